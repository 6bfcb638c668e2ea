"""The [[source]] table."""

from __future__ import annotations

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import PlainValidator, ValidationInfo, field_validator, model_validator

from wavegc.arrays import Array
from wavegc.case.arrays import Numbers
from wavegc.case.values import (
    CaseTable,
    Components,
    Depth,
    File,
    Mistake,
    Number,
    Place,
    Point,
    Positive,
    read_formula,
)
from wavegc.errors import nearest
from wavegc.formulas.formula import Formula
from wavegc.readers.wavelets import read_wavelet


class SampledWavelet(CaseTable):
    """A `file` of times and values, or `values` that lie `interval` apart from t = 0 on."""

    file: File | None = None
    values: Numbers | None = None
    interval: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.file is None) == (self.values is None):
            raise Mistake("file", "give either file, or values and interval")
        if self.values is None:
            if self.interval is not None:
                raise Mistake("interval", "the file's first column gives the times; remove it")
            return self
        if self.interval is None:
            raise Mistake("interval", "missing; give the time between two of the values")
        if (array := self.values.array) is not None:
            if array.ndim != 1 or len(array) < 2:
                raise Mistake(
                    "values", f"expected one row of two or more, not the shape {list(array.shape)}"
                )
            for i in np.flatnonzero(~np.isfinite(array))[:1]:
                raise Mistake("values", f"entry {i} is {array[i]}, but each must be finite")
        return self

    def samples(self) -> tuple[Array, Array]:
        """Increasing times, and the values at them."""
        if self.file is not None:
            return read_wavelet(self.file)
        assert self.values is not None
        assert self.interval is not None
        values = self.values.require()
        return self.interval * np.arange(len(values), dtype=np.float64), values


def _wavelet(value: Any, info: ValidationInfo) -> str | Formula | SampledWavelet:
    if isinstance(value, dict):
        return SampledWavelet.model_validate(value, context=info.context)
    if isinstance(value, str) and value.strip().lower() == "ricker":
        return "ricker"
    if isinstance(value, str) and nearest(value, ["ricker"]):
        raise ValueError(f"{value!r} is unknown; did you mean 'ricker'?")
    try:
        formula = read_formula(value)
    except ValueError as error:
        kinds = 'a wavelet is "ricker", a formula in t, or { file = "name.csv" }'
        raise ValueError(f"{error} ({kinds})") from None
    if formula.variables - {"t"}:
        raise ValueError("a wavelet depends on t only; for a source spread in space use expression")
    return formula


class Source(CaseTable):
    """Either f = `expression`, or at `position`, f = amplitude · wavelet(t) · δ.

    An elastic point source has a `direction`, which multiplies f as it is, or a symmetric
    `moment` tensor, for f = -amplitude · wavelet(t) · div(moment δ).

    With `depth`, `position` lacks its last coordinate: `stations.source_positions` completes it.
    """

    position: Place | None = None
    depth: Depth | None = None
    wavelet: (
        Annotated[Literal["ricker"] | Formula | SampledWavelet, PlainValidator(_wavelet)] | None
    ) = None
    frequency: Positive | None = None
    delay: Number | None = None
    amplitude: Number = 1.0
    direction: Point | None = None
    moment: tuple[Point, ...] | None = None
    expression: Components | None = None

    @field_validator("moment", mode="before")
    @classmethod
    def _check_rows(cls, rows: Any) -> Any:
        square = isinstance(rows, list | tuple) and len(rows) > 1
        if not (square and all(isinstance(r, list | tuple) and len(r) == len(rows) for r in rows)):
            raise ValueError("expected a square matrix, as [[mxx, mxy], [mxy, myy]] in 2D")
        return rows

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.expression is not None:
            for key, value in self:
                if key != "expression" and value != type(self).model_fields[key].default:
                    raise Mistake(key, "an expression is the whole source; remove this key or that")
            return self
        if self.position is None:
            raise Mistake("position", "missing; a source needs a position or an expression")
        self._check_orientation()
        if self.wavelet not in (None, "ricker"):
            return self
        if self.frequency is None:
            raise Mistake("frequency", "missing; a Ricker wavelet needs its peak frequency")
        delay = 1.5 / self.frequency if self.delay is None else self.delay
        return self._filled(wavelet="ricker", delay=delay)

    def _check_orientation(self) -> None:
        if self.direction is not None and self.moment is not None:
            raise Mistake("moment", "give direction or moment; for both, add a second source")
        if self.direction is not None and not any(self.direction):
            raise Mistake("direction", "it is zero; give the force's direction, as [0, 1]")
        rows = self.moment or ()
        for i, row in enumerate(rows):
            if not all(math.isclose(entry, rows[j][i]) for j, entry in enumerate(row)):
                raise Mistake("moment", "a moment tensor is symmetric; make it so")
