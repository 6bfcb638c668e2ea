"""A user's formulas as a field with components, sampled in cells."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from wavegc.arrays import Array
from wavegc.errors import InputError
from wavegc.formulas.algebra import nodes
from wavegc.formulas.formula import Formula
from wavegc.space.material.fields import place
from wavegc.space.quadrature.batch import Batch

_ZERO = Formula.of(0)
_SWITCHES = {"less", "less_equal", "equal", "abs", "sign", "floor", "ceil", "min", "max", "atan2"}


@dataclass(frozen=True)
class FormulaField:
    """One formula a component, and the key of the case that they come from."""

    formulas: tuple[Formula, ...]
    key: str

    @property
    def is_zero(self) -> bool:
        return all(formula.constant == 0 for formula in self.formulas)

    @cached_property
    def is_piecewise(self) -> bool:
        """Whether it may have a jump or a kink in space."""
        return any(
            type(node).__name__ in _SWITCHES and Formula(node).variables - {"t"}
            for formula in self.formulas
            for node in nodes(formula.symbolic)
        )

    def rate(self, order: int = 1) -> FormulaField:
        """A derivative in time."""
        return FormulaField(
            tuple(formula.derivative("t", order) for formula in self.formulas), self.key
        )

    def gradient(self, dim: int) -> FormulaField:
        """The derivatives in space, component by component."""
        slopes = (formula.derivative(axis) for formula in self.formulas for axis in "xyz"[:dim])
        return FormulaField(tuple(slopes), self.key)

    def separated(self) -> list[tuple[FormulaField, Formula]] | None:
        """Pairs (of space, of time) whose products sum to it, or None if no few do."""
        shapes: dict[Formula, list[Formula]] = {}
        for i, formula in enumerate(self.formulas):
            terms = formula.separated()
            if terms is None:
                return None
            for shape, signal in terms:
                shapes.setdefault(signal, [_ZERO] * len(self.formulas))[i] = shape
        return [(FormulaField(tuple(shape), self.key), signal) for signal, shape in shapes.items()]

    def __call__(self, points: Array, t: ArrayLike = 0.0) -> Array:
        return np.array([formula(points, t) for formula in self.formulas])

    def sample(self, batch: Batch, t: ArrayLike = 0.0) -> Array:
        """[component, cell, point]. At a jump or at 0/0, the limit from inside the cell."""
        if self.is_piecewise:
            return self(batch.inner_points, t)
        values = self(batch.points, t)
        undefined = np.isnan(values)
        return (
            np.where(undefined, self(batch.inner_points, t), values) if undefined.any() else values
        )

    def require_finite(self, values: Array, points: Array) -> Array:
        """Pass on values [component, ...] at points [..., dim], or name a place that has none."""
        unsound = ~np.isfinite(values).all(axis=0)
        if unsound.any():
            raise InputError(
                f"{self.key}: the formula or its derivative has no finite value at "
                f"{place(points[unsound][0])}. Look for a division by zero, or for a root or "
                "logarithm of a negative number, and guard it with where(condition, a, b)."
            )
        return values
