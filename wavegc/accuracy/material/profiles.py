"""The material of a box, read along a few fine lines in each direction."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from wavegc.accuracy.estimates import Roughness, binned
from wavegc.accuracy.material.interfaces import flat_interfaces
from wavegc.accuracy.material.survey import MaterialSurvey, WaveSpeeds
from wavegc.arrays import Array
from wavegc.mesh.layered.strata import lattice
from wavegc.space.material.fields import checked_medium

_SAMPLES = {2: 2048, 3: 512}  # along a line
_LINES = {2: 32, 3: 6}  # along each of the other axes
_GOLDEN = (5**0.5 - 1) / 2

POWER = 12
"""Dispersion grows like this power of the slowness, so means of the slowness use it."""


@dataclass(frozen=True)
class Profile:
    """Arrays [sample, line] along one axis, with length 1 where nothing varies."""

    ends: Array
    speeds: WaveSpeeds
    logs: list[Array]  # of the inertia, then of each modulus
    interfaces: Array  # [n, 2]
    floors: Array  # the middles of those with a fluid on one side, where cells must have faces

    @classmethod
    def of(cls, material: MaterialSurvey, axis: int) -> Profile:
        box, equation, fields = material.plain_box, material.equation, material.box_fields
        dim = box.shape[1]
        lines = list((box[0] + np.ptp(box, axis=0) * _irregular(_LINES[dim])[:, None]).T)
        lines[axis] = _midpoints(box[:, axis], _SAMPLES[dim])
        values = {name: field.on(lines) for name, field in fields.items()}
        places = list(np.meshgrid(*lines, indexing="ij", sparse=True))
        interfaces = flat_interfaces(fields.values(), lines, axis)
        if material.layered:
            points = lattice(lines)
            places[-1] = material.layered.true(points.reshape(-1, dim))[:, -1].reshape(
                points.shape[:-1]
            )
            interfaces = material.layered.with_levels(interfaces) if axis == dim - 1 else interfaces
        medium = checked_medium(equation, values, places)

        def by_line(lattice: Array) -> Array:
            along = np.moveaxis(lattice + np.zeros((1,) * dim), axis, 0)
            return along.reshape(len(along), -1)

        speeds = WaveSpeeds.of(equation, values, dim).dispersed(material.case, material.box, values)
        return cls(
            box[:, axis],
            WaveSpeeds(by_line(speeds.slowest), by_line(speeds.fastest)),
            [np.log(by_line(one)) for one in (medium.inertia, *medium.stiffness.values())],
            interfaces,
            _floors(material, lines, axis, interfaces),
        )

    @cached_property
    def edges(self) -> Array:
        """The ends of the intervals that the samples of `speeds` stand for."""
        return np.linspace(self.ends[0], self.ends[1], len(self.speeds.slowest) + 1)

    def slowness(self, omega: float) -> Array:
        """The one [sample] that disperses waves as much as all the lines do on average.

        No wave follows a layer that is much thinner than a quarter of its length.
        """
        least, count = self.speeds.slowest.min(), len(self.speeds.slowest)
        half = int(min(np.pi / 4 * least / omega / np.ptp(self.ends), 0.5) * count)
        squares = np.pad(
            (least / self.speeds.slowest) ** 2, [(half + 1, half), (0, 0)], "symmetric"
        )
        sums = np.cumsum(squares, axis=0)
        means = (sums[2 * half + 1 :] - sums[:count]) / (2 * half + 1)
        return np.asarray(np.mean(means ** (POWER // 2), axis=1) ** (1 / POWER) / least)

    def reflectivity(self, omega: float) -> float:
        """Roughly the strongest reflection, from the speed's change over a quarter wavelength."""
        logs = np.log(self.speeds.slowest)
        lag = np.pi / 2 * self.speeds.slowest.min() / omega / np.ptp(self.ends) * len(logs)
        lag = int(np.clip(lag, 1, len(logs)))
        return 0.35 * float(np.abs(logs[lag:] - logs[:-lag]).max(axis=0, initial=0).mean())

    @cached_property
    def top_speed(self) -> Array:
        """The highest speed [sample] on any line."""
        return self.speeds.fastest.max(axis=1)

    @property
    def layering(self) -> float:
        """How much of the slowness's variation all the lines share."""
        return float(np.log(self.speeds.slowest).mean(axis=1).var())

    def roughness(self, clock: Array, faces: Array) -> Roughness:
        """What is left when the interfaces that have `faces` are taken out.

        `clock` is the travel time from the lower end to each of some evenly spaced places.
        """
        count = max(len(values) for values in self.logs)
        if count == 1:
            return Roughness(*np.zeros((3, 0)))
        changes = [self._changes(values, faces) for values in self.logs]
        inertia, *moduli = (
            _variances(_in_time(one, clock)) if len(one) > 1 else np.zeros(count) for one in changes
        )
        # Past half the samples' own limit, go on as a jump does: each octave holds half the last.
        wavenumbers, half = np.pi * np.arange(count) / clock[-1], count // 2
        octaves = 2.0 ** np.arange(1, 9)
        rates = np.concatenate([wavenumbers[:half], wavenumbers[half] * octaves / 2**0.5])
        (first, a), (second, b) = (
            binned(rates, np.concatenate([one[:half], 1.3 * one[half:].sum() / octaves]) + 1e-25)
            for one in (inertia, np.max(moduli, axis=0))
        )
        in_jumps = max(_share_in_jumps(one) for one in changes)
        return Roughness(
            np.append(first, second), np.append(a, 0 * b), np.append(0 * a, b), in_jumps
        )

    def _changes(self, values: Array, faces: Array) -> Array:
        """From each sample to the next, without the jumps that lie on faces."""
        x, slack = _midpoints(self.ends, len(values)), 1e-9 * np.ptp(self.ends)
        changes = np.diff(values, axis=0, prepend=values[:1])
        for lower, upper in self.interfaces if len(values) > 1 else ():
            places = lower, (lower + upper) / 2, upper
            first, middle, last = np.searchsorted(x, places)
            has_face = np.abs(faces[:, None] - places).min(axis=0) < slack
            if has_face[0] and has_face[2]:
                changes[first : last + 1] = (changes[first - 1] + changes[(last + 1) % len(x)]) / 2
            elif has_face[1]:
                changes[middle] -= changes[first : last + 1].sum(axis=0)
        return changes


def _share_in_jumps(changes: Array) -> float:
    """Of a Gaussian field's squared changes, the largest twentieth hold 0.28. That counts as 0."""
    squares = np.sort(changes.ravel() ** 2)
    share = squares[-len(squares) // 20 :].sum() / (squares.sum() or 1)
    return max(float(share) - 0.28, 0) / 0.72


def _floors(material: MaterialSurvey, lines: list[Array], axis: int, interfaces: Array) -> Array:
    if not (material.fluid_mark and len(interfaces)):
        return np.empty(0)
    nudge, found = 1e-7 * np.ptp(material.box), []
    for lower, upper in interfaces:
        sides = [*lines[:axis], np.array([lower - nudge, upper + nudge]), *lines[axis + 1 :]]
        is_fluid = material.is_fluid(material.box_fields["vs"].on(sides))
        found += [(lower + upper) / 2] * bool(np.diff(is_fluid, axis=axis).any())
    return np.array(found)


def _in_time(changes: Array, clock: Array) -> Array:
    """The values [sample, line] that have those changes, at evenly spaced travel times."""
    values, count = np.cumsum(changes, axis=0), len(changes)
    if len(clock) == 2:
        return values
    even = np.interp(_midpoints(clock[[0, -1]], count), clock, np.linspace(0, 1, len(clock)))
    place = even * count - 0.5
    below = place.astype(int).clip(0, count - 2)
    share = (place - below)[:, None]
    return np.asarray((1 - share) * values[below] + share * values[below + 1])


def _variances(values: Array) -> Array:
    """By the terms of a cosine series. A slope at an end would count as a kink there."""
    count = len(values)
    first, last = values[1] - values[0], values[-1] - values[-2]
    x = np.arange(count)[:, None]
    levelled = values - first * x - (last - first) * x * (x - 1) / (2 * (count - 2))
    series = (fft.dct(one, axis=0, norm="ortho") for one in (values, levelled))
    return np.asarray(np.minimum(*(np.mean(one**2, axis=1) for one in series)) / count)


def _midpoints(ends: Array, count: int) -> Array:
    return np.asarray(ends[0] + (ends[1] - ends[0]) * (np.arange(count) + 0.5) / count)


def _irregular(count: int) -> Array:
    """One place in each of equal parts of (0, 1), such that no two mirror each other."""
    numbers = np.arange(count)
    return (numbers + 0.1 + 0.8 * ((numbers + 1) * _GOLDEN % 1)) / count
