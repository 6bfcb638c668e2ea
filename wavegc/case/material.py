"""The [material] table."""

from __future__ import annotations

from collections.abc import Generator
from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, PlainValidator, ValidationInfo

from wavegc.case.grids import Grid
from wavegc.case.values import (
    CaseTable,
    read_formula,
)
from wavegc.formulas.formula import Formula
from wavegc.physics.catalogue import material_keys
from wavegc.physics.equation import Equation


def _coefficient(value: Any, info: ValidationInfo) -> Formula | Grid:
    if isinstance(value, dict):
        return Grid.model_validate(value, context=info.context)
    formula = read_formula(value)
    if "t" in formula.variables:
        raise ValueError("a material cannot depend on t; use x, y and z only")
    return formula


Coefficient = Annotated[Formula | Grid, PlainValidator(_coefficient)]


class Region(CaseTable):
    """Material values, by the keys that the equations declare.

    A key that is not given reads as None, which means the value of the enclosing [material].
    """

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Coefficient | None] = Field(init=False)

    @classmethod
    def known_keys(cls) -> list[str]:
        return [*material_keys(), *cls.model_fields]

    def __getattr__(self, key: str) -> Any:
        if key in material_keys():
            return self.__pydantic_extra__.get(key)
        raise AttributeError(key)

    def __iter__(self) -> Generator[tuple[str, Any], None, None]:
        yield from ((key, getattr(self, key)) for key in self.known_keys())


class Material(Region):
    """A parameter without a default may be None if every region gives it."""

    regions: dict[str, Region] = Field(default_factory=dict)

    def with_defaults(self, equation: Equation) -> Self:
        filled = self.model_copy()
        for key, parameter in equation.parameters.items():
            if getattr(self, key) is None and parameter.default is not None:
                filled.__pydantic_extra__[key] = Formula.parse(parameter.default)
        return filled
