"""A function of x, y, z and t, as the case file gives it, evaluated by NumPy."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sympy import Expr

from wavegc.errors import InputError
from wavegc.formulas.algebra import RULES, SYMBOLS, differentiate, nodes, number
from wavegc.formulas.parser import parse
from wavegc.formulas.separation import separate


@dataclass(frozen=True)
class Formula:
    """An expression in `algebra.SYMBOLS`, and what the user wrote for it, if anything.

    >>> Formula.parse("x * t^2").derivative("t")(np.array([[1.0, 0.0], [2.0, 0.0]]), t=3.0)
    array([ 6., 12.])
    """

    symbolic: Expr
    written: str | float | None = field(default=None, compare=False)

    @classmethod
    def parse(cls, written: str | float) -> Formula:
        """From a number or a text."""
        with _quoting(written):
            return cls(parse(written) if isinstance(written, str) else number(written), written)

    @classmethod
    def of(cls, expression: Expr | float) -> Formula:
        """From a number, or an expression built from other formulas' `symbolic`."""
        return cls(expression if isinstance(expression, Expr) else number(expression))

    @cached_property
    def variables(self) -> frozenset[str]:
        """Which of "x", "y", "z" and "t" it depends on."""
        return frozenset(node.name for node in nodes(self.symbolic) if node.is_Symbol)

    @property
    def constant(self) -> float | None:
        """Its value, if it depends on nothing."""
        return None if self.variables else float(self(None))

    def __call__(self, points: ArrayLike | None, t: ArrayLike = 0.0) -> NDArray[np.float64]:
        """Values at points[..., dim] and times, which broadcast against each other.

        Where the formula has no value the result is NaN or infinite, without a warning.
        """
        inputs = {"t": np.asarray(t, dtype=float)}
        if points is not None:
            inputs |= zip("xyz", np.moveaxis(np.asarray(points, dtype=float), -1, 0), strict=False)
        result = np.empty(np.broadcast_shapes(*(np.shape(value) for value in inputs.values())))
        values: dict[int, Any] = {}
        with np.errstate(all="ignore"):
            for place, (step, operands, freed) in enumerate(self._program):
                values[place] = step(*(values[i] for i in operands)) if operands else step(inputs)
                for i in freed:
                    del values[i]
        result[...] = values.popitem()[1]
        return result

    def derivative(self, variable: str, order: int = 1) -> Formula:
        """The partial derivative, taken piece by piece where the formula has jumps or kinks."""
        if order == 0:
            return self
        if variable not in self._derivatives:
            with _quoting(self.written):
                first = differentiate(self.symbolic, SYMBOLS[variable])
            self._derivatives[variable] = Formula(first)
        with _quoting(self.written):
            return self._derivatives[variable].derivative(variable, order - 1)

    def separated(self) -> list[tuple[Formula, Formula]] | None:
        """The formula as a short sum of g(x) h(t): the pairs (g, h), or None if there is none."""
        terms = separate(self.symbolic)
        return None if terms is None else [(Formula(g), Formula(h)) for g, h in terms]

    @cached_property
    def _derivatives(self) -> dict[str, Formula]:
        return {}

    @cached_property
    def _program(self) -> list[tuple[Callable[..., Any], list[int], list[int]]]:
        """For each distinct subexpression: its function, its operands, and those it uses last."""
        places = {node: place for place, node in enumerate(nodes(self.symbolic))}
        operands = [[places[argument] for argument in node.args] for node in places]
        last_use = {i: place for place, used in enumerate(operands) for i in used}
        return [
            (_step(node), used, [i for i in set(used) if last_use[i] == place])
            for (node, place), used in zip(places.items(), operands, strict=True)
        ]

    def __reduce__(self) -> tuple[Any, ...]:
        if self.written is None:
            return Formula, (self.symbolic,)
        return Formula.parse, (self.written,)


def _step(node: Expr) -> Callable[..., Any]:
    """The NumPy function of a node's operands, or for a leaf, of the inputs."""
    if node.is_Symbol:
        return operator.itemgetter(node.name)
    if not node.args:
        value = np.float64(float(node) if node.is_extended_real else math.nan)
        return lambda inputs: value
    if node.is_Add or node.is_Mul:
        return partial(_fold, np.add if node.is_Add else np.multiply)
    if node.is_Pow:
        return lambda base, exponent: (
            base ** float(exponent) if node.exp.is_Number else base**exponent
        )
    return RULES[type(node).__name__].values


def _fold(operation: Callable[[Any, Any], Any], *operands: Any) -> Any:
    """Combine the smallest arrays first, so that scalar factors add no pass over the points."""
    return reduce(operation, sorted(operands, key=operator.attrgetter("size")))


@contextmanager
def _quoting(written: str | float | None) -> Iterator[None]:
    """Quote the formula in any InputError that is raised within."""
    try:
        yield
    except InputError as error:
        if written is None:
            raise
        text = str(written)
        shown = text if len(text) <= 60 else text[:57] + "..."
        raise InputError(f"in the formula {shown!r}, {error}") from None
