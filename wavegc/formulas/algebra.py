"""The functions that a formula may call, and their derivatives.

SymPy simplifies only sums, products and small integer powers. Other functions are opaque to it: its
automatic rewriting can take unbounded time (9^9^9^9, nested conditions) and can overflow a valid
formula, as in exp(1000 - 200 t) -> 2e434 exp(-200 t). Constants are folded in double precision.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy
from sympy import Add, Expr, Mul

from wavegc.errors import InputError

SYMBOLS = {name: sympy.Symbol(name) for name in "xyzt"}
ZERO, ONE = sympy.Integer(0), sympy.Integer(1)
MAX_OPERATIONS = 500_000  # the size of a derivative's expression tree, repeats included
_MAX_WHOLE_POWER = 16


@dataclass(frozen=True)
class FunctionRule:
    """A function's values, and its derivative in its last argument (None if piecewise constant)."""

    arity: int
    values: Callable[..., Any]
    derivative: Callable[..., Expr] | None = None


def _special(name: str) -> Callable[..., Any]:
    def values(*arguments: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(*arguments)

    return values


RULES = {
    "sin": FunctionRule(1, np.sin, lambda a: call("cos", a)),
    "cos": FunctionRule(1, np.cos, lambda a: -call("sin", a)),
    "tan": FunctionRule(1, np.tan, lambda a: 1 + call("tan", a) ** 2),
    "asin": FunctionRule(1, np.arcsin, lambda a: power(1 - a**2, number(-0.5))),
    "acos": FunctionRule(1, np.arccos, lambda a: -power(1 - a**2, number(-0.5))),
    "atan": FunctionRule(1, np.arctan, lambda a: 1 / (1 + a**2)),
    "sinh": FunctionRule(1, np.sinh, lambda a: call("cosh", a)),
    "cosh": FunctionRule(1, np.cosh, lambda a: call("sinh", a)),
    "tanh": FunctionRule(1, np.tanh, lambda a: 1 - call("tanh", a) ** 2),
    "asinh": FunctionRule(1, np.arcsinh, lambda a: power(a**2 + 1, number(-0.5))),
    "acosh": FunctionRule(1, np.arccosh, lambda a: power(a**2 - 1, number(-0.5))),
    "atanh": FunctionRule(1, np.arctanh, lambda a: 1 / (1 - a**2)),
    "exp": FunctionRule(1, np.exp, lambda a: call("exp", a)),
    "logistic": FunctionRule(
        1, _special("expit"), lambda a: call("logistic", a) * call("logistic", -a)
    ),
    "log": FunctionRule(1, np.log, lambda a: 1 / a),
    "abs": FunctionRule(1, np.abs, lambda a: where(call("less", a, ZERO), -ONE, ONE)),
    "erf": FunctionRule(
        1, _special("erf"), lambda a: 2 / math.sqrt(math.pi) * call("exp", -(a**2))
    ),
    "erfc": FunctionRule(
        1, _special("erfc"), lambda a: -2 / math.sqrt(math.pi) * call("exp", -(a**2))
    ),
    "besselj": FunctionRule(
        2,
        _special("jv"),
        lambda n, a: 0.5 * (call("besselj", n - 1, a) - call("besselj", n + 1, a)),
    ),
    "sign": FunctionRule(1, np.sign),
    "floor": FunctionRule(1, np.floor),
    "ceil": FunctionRule(1, np.ceil),
    "less": FunctionRule(2, lambda a, b: np.less(a, b) * 1.0),
    "less_equal": FunctionRule(2, lambda a, b: np.less_equal(a, b) * 1.0),
    "equal": FunctionRule(2, lambda a, b: np.equal(a, b) * 1.0),
    # These depend on several arguments, and `_chain_rule` has their derivatives.
    "atan2": FunctionRule(2, np.arctan2),
    "power": FunctionRule(2, np.power),
    "min": FunctionRule(2, np.minimum),
    "max": FunctionRule(2, np.maximum),
    "where": FunctionRule(3, np.where),
}


class FunctionCall(sympy.Function):
    """One of `RULES`, applied to arguments."""

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return differentiate(self, symbol)


_CALLS = {name: type(name, (FunctionCall,), {}) for name in RULES}


def number(value: float) -> Expr:
    """A constant; small whole numbers stay exact, so that terms cancel and powers combine."""
    if not math.isfinite(value):
        raise InputError("a part of it is not a finite real number")
    whole = value == int(value) and abs(value) < 1e6
    return sympy.Integer(int(value)) if whole else sympy.Float(float(value))


def call(name: str, *arguments: Expr) -> Expr:
    """Apply one of `RULES`."""
    if all(argument.is_Number for argument in arguments):
        with np.errstate(all="ignore"):
            return number(float(RULES[name].values(*map(float, arguments))))
    return _CALLS[name](*arguments)


def where(condition: Expr, then: Expr, otherwise: Expr) -> Expr:
    """`then` where the condition is not zero, and `otherwise` elsewhere."""
    if condition.is_Number or then == otherwise:
        return otherwise if condition.is_zero else then
    return call("where", condition, then, otherwise)


def power(base: Expr, exponent: Expr) -> Expr:
    """base^exponent, without ever raising an exact number to a power."""
    if exponent.is_Number:
        exponent = number(float(exponent))
    if base.is_Number or not exponent.is_Integer or abs(exponent) > _MAX_WHOLE_POWER:
        return call("power", base, exponent)
    shift, rest = base.as_coeff_Add()
    if exponent < 0 and shift == ONE and type(rest).__name__ == "exp":
        # The derivatives of a steep ramp 1 / (1 + exp(a)) would be infinity over infinity.
        return call("logistic", -rest.args[0]) ** -exponent
    factor, rest = base.as_coeff_Mul()
    return call("power", factor, exponent) * rest**exponent


def nodes(expression: Expr) -> Iterator[Expr]:
    """Every distinct subexpression once, in post-order: each comes after its arguments."""
    seen = set()
    pending = [(expression, False)]
    while pending:
        node, ready = pending.pop()
        if ready:
            yield node
        elif node not in seen:
            seen.add(node)
            pending.append((node, True))
            pending.extend((argument, False) for argument in node.args)


def differentiate(expression: Expr, symbol: Expr) -> Expr:
    """The piecewise derivative: a jump or a kink adds no Dirac delta."""
    sizes: dict[Expr, int] = {}

    def size(node: Expr) -> int:
        if node not in sizes:
            sizes[node] = 1 + sum(map(size, node.args))
        return sizes[node]

    derivatives: dict[Expr, Expr] = {}
    work = 0
    for node in nodes(expression):
        inner = [derivatives[argument] for argument in node.args]
        varying = sum(derivative != ZERO for derivative in inner)
        # A product is copied once for each factor that varies: count before building it.
        work += varying * len(inner) if node.is_Mul else varying
        if 10 * work > MAX_OPERATIONS or (varying and size(node) > MAX_OPERATIONS):
            raise InputError("its derivatives grow too large; write it with fewer nested factors")
        derivatives[node] = _chain_rule(node, inner) if varying else ONE if node == symbol else ZERO
    return derivatives[expression]


def _chain_rule(node: Expr, derivatives: list[Expr]) -> Expr:
    """The derivative of a node, given those of its arguments."""
    args, name = node.args, type(node).__name__
    if node.is_Add:
        return Add(*derivatives)
    if node.is_Mul:
        varying = [i for i, derivative in enumerate(derivatives) if derivative != ZERO]
        return Add(*(Mul(*args[:i], derivatives[i], *args[i + 1 :]) for i in varying))
    if node.is_Pow or name == "power":
        (a, b), (da, db) = args, derivatives
        lowered = a ** (b - 1) if node.is_Pow else power(a, b - 1)
        return b * lowered * da + (ZERO if db == ZERO else node * call("log", a) * db)
    if name == "where":
        return where(args[0], derivatives[1], derivatives[2])
    if name in ("min", "max"):
        first, second = derivatives if name == "min" else derivatives[::-1]
        return where(call("less", *args), first, second)
    if name == "atan2":
        (a, b), (da, db) = args, derivatives
        return (b * da - a * db) / (a**2 + b**2)
    derivative = RULES[name].derivative
    return ZERO if derivative is None else derivative(*args) * derivatives[-1]
