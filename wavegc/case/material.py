"""The [material] table."""

from __future__ import annotations

from collections.abc import Generator
from itertools import combinations
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from wavegc.case.grids import Grid
from wavegc.case.values import (
    CaseTable,
    Mistake,
    Number,
    Positive,
    plain,
    read_formula,
)
from wavegc.formulas.formula import Formula
from wavegc.physics.catalogue import material_keys
from wavegc.physics.equation import Equation
from wavegc.physics.stiffness import ENTRIES, HAS_MATRIX, THOMSEN_KEYS

_UNUSED_SPEEDS = {"vp": 2.0, "vs": 1.0}  # read where a matrix holds, until `Equation.derived`


def _coefficient(value: Any, info: ValidationInfo) -> Formula | Grid:
    if isinstance(value, dict):
        return Grid.model_validate(value, context=info.context)
    formula = read_formula(value)
    if "t" in formula.variables:
        raise ValueError("a material cannot depend on t; use x, y and z only")
    return formula


Coefficient = Annotated[Formula | Grid, PlainValidator(_coefficient)]


def _square(rows: Any) -> Any:
    rows = rows.tolist() if isinstance(rows, np.ndarray) else rows
    listed = rows if isinstance(rows, list | tuple) else ()
    sizes = [len(row) if isinstance(row, list | tuple) else 0 for row in listed]
    if sizes not in ([size] * size for size in ENTRIES):
        raise ValueError(
            "expected Voigt's matrix as a list of rows: 3 × 3 (xx, yy, xy) in 2D, or 6 × 6 "
            "(xx, yy, zz, yz, xz, xy) in 3D"
        )
    return rows


def _pair(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("expected the lowest and the highest frequency, as [2, 20]")
    return value


def _constant(value: Formula | Grid) -> float | None:
    return value.constant if isinstance(value, Formula) else None


def _are_equal(first: Formula | Grid, second: Formula | Grid, rounding: float) -> bool:
    if (a := _constant(first)) is not None and (b := _constant(second)) is not None:
        return abs(a - b) <= rounding
    return str(plain(first)).replace(" ", "") == str(plain(second)).replace(" ", "")


VoigtMatrix = Annotated[tuple[tuple[Coefficient, ...], ...], BeforeValidator(_square)]


class Region(CaseTable):
    """Material values, by the keys that the equations declare.

    A key that is not given reads as None, which means the value of the enclosing [material].
    """

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Coefficient | None] = Field(init=False)

    stiffness: VoigtMatrix | None = None

    @classmethod
    def known_keys(cls) -> list[str]:
        return list(dict.fromkeys([*material_keys(), *cls.model_fields]))

    @model_validator(mode="after")
    def _check_stiffness(self) -> Self:
        if (rows := self.stiffness) is None:
            return self
        for key in ("vp", "vs", *THOMSEN_KEYS):
            if getattr(self, key) is not None:
                raise Mistake(key, "stiffness takes its place; remove one of the two")
        rounding = 1e-6 * abs(_constant(rows[0][0]) or 0)
        for p, q in combinations(range(len(rows)), 2):
            if not _are_equal(rows[p][q], rows[q][p], rounding):
                raise Mistake(
                    "stiffness",
                    f"it must be symmetric, but row {p + 1}, column {q + 1} differs from "
                    f"row {q + 1}, column {p + 1}; write the same in both",
                )
        return self

    def parameter(self, name: str) -> Formula | Grid | None:
        """What this table gives for a parameter of an equation, or None.

        A matrix gives its entries. A region's matrix hides the outer speeds, and the reverse.
        """
        if name == HAS_MATRIX and (self.stiffness or self.vp or self.vs):
            return Formula.parse(float(self.stiffness is not None))
        if self.stiffness is not None:
            if place := ENTRIES[len(self.stiffness)].get(name):
                return self.stiffness[place[0]][place[1]]
            if name in _UNUSED_SPEEDS:
                return Formula.parse(_UNUSED_SPEEDS[name])
        return self.__pydantic_extra__.get(name)

    def __getattr__(self, key: str) -> Any:
        if key in material_keys():
            return self.__pydantic_extra__.get(key)
        raise AttributeError(key)

    def __iter__(self) -> Generator[tuple[str, Any], None, None]:
        yield from ((key, getattr(self, key)) for key in self.known_keys())


class Material(Region):
    """A parameter without a default may be None if every region gives it."""

    regions: dict[str, Region] = Field(default_factory=dict)
    q_band: Annotated[tuple[Positive, Positive], BeforeValidator(_pair)] | None = None
    q_tolerance: Annotated[Number, Field(ge=1e-12, le=0.5)] | None = None

    @model_validator(mode="after")
    def _check_q(self) -> Self:
        for key in ("q_frequency", "q_band", "q_tolerance") if not self.has_q else ():
            if key in self.given_keys:
                raise Mistake(key, "there is no Q for it to describe; add q, or qp and qs")
        if self.q_band and not 1.2 <= self.q_band[1] / self.q_band[0] <= 1e4:
            raise Mistake("q_band", "the second frequency must be 1.2 to 10,000 times the first")
        return self

    @property
    def has_q(self) -> bool:
        return not self.given_keys.isdisjoint(("q", "qp", "qs"))

    @model_validator(mode="after")
    def _check_speeds_beside_matrices(self) -> Self:
        """Speeds that take a matrix's place in a region cannot be completed from it."""
        for name, region in self.regions.items() if "stiffness" in self.given_keys else ():
            is_thomsen = self.stiffness and any(getattr(region, key) for key in THOMSEN_KEYS)
            for key in ("vp", "vs") if region.vp or region.vs or is_thomsen else ():
                if getattr(region, key) is None:
                    raise Mistake(
                        f"regions.{name}.{key}",
                        "missing; beside a stiffness, a region gives both vp and vs, or a "
                        "stiffness of its own",
                    )
        return self

    @property
    def tables(self) -> dict[str, Region]:
        """This one and then the regions, by their dotted keys."""
        return {"material": self} | {f"material.regions.{k}": r for k, r in self.regions.items()}

    @property
    def given_keys(self) -> set[str]:
        """In any of the tables."""
        return {key for one in self.tables.values() for key, value in one if value is not None}

    def value(self, name: str, equation: Equation, region: Region | None = None) -> Any:
        """The formula or grid of a parameter in a region, or outside them all. None if missing."""
        default = equation.parameters[name].default
        own = (region and region.parameter(name)) or self.parameter(name)
        return own or (None if default is None else Formula.parse(default))

    def with_defaults(self, equation: Equation) -> Self:
        """The keys of extensions stay out, since giving one changes the equation."""
        filled = self.model_copy()
        plain = set(material_keys()).difference(*(one.keys for one in equation.extensions))
        for key, parameter in equation.parameters.items():
            if key in plain and getattr(self, key) is None and parameter.default is not None:
                filled.__pydantic_extra__[key] = Formula.parse(parameter.default)
        return filled
