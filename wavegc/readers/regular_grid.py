"""Samples on a regular grid with any number of axes, and linear interpolation between them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Self

import numpy as np

from wavegc.arrays import Array, Indices, Values
from wavegc.errors import InputError

Window = tuple[slice, ...]
"""One slice for each axis, with a start, a stop and no step."""

_SLACK = 1e-4  # of a spacing: how far rounding may put a point outside the grid
LARGEST_SAMPLE = 1e30  # beyond this lie the numbers with which programs mark a missing sample
_WINDOW_SAMPLES = 2**22  # read at a time


@dataclass(frozen=True)
class RegularGrid:
    """Sample [i, j] lies at origin + (i, j) * spacing. It is scaled, then raised to the floor.

    Only the windows that are asked for are read. No method is collective, so each rank may raise
    an InputError of its own.
    """

    name: str  # for messages
    shape: tuple[int, ...]
    origin: tuple[float, ...]
    spacing: tuple[float, ...]  # negative where the index runs against the axis
    read: Callable[[Window], Values]  # before scale and floor, and NaN where a value is missing
    scale: float = 1.0
    floor: float | None = None
    margin: tuple[float, ...] = ()  # in spacings: how far it covers beyond its outer samples
    axis_names: tuple[str, ...] = ()  # as the file calls them, if it does
    warnings: tuple[str, ...] = ()
    hints: tuple[str, ...] = ()  # likely causes, should the grid be refused

    @property
    def bounds(self) -> Array:
        """The lower and the upper corner, [2, dim]."""
        last = self.origin + (np.array(self.shape) - 1) * self.spacing
        return np.sort([self.origin, last], axis=0)

    def window(self, window: Window | None = None) -> Array:
        """Some samples, or all, after scale and floor. They are not checked, and may be NaN."""
        parts = zip(window or (slice(None),) * len(self.shape), self.shape, strict=True)
        return self._scaled(self.read(tuple(slice(*part.indices(n)[:2]) for part, n in parts)))

    def is_floored(self) -> Values:
        """Which samples the floor has taken the place of."""
        if self.floor is None:
            return np.zeros(self.shape, bool)
        return ~(replace(self, floor=None).window() >= self.floor)

    def with_values(self, values: Array) -> Self:
        """The same grid with other samples, which are already scaled."""
        if values.shape != self.shape:
            raise InputError(
                f"{self.name}: the grid has shape {list(self.shape)}, "
                f"but the new values have {list(values.shape)}"
            )
        return replace(self, read=values.__getitem__, scale=1.0)

    def __call__(self, points: Array, positive: bool | None = True) -> Array:
        """Values at points[..., dim], which the grid must cover. See `clamped` for the rest."""
        flat = np.reshape(points, (-1, len(self.shape)))
        if len(flat):
            self.require_cover(np.array([flat.min(axis=0), flat.max(axis=0)]))
        return self.clamped(points, positive)

    def clamped(self, points: Array, positive: bool | None = True) -> Array:
        """Values at points[..., dim]. Beyond an edge, the grid goes on as it ends there.

        Each sample in use must be finite, and above zero if `positive` is True, or at least zero
        if it is False. With None it may have any sign.
        """
        flat = np.asarray(points, dtype=float).reshape(-1, len(self.shape))
        values = np.zeros(len(flat))
        for part in self._batches(flat):
            corners = list(self.stencil(flat[part]))
            start, last = corners[0][0].min(axis=0), corners[-1][0].max(axis=0)
            window = self.read(tuple(map(slice, start.tolist(), (last + 1).tolist())))
            for at, weights in corners:
                samples = self._scaled(window[tuple((at - start).T)])
                self.require_valid(samples, at, positive)
                values[part] += weights * samples
        return values.reshape(np.shape(points)[:-1])

    def stencil(self, points: Array) -> Iterator[tuple[Indices, Array]]:
        """For each corner of the grid cells around points[n, dim]: indices [n, dim], weights [n].

        The clamped value is the weighted sum of these samples, so the weights are also its
        derivatives by them.
        """
        index = self._index(points)
        # A point on a grid line, up to rounding, must not touch the samples beyond it.
        index = np.where(np.abs(index - np.rint(index)) < 1e-9, np.rint(index), index)
        below, above = np.floor(index).astype(int), np.ceil(index).astype(int)
        fraction = index - below
        for corner in product((False, True), repeat=len(self.shape)):
            weights = np.where(corner, fraction, 1 - fraction).prod(axis=1)
            yield np.where(corner, above, below), weights

    def require_cover(self, bounds: Array) -> None:
        """Refuse a grid that does not span bounds[2, dim]."""
        for axis, ((low, high), (lower, upper)) in enumerate(
            zip(self.bounds.T, np.transpose(bounds), strict=True)
        ):
            name, first = "xyz"[axis], self.origin[axis]
            slack = (_SLACK + (self.margin[axis] if self.margin else 0)) * abs(self.spacing[axis])
            if low - slack <= lower and upper <= high + slack:
                continue
            mirrored = 2 * first - high - slack <= lower and upper <= 2 * first - low + slack
            if not mirrored:
                cure = "check origin, spacing and the order of the axes, or make the mesh smaller"
            elif self.axis_names and axis == len(self.shape) - 1 and self.spacing[axis] > 0:
                cure = f"if its {self.axis_names[axis]} is a depth, give it a negative spacing"
            else:
                cure = f"the {name} spacing may need the other sign"
            reach = lower if lower < low - slack else upper
            raise self._mistake(
                f"the grid does not cover the mesh: its {self.shape[axis]} samples span {name} = "
                f"{low:.9g} to {high:.9g}, and the mesh reaches {name} = {reach:.9g}; {cure}"
            )

    def require_valid(self, samples: Array, at: Indices, positive: bool | None) -> None:
        """Refuse the first of samples[n], at indices [n, dim], that `clamped` does not allow."""
        valid = np.abs(samples) < LARGEST_SAMPLE
        if positive is not None:
            valid &= samples > 0 if positive else samples >= 0
        if valid.all():
            return
        first = int(np.argmin(valid))
        value, point = samples[first], self.origin + at[first] * self.spacing + 0.0
        place = f"({', '.join(f'{c:.9g}' for c in point)})"
        if self.axis_names:
            place = ", ".join(f"{n} = {c:.9g}" for n, c in zip(self.axis_names, point, strict=True))
        sign = {True: " and positive", False: " and not negative", None: ""}[positive]
        problem = f"sample {at[first].tolist()}, at {place}, is {value:g}"
        if np.isnan(value) and self.axis_names:
            problem = f"it has no value at {place} (a fill value, or NaN)"
        elif LARGEST_SAMPLE <= abs(value) < np.inf:
            raise self._mistake(f"{problem}, which looks like a fill value; replace it")
        else:
            problem = f"{problem.replace('is nan', 'is NaN')}, but it must be finite{sign}"
        raise self._mistake(
            f"{problem}; correct it, or add floor = VALUE to the grid to raise lower and missing "
            "samples to it (water: 1500 m/s)"
        )

    def _mistake(self, problem: str) -> InputError:
        return InputError(" Note that ".join([f"{self.name}: {problem}.", *self.hints]))

    def _index(self, points: Array) -> Array:
        return np.clip((points - self.origin) / self.spacing, 0, np.array(self.shape) - 1)

    def _scaled(self, stored: Values) -> Array:
        with np.errstate(all="ignore"):
            values = np.asarray(stored).astype(float) * self.scale
        return values if self.floor is None else np.fmax(values, self.floor)

    def _batches(self, points: Array) -> list[Indices]:
        """The points in slices across the first axis, so that no window is large."""
        if not len(points):
            return []
        index = self._index(points)
        across = np.prod(np.minimum(np.ptp(index, axis=0) + 2, self.shape)[1:])
        thickness = max(1.0, _WINDOW_SAMPLES / across)
        slices = ((index[:, 0] - index[:, 0].min()) / thickness).astype(int)
        order = np.argsort(slices, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(slices[order])) + 1)
