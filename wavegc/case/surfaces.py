"""The surfaces that shape a box: `mesh.top`, and the bottoms of `mesh.layer`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, ValidationInfo, field_validator

from wavegc.arrays import Array
from wavegc.case.grids import Grid
from wavegc.case.values import CaseTable, Mistake, Number, read_formula
from wavegc.errors import InputError
from wavegc.formulas.formula import Formula
from wavegc.readers.regular_grid import RegularGrid


class HeightGrid(Grid):
    """A grid with one axis fewer than the mesh. A negative `scale` turns depths into heights."""

    scale: Number = 1.0

    @field_validator("scale")
    @classmethod
    def _not_zero(cls, scale: float) -> float:
        if scale == 0:
            raise ValueError("it is zero; give 1 for heights, or -1 for depths")
        return scale


def _heights(value: Any, info: ValidationInfo) -> Formula | HeightGrid:
    if isinstance(value, dict):
        return HeightGrid.model_validate(value, context=info.context)
    return read_formula(value)


Heights = Annotated[Formula | HeightGrid, PlainValidator(_heights)]


class Stratum(CaseTable):
    """An entry of `mesh.layer`. The last one needs no `bottom`: it has the box's."""

    name: str
    bottom: Heights | None = None

    @field_validator("name")
    @classmethod
    def _not_blank(cls, name: str) -> str:
        if not name.strip():
            raise ValueError('it is blank; give a word, as in name = "water"')
        return name.strip()


def check_surfaces(top: Formula | Grid | None, layers: tuple[Stratum, ...], dim: int) -> None:
    """Raise a Mistake, with a key of [mesh]."""
    given = {"top": top} | {f"layer.{i}.bottom": layer.bottom for i, layer in enumerate(layers)}
    horizontal = "xy"[: dim - 1]
    for key, value in given.items():
        if isinstance(value, Formula) and (others := sorted(value.variables - set(horizontal))):
            raise Mistake(
                key,
                f"it uses {others[0]}, but it is the {'xyz'[dim - 1]} of a surface; "
                f"write it in {' and '.join(horizontal)}",
            )
    for i, layer in enumerate(layers):
        if layer.bottom is None and i < len(layers) - 1:
            raise Mistake(f"layer.{i}.bottom", "missing; only the last layer goes without one")
        if layer.name.casefold() in (other.name.casefold() for other in layers[:i]):
            raise Mistake(f"layer.{i}.name", f"{layer.name!r} is used twice; rename one of them")


@dataclass(frozen=True)
class Surface:
    """A height over the horizontal coordinates, which goes on level beyond `ends` [2, dim - 1]."""

    key: str
    value: Formula | RegularGrid
    ends: Array

    @classmethod
    def of(cls, key: str, value: Formula | Grid | float, box: Any) -> Surface:
        """Over a box [2, dim], which a grid must cover."""
        ends = np.array(box, float)[:, :-1]
        if isinstance(value, Grid):
            grid = value.load(ends.shape[1])
            grid.require_cover(ends)
            return cls(key, grid, ends)
        return cls(key, value if isinstance(value, Formula) else Formula.of(value), ends)

    def __call__(self, places: Array) -> Array:
        """The heights at places[..., dim - 1]."""
        places = places.clip(*self.ends)
        if isinstance(self.value, RegularGrid):
            return self.value.clamped(places, positive=None)
        heights = self.value(places)
        if not np.isfinite(heights).all():
            first = places[~np.isfinite(heights)][0]
            raise InputError(
                f"{self.key}: it has no finite value at {horizontal_place(first)}. "
                "Correct the formula, or guard it with where(condition, a, b)."
            )
        return heights


def horizontal_place(place: Array) -> str:
    """For a message."""
    return ", ".join(f"{axis} = {x + 0:.7g}" for axis, x in zip("xy", place, strict=False))
