"""The [material] table."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import Field, PlainValidator, ValidationInfo

from wavegc.case.grids import Grid
from wavegc.case.values import (
    CaseTable,
    read_formula,
)
from wavegc.formulas.formula import Formula


def _coefficient(value: Any, info: ValidationInfo) -> Formula | Grid:
    if isinstance(value, dict):
        return Grid.model_validate(value, context=info.context)
    formula = read_formula(value)
    if "t" in formula.variables:
        raise ValueError("a material cannot depend on t; use x, y and z only")
    return formula


Coefficient = Annotated[Formula | Grid, PlainValidator(_coefficient)]


class Region(CaseTable):
    """Material values. None means that of the enclosing [material]."""

    speed: Coefficient | None = None
    vp: Coefficient | None = None
    vs: Coefficient | None = None
    density: Coefficient | None = None
    damping: Coefficient | None = None


class Material(Region):
    """`speed` is set unless elastic. `vp` or `vs` may then be None if every region gives it."""

    density: Coefficient = Formula.parse(1.0)
    damping: Coefficient = Formula.parse(0.0)
    regions: dict[str, Region] = Field(default_factory=dict)
