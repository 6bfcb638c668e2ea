"""The table that gives a value as samples on a regular grid, in a file or in an array."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from wavegc.arrays import Array
from wavegc.case.arrays import Numbers, read_array
from wavegc.case.values import (
    CaseTable,
    Count,
    File,
    Mistake,
    Number,
    Positive,
    Whole,
    one_of,
    shown,
)
from wavegc.errors import InputError
from wavegc.readers.grids.formats import FORMAT_KEYS, read_grid
from wavegc.readers.grids.raw import RAW_TYPES
from wavegc.readers.grids.samples import GridFile, Samples
from wavegc.readers.placement import placed_grid
from wavegc.readers.regular_grid import RegularGrid


def _per_axis(value: Any) -> Any:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(value, list | tuple) or not 1 <= len(value) <= 3:
        raise ValueError(f"expected [x, y] or [x, y, z], not {shown(value)}")
    return value


PerAxis = Annotated[tuple[Number, ...], BeforeValidator(_per_axis)]


class Grid(CaseTable):
    """Sample [i, j] lies at origin + (i, j) * spacing. It is scaled, then raised to the floor.

    A file with coordinates needs neither origin nor spacing, so take both from `load`.
    """

    file: File | None = None
    values: Numbers | None = None
    shape: tuple[Count, ...] | None = None
    origin: PerAxis | None = None
    spacing: PerAxis | None = None
    scale: Positive = 1.0
    floor: Number | None = None
    dataset: str | None = None
    dtype: Annotated[str, one_of(*RAW_TYPES)] | None = None
    byte_order: Annotated[Literal["little", "big"], one_of("little", "big")] | None = None
    offset: Annotated[Whole, Field(ge=0)] | None = None
    order: Annotated[Literal["C", "F"], one_of("C", "F")] | None = None

    _margin: tuple[float, ...] = PrivateAttr(())  # of the file whose place `values` have taken

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.values is not None:
            self._check_array()
        elif self.file is None:
            raise Mistake("file", "missing; add it")
        if not all(self.spacing or ()):
            raise Mistake(
                "spacing", "it has a zero; give the distance between samples on each axis"
            )
        lengths = list(self._lengths().items())
        for key, length in lengths[1:]:
            first, dim = lengths[0]
            if length != dim:
                raise Mistake(key, f"{first} has {dim} entries, so give {dim} here too")
        return self

    def _lengths(self) -> dict[str, int]:
        given = {key: getattr(self, key) for key in ("spacing", "shape", "origin")}
        return {key: len(value) for key, value in given.items() if value is not None}

    def _check_array(self) -> None:
        for key in ("file", *FORMAT_KEYS):
            if getattr(self, key) is not None:
                raise Mistake(key, "it does not go with values; remove one of the two")
        if self.spacing is None:
            raise Mistake("spacing", "missing; give the distance between samples on each axis")
        assert self.values is not None
        if self.values.array is None:
            return
        shape = self.values.array.shape
        if len(shape) != len(self.spacing):
            raise Mistake(
                "values", f"its shape is {list(shape)}, but spacing has {len(self.spacing)} entries"
            )
        if self.shape not in (None, shape):
            raise Mistake("shape", f"the values have shape {list(shape)}; remove it")

    def load(self, dim: int) -> RegularGrid:
        """The grid, which must have `dim` axes. A large file is read later, window by window."""
        for key, length in self._lengths().items():
            if length != dim:
                raise InputError(
                    f"{self.file or 'values'}: {key} has {length} entries, but must have {dim}"
                )
        if self.values is not None:
            name, samples = "values", Samples.of(self.values.require())
        else:
            assert self.file is not None
            keys = {key: getattr(self, key) for key in ("shape", *FORMAT_KEYS)}
            name, samples = str(self.file), read_grid(GridFile(self.file, dim, **keys))
        placed = placed_grid(name, samples, self.origin, self.spacing)
        margin = self._margin or placed.margin
        return replace(placed, scale=self.scale, floor=self.floor, margin=margin)

    def with_values(self, values: Any, dim: int) -> Grid:
        """The same grid with other samples, which are scaled already. It may raise a Mistake."""
        old = self.load(dim)
        try:
            samples = read_array(values)
        except ValueError as error:
            raise Mistake("values", str(error)) from None
        if (shape := samples.require().shape) != old.shape:
            raise Mistake(
                "values", f"the grid has shape {list(old.shape)}, but the new values {list(shape)}"
            )
        grid = Grid(values=samples, origin=old.origin, spacing=old.spacing, floor=self.floor)
        grid._margin = old.margin
        return grid

    def __call__(self, points: Array, positive: bool | None = True) -> Array:
        """Load the grid, and interpolate it at points[..., dim]."""
        return self.load(np.shape(points)[-1])(points, positive)

    def require_cover(self, bounds: Array) -> None:
        """Refuse a grid that cannot be read, or that does not span bounds[2, dim]."""
        self.load(len(bounds[0])).require_cover(bounds)
