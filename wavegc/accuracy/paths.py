"""Straight rays from the sources to the receivers: how long they take, and how much they carry."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from wavegc.accuracy.setting import OPEN, Setting
from wavegc.accuracy.spectra import Spectrum
from wavegc.arrays import Array

_MOST_RAYS = 256
_STEEPNESS = 6  # The cells' errors grow as this power of the wavenumber across them, or faster.


@dataclass(frozen=True)
class Rays:
    """One to each of some counted receivers, from the nearest origin of a spectrum's waves."""

    setting: Setting
    spectrum: Spectrum
    starts: Array  # [ray, dim]
    ends: Array

    @classmethod
    def of(cls, setting: Setting, spectrum: Spectrum) -> Rays:
        counted = np.flatnonzero(setting.is_counted)
        some = counted[:: len(counted) // _MOST_RAYS + 1]
        ends = setting.receivers[some] if len(some) else setting.box
        if len(some) and spectrum.origins is setting.sources:  # Each hears its own shot.
            return cls(setting, spectrum, setting.nearest_sources[some], ends)
        return cls(
            setting, spectrum, spectrum.origins[KDTree(spectrum.origins).query(ends)[1]], ends
        )

    @property
    def travel(self) -> float:
        """For how long the waves that make up the traces are under way."""
        setting, spectrum, end = self.setting, self.spectrum, self.setting.case.time.end
        if spectrum.onset is None:
            return 0.0
        record, slowest = (
            max(end - spectrum.onset, 0.1 * end),
            setting.material.speeds.slowest.min(),
        )
        is_open = np.isin(setting.side_types, OPEN)
        lower, upper = spectrum.origins.min(axis=0), spectrum.origins.max(axis=0)
        farthest = np.linalg.norm(np.maximum(self.ends - lower, upper - self.ends), axis=1)
        times = np.minimum(farthest / slowest, record)
        if setting.is_uniform and is_open.all():
            return float(times.max())
        direct = np.average(times**2, weights=self._spread(self.ends) ** 2) ** 0.5
        if is_open.all() if setting.gmsh else is_open.reshape(-1, 2).any(axis=1).all():
            diagonal = np.linalg.norm(np.ptp(setting.box, axis=0))
            return float(max(direct, min(0.5 * record, diagonal / slowest)))
        return float(max(direct, 0.7 * record))  # Between walls, arrivals fill the record.

    def echoes(self, side: int) -> Array:
        """What a wall on a side would return along each ray, over the norm of the direct waves.

        A Dirichlet side nearly cancels the waves that run along it, but not those that meet it.
        """
        setting, (axis, end) = self.setting, divmod(side, 2)
        direct, echo = self._spread(self.ends), self._spread(self._mirrored(side))
        for other, condition in enumerate(setting.sides):
            if condition.type == "dirichlet":
                detour = np.linalg.norm(self._mirrored(other) - self.starts, axis=1)
                detour -= np.linalg.norm(self.ends - self.starts, axis=1)
                ghost = (self._wavenumber * detour).clip(1e-3, 1)
                direct = direct * ghost
                if other == side ^ 1:
                    depths = np.abs([self.starts, self.ends] - setting.box[1 - end])[..., axis]
                    ghost = (2 * self._wavenumber * depths).clip(0.03, 1).prod(axis=0)
                echo = echo * ghost
        return np.asarray(echo / np.linalg.norm(direct))

    def backscatter_gain(self, axis: int) -> float:
        """The misfit if all the waves that run steeply along an axis were to come back.

        It exceeds 1 where a ghost leaves little of the direct waves, and few true reflections.
        """
        setting, gain = self.setting, 0.0
        for side in 2 * axis, 2 * axis + 1:
            if setting.sides[side].type in OPEN and setting.sides[side ^ 1].type == "dirichlet":
                paths = self._mirrored(side) - self.starts
                cosines = np.abs(paths[:, axis]) / np.linalg.norm(paths, axis=1).clip(min=1e-300)
                gain = float(np.linalg.norm(self.echoes(side) * cosines**_STEEPNESS))
        if gain and setting.profiles:
            reflectivity = setting.profiles[axis].reflectivity(self.spectrum.dominant)
            gain /= math.hypot(1, gain * reflectivity)
        return gain

    @property
    def _wavenumber(self) -> float:
        return self.spectrum.dominant / self.setting.material.speeds_at(self.starts).slowest.min()

    def _spread(self, ends: Array) -> Array:
        radians = self._wavenumber * np.linalg.norm(ends - self.starts, axis=1)
        return np.asarray(np.maximum(radians, 1) ** ((1 - self.setting.dim) / 2))

    def _mirrored(self, side: int) -> Array:
        (axis, end), images = divmod(side, 2), self.ends.copy()
        images[:, axis] = 2 * self.setting.box[end, axis] - images[:, axis]
        return images
