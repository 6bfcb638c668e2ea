"""A material value that is sampled on a regular grid, and linear in between."""

from __future__ import annotations

from itertools import product
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from wavegc.case.values import (
    CaseTable,
    Count,
    File,
    Mistake,
    Number,
    Point,
    Positive,
    Whole,
    one_of,
)
from wavegc.errors import InputError
from wavegc.readers.gridfiles import RAW_TYPES, Samples, open_samples

_SLACK = 1e-4  # of a spacing: how far rounding may put a point outside the grid
_WINDOW_SAMPLES = 2**22  # read at a time


class Grid(CaseTable):
    """Sample [i, j] of a file lies at origin + (i, j) * spacing. It is scaled, then floored."""

    file: File
    shape: tuple[Count, ...] | None = None
    origin: Point = ()
    spacing: Point
    scale: Positive = 1.0
    floor: Number | None = None
    dataset: str | None = None
    dtype: Annotated[str, one_of(*RAW_TYPES)] | None = None
    byte_order: Annotated[Literal["little", "big"], one_of("little", "big")] | None = None
    offset: Annotated[Whole, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        dim = len(self.spacing)
        if not all(self.spacing):
            raise Mistake(
                "spacing", "it has a zero; give the distance between samples on each axis"
            )
        for key in ("shape", "origin"):
            if key in self.model_fields_set and len(getattr(self, key)) != dim:
                raise Mistake(key, f"spacing has {dim} entries, so give {dim} here too")
        return self._filled(origin=self.origin or (0.0,) * dim)

    def __call__(self, points: NDArray[np.float64], positive: bool = True) -> NDArray[np.float64]:
        """Values at points[..., dim], from only the part of the file around them.

        InputError names a point outside the grid, or a sample in use that is not finite, is
        negative, or is zero where values must be `positive`. Each rank may raise its own.
        """
        flat = np.asarray(points, dtype=float).reshape(-1, len(self.spacing))
        values = np.empty(len(flat))
        with open_samples(self) as samples:
            if len(flat):
                self._require_cover(samples.shape, flat.min(axis=0), flat.max(axis=0))
                for part in self._batches(samples.shape, flat):
                    values[part] = self._interpolate(samples, flat[part], positive)
        return values.reshape(np.shape(points)[:-1])

    def require_cover(self, bounds: NDArray[np.float64]) -> None:
        """Refuse a file that cannot be read, or that does not span bounds[2, dim]."""
        with open_samples(self) as samples:
            self._require_cover(samples.shape, bounds[0], bounds[1])

    def _require_cover(
        self, shape: tuple[int, ...], lower: NDArray[np.float64], upper: NDArray[np.float64]
    ) -> None:
        for axis, name in enumerate("xyz"[: len(shape)]):
            first, step = self.origin[axis], self.spacing[axis]
            low, high = sorted((first, first + (shape[axis] - 1) * step))
            slack = _SLACK * abs(step)
            if low - slack <= lower[axis] and upper[axis] <= high + slack:
                continue
            mirrored = (
                2 * first - high - slack <= lower[axis] and upper[axis] <= 2 * first - low + slack
            )
            cure = (
                f"the {name} spacing may need the other sign"
                if mirrored
                else "check origin, spacing and the order of the axes, or make the mesh smaller"
            )
            reach = lower[axis] if lower[axis] < low - slack else upper[axis]
            raise InputError(
                f"{self.file}: the grid does not cover the mesh: its {shape[axis]} samples span "
                f"{name} = {low:.9g} to {high:.9g}, and the mesh reaches {name} = {reach:.9g}; "
                f"{cure}"
            )

    def _batches(
        self, shape: tuple[int, ...], points: NDArray[np.float64]
    ) -> list[NDArray[np.intp]]:
        """The points in slices across the first axis, so that no window is large."""
        extent = np.ptp(points, axis=0) / np.abs(self.spacing) + 2
        thickness = max(1.0, _WINDOW_SAMPLES / np.prod(np.minimum(extent, shape)[1:]))
        slices = ((points[:, 0] - points[:, 0].min()) / abs(self.spacing[0]) / thickness).astype(
            int
        )
        order = np.argsort(slices, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(slices[order])) + 1)

    def _interpolate(
        self, samples: Samples, points: NDArray[np.float64], positive: bool
    ) -> NDArray[np.float64]:
        last = np.array(samples.shape) - 1
        index = np.clip((points - self.origin) / self.spacing, 0, last)
        # A point on a grid line, up to rounding, must not touch the samples beyond it.
        index = np.where(np.abs(index - np.rint(index)) < 1e-9, np.rint(index), index)
        below, above = np.floor(index).astype(int), np.ceil(index).astype(int)
        start = below.min(axis=0)
        window = samples.read(tuple(map(slice, start, above.max(axis=0) + 1)))
        fraction, values = index - below, np.zeros(len(points))
        for corner in product((False, True), repeat=len(last)):
            at = np.where(corner, above, below)
            corners = self._sound(window[tuple((at - start).T)], at, positive)
            values += np.where(corner, fraction, 1 - fraction).prod(axis=1) * corners
        return values

    def _sound(
        self, stored: NDArray[np.generic], at: NDArray[np.intp], positive: bool
    ) -> NDArray[np.float64]:
        with np.errstate(all="ignore"):
            values = stored.astype(float) * self.scale
        if self.floor is not None:
            values = np.fmax(values, self.floor)
        sound = np.isfinite(values) & (values > 0 if positive else values >= 0)
        if sound.all():
            return values
        first = int(np.argmin(sound))
        place = ", ".join(f"{c:g}" for c in self.origin + at[first] * self.spacing)
        value = "NaN" if np.isnan(values[first]) else f"{values[first]:g}"
        raise InputError(
            f"{self.file}: sample {at[first].tolist()}, at ({place}), is {value}, but the material "
            f"must be finite and {'positive' if positive else 'not negative'}; mend the file, or "
            "add floor = VALUE to the grid to raise lower samples and NaN to it (water: 1500 m/s)"
        )
