"""The case of each part: an elastic one without vs = 0, and an acoustic one for the potential."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from wavegc.case.grids import Grid
from wavegc.case.material import Material, Region
from wavegc.case.schema import Case, Condition, Initial
from wavegc.formulas.algebra import ZERO, call, number, where
from wavegc.formulas.formula import Formula
from wavegc.mesh.submesh import CUT
from wavegc.readers.regular_grid import RegularGrid

ACOUSTIC_KEYS = {
    "vp": "speed",
    "density": "density",
    "damping": "damping",
    "qp": "q",
    "q_frequency": "q_frequency",
}
"""The keys of an elastic [material] that a fluid has, and their names in an acoustic one."""

_LOSSLESS = 1e6  # a Q
_FREE = Condition(type="neumann")
# The potential vanishes on a free surface, and has no normal slope at a rigid wall.
_FOR_POTENTIAL = {"neumann": Condition(type="dirichlet"), "dirichlet": _FREE}


def solid_case(case: Case, fill: float) -> Case:
    """For the solid's submesh. Where vs is zero in one of its cells, it is `fill` instead."""
    boundary = {**case.boundary, CUT: _FREE}
    return filled_case(case, fill).model_copy(update={"boundary": boundary})


def filled_case(case: Case, fill: float) -> Case:
    """With `fill` for a vs of zero, and no loss in the shear that the fluid does not have."""

    def filled(table: Region) -> Region:
        vs, qs = table.vs, table.qs
        if isinstance(vs, Formula) and isinstance(qs, Formula):
            qs = Formula.of(where(call("equal", vs.symbolic, ZERO), ZERO, qs.symbolic))
        given = {"vs": vs and _filled(vs, fill), "qs": qs and _filled(qs, _LOSSLESS)}
        return table.model_copy(update={key: value for key, value in given.items() if value})

    return case.model_copy(update={"material": _converted(case.material, filled)})


def fluid_case(case: Case) -> Case:
    """For the fluid's submesh, without boundary data and initial data."""

    def acoustic(table: Region) -> Region:
        values = {new: getattr(table, old) for old, new in ACOUSTIC_KEYS.items()}
        return type(table).model_construct(**{k: v for k, v in values.items() if v is not None})

    sides = {key: _FOR_POTENTIAL.get(side.type, side) for key, side in case.boundary.items()}
    fit = {key: getattr(case.material, key) for key in ("q_band", "q_tolerance")}
    tables: Mapping[str, Any] = {
        "equation": "acoustic",
        "material": _converted(case.material, acoustic).model_copy(update=fit),
        "boundary": {**sides, CUT: _FREE},
        "initial": Initial(),
    }
    return case.model_copy(update=tables)


def _converted(material: Material, convert: Callable[[Region], Region]) -> Region:
    regions = {key: convert(region) for key, region in material.regions.items()}
    return convert(material).model_copy(update={"regions": regions})


def _filled(value: Formula | Grid, fill: float) -> Formula | Grid:
    if isinstance(value, Grid):
        return _FilledGrid.model_construct(**dict(value), fill=fill)
    return Formula.of(where(call("equal", value.symbolic, ZERO), number(fill), value.symbolic))


class _FilledGrid(Grid):
    """A grid with `fill` in the place of each sample that is zero."""

    fill: float

    def load(self, dim: int) -> RegularGrid:
        grid = super().load(dim)

        def read(window: tuple[slice, ...]) -> Any:
            samples = grid.window(window)
            return np.where(samples == 0, self.fill, samples)

        return replace(grid, read=read, scale=1.0, floor=None)
