"""The misfit that cells of a size cause in a setting, from `estimates` and the waves' spectra."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wavegc.accuracy import estimates
from wavegc.accuracy.paths import Rays
from wavegc.accuracy.setting import Setting
from wavegc.accuracy.spectra import Spectrum
from wavegc.arrays import Array

_RAYLEIGH = 1.12  # by which a surface wave is shorter than a shear wave
_SCHOLTE = 1.25  # the same for one along a sea floor, and the slower of the waves beside it
_BACKSCATTER = 1.5  # what cells reflect, over their error at points
_SIMPLEX = 1.35  # by which a simplex acts larger than a square or cube with its edges


@dataclass(frozen=True)
class SpaceMisfits:
    setting: Setting
    spectra: list[Spectrum]
    lumped: bool

    @classmethod
    def of(cls, setting: Setting, lumped: bool) -> SpaceMisfits:
        return cls(setting, setting.spectra, lumped)

    def by_cause(
        self, degree: int, crossing: Array, roughness: estimates.Roughness | None, axis: int
    ) -> dict[str, Array]:
        """The misfit for each time that a wave may take over a cell, for the worst spectrum."""
        setting = self.setting
        causes: dict[str, list[Array]] = {"dispersion": [], "sampling": [], "roughness": []}
        for spectrum, (travel, gains) in zip(self.spectra, self._paths, strict=True):
            omega, gain = spectrum.omega, gains[axis]
            kh = crossing[:, None] * omega * self._stretch
            drift = omega * travel * estimates.dispersion(degree, kh, self.lumped)
            causes["dispersion"].append(spectrum.misfit(drift * self._shear_factor))
            local = estimates.at_points(degree, kh, setting.has_couples)
            local *= math.hypot(1, _BACKSCATTER * gain) * self._shear_factor**0.5
            causes["sampling"].append(spectrum.misfit(local))
            if roughness is not None:
                rough = roughness.error(
                    degree, crossing, omega, travel, self._rough_at_stations, gain
                )
                causes["roughness"].append(spectrum.misfit(rough))
        return {cause: np.max(found, axis=0) for cause, found in causes.items() if found}

    def near_field(self, degree: int, sizes: Array) -> Array:
        """The misfit from the sources' singularities, for each size of the cells around them."""
        setting, offsets = self.setting, self.offsets
        if len(offsets) == 0:
            return 0 * sizes
        cells = offsets / sizes[:, None] / (_SIMPLEX if setting.is_simplex else 1)
        errors = estimates.near_field(
            degree, cells, setting.dim, setting.is_elastic, setting.has_couples
        )
        powers = (offsets / offsets[0]) ** (1.0 - setting.dim)
        return np.asarray(np.sqrt(errors**2 @ powers / powers.sum()))

    @cached_property
    def offsets(self) -> Array:
        """A rising sample of the counted receivers' distances from a source, from the least on."""
        counted = self.setting.offsets[self.setting.is_counted]
        finite = np.sort(counted[np.isfinite(counted)])
        return finite[:: len(finite) // 256 + 1]

    @cached_property
    def _paths(self) -> list[tuple[float, list[float]]]:
        """For each spectrum, the travel time and the gain of backscatter along each axis."""
        axes, rays = range(self.setting.dim), (Rays.of(self.setting, one) for one in self.spectra)
        return [(one.travel, [one.backscatter_gain(axis) for axis in axes]) for one in rays]

    @cached_property
    def _rough_at_stations(self) -> float:
        """How rough the material is at the sources and receivers, over its average."""
        setting, material = self.setting, self.setting.material
        if setting.gmsh or setting.is_uniform:
            return 1.0
        distance = 0.5 * material.speeds.slowest.min() / setting.dominant
        groups = setting.sources, setting.receivers[:: len(setting.receivers) // 256 + 1]
        own = [material.curvature(points, distance) for points in groups if len(points)]
        average = material.curvature(material.points, distance)
        return min(max(own, default=average) / (average or 1e-100), 2.0)

    @cached_property
    def _stretch(self) -> float:
        setting = self.setting
        has_surface = setting.is_elastic and "neumann" in setting.side_types
        has_floor = setting.material.has_fluid and self._has_shear
        guided = _SCHOLTE if has_floor else _RAYLEIGH if has_surface else 1
        return guided * (_SIMPLEX if setting.is_simplex else 1)

    @property
    def _has_shear(self) -> bool:
        speeds = self.setting.material.speeds
        return bool(np.any(speeds.slowest < speeds.fastest))

    @cached_property
    def _shear_factor(self) -> float:
        """By how much a shear wave disperses more than a scalar one. It grows with vp / vs."""
        speeds = self.setting.material.speeds
        return max(float((speeds.fastest / speeds.slowest).max()) ** 2 / 2, 1.0)
