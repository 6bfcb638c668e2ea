"""From the text of a formula to an expression tree, by recursive descent. Nothing is executed."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from functools import lru_cache, reduce

from sympy import Add, Expr, Mul

from wavegc.errors import InputError, nearest
from wavegc.formulas.algebra import ONE, RULES, SYMBOLS, ZERO, call, number, power, where

MAX_LENGTH = 10_000
MAX_NESTING = 40

_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|[A-Za-z_]\w*|\*\*|[<>=!]=|\S", re.ASCII)
_TYPOGRAPHY = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{MULTIPLICATION SIGN}": "*", "·": "*"}
    | {"π": " pi ", "²": "^2 ", "³": "^3 ", "≤": "<=", "≥": ">=", "\N{NO-BREAK SPACE}": " "}
)
_COMPARISONS: dict[str, Callable[[Expr, Expr], Expr]] = {
    "<": lambda a, b: call("less", a, b),
    ">": lambda a, b: call("less", b, a),
    "<=": lambda a, b: call("less_equal", a, b),
    ">=": lambda a, b: call("less_equal", b, a),
    "==": lambda a, b: call("equal", a, b),
    "!=": lambda a, b: 1 - call("equal", a, b),
}
_COMPOSED: dict[str, tuple[int, Callable[..., Expr]]] = {
    "sqrt": (1, lambda a: power(a, number(0.5))),
    "log10": (1, lambda a: call("log", a) * number(1 / math.log(10))),
    "log2": (1, lambda a: call("log", a) * number(1 / math.log(2))),
    "heaviside": (1, lambda a: call("less_equal", ZERO, a)),
    "hypot": (2, lambda a, b: power(power(a, number(2)) + power(b, number(2)), number(0.5))),
    "power": (2, power),
    "where": (3, where),
}
_ALIASES = {"ln": "log", "pow": "power", "minimum": "min", "maximum": "max"} | {
    "arc" + name[1:]: name for name in ("asin", "acos", "atan", "atan2", "asinh", "acosh", "atanh")
}
FUNCTIONS = sorted({*RULES, *_COMPOSED} - {"less", "less_equal", "equal"})


@lru_cache(maxsize=256)
def parse(text: str) -> Expr:
    """The expression tree of a formula. Raises InputError if the text is not a valid one."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"it has {len(text):,} characters, and the limit is {MAX_LENGTH:,}")
    parser = _Parser(_TOKEN.findall(text.translate(_TYPOGRAPHY)))
    expression = parser.disjunction()
    parser.expect("")
    return expression


def _apply(name: str, arguments: list[Expr]) -> Expr:
    if name in ("min", "max") and len(arguments) > 2:
        half = len(arguments) // 2
        parts = arguments[:half], arguments[half:]
        return call(name, *(_apply(name, part) if part[1:] else part[0] for part in parts))
    arity, build = _COMPOSED.get(name) or (RULES[name].arity, lambda *a: call(name, *a))
    if len(arguments) != arity:
        raise InputError(f"{name} takes {arity} argument{'s' * (arity > 1)}, not {len(arguments)}")
    if name == "besselj" and not (arguments[0].is_Number and abs(arguments[0]) <= 100):
        raise InputError("the order n in besselj(n, ...) must be a number up to 100")
    return build(*arguments)


def _all(conditions: list[Expr]) -> Expr:
    return reduce(Mul, (where(condition, ONE, ZERO) for condition in conditions))


class _Parser:
    """One method for each level of precedence, lowest first. True is 1, and false is 0."""

    def __init__(self, tokens: list[str]) -> None:
        self.tokens = ["", *reversed(tokens)]
        self.depth = 0

    def take(self, *choices: str) -> str | None:
        return self.tokens.pop() if self.tokens[-1] in choices else None

    def expect(self, wanted: str) -> None:
        found = self.tokens[-1]
        if self.take(wanted) is not None:
            return
        if not found:
            raise InputError(f"a closing {wanted!r} is missing")
        if found == "(" or found[0].isalnum():
            raise InputError(f"an operator is missing before {found!r}; write products with *")
        hint = {",": "; write decimals with a point", "=": "; compare with =="}.get(found, "")
        raise InputError(f"{found!r} is out of place{hint}")

    def separated_by(self, part: Callable[[], Expr], *separators: str) -> list[Expr]:
        parts = [part()]
        while self.take(*separators):
            parts.append(part())
        return parts

    def disjunction(self) -> Expr:
        parts = self.separated_by(self.conjunction, "or", "|")
        return 1 - _all([where(part, ZERO, ONE) for part in parts]) if parts[1:] else parts[0]

    def conjunction(self) -> Expr:
        parts = self.separated_by(self.comparison, "and", "&")
        return _all(parts) if parts[1:] else parts[0]

    def comparison(self) -> Expr:
        negated = self.take("not")
        left, links = self.sum(), []
        while operator := self.take(*_COMPARISONS):
            right = self.sum()
            links.append(_COMPARISONS[operator](left, right))
            left = right
        result = Mul(*links) if links else left
        return where(result, ZERO, ONE) if negated else result

    def sum(self) -> Expr:
        terms = [self.product()]
        while self.tokens[-1] in ("+", "-"):
            terms.append(self.product())
        return _rounded(Add(*terms))

    def product(self) -> Expr:
        factors = [self.unary()]
        while operator := self.take("*", "/"):
            factor = self.unary()
            factors.append(factor if operator == "*" else power(factor, -ONE))
        return _rounded(Mul(*factors))

    def unary(self) -> Expr:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise InputError(f"it is nested more than {MAX_NESTING} deep")
        if sign := self.take("+", "-"):
            result = self.unary() if sign == "+" else -self.unary()
        else:
            result = self.atom()
            if self.take("^", "**"):
                result = power(result, self.unary())
        self.depth -= 1
        return result

    def atom(self) -> Expr:
        token = self.tokens.pop()
        name = _ALIASES.get(token.lower(), token.lower())
        if token == "(":
            inner = self.disjunction()
            self.expect(")")
            return inner
        if re.match(r"\.?[0-9]", token):
            return number(float(token))
        if token in SYMBOLS or name == "pi":
            return SYMBOLS.get(token, number(math.pi))
        if name in FUNCTIONS:
            if not self.take("("):
                raise InputError(f"{token} is a function; write {token}(...)")
            arguments = self.separated_by(self.disjunction, ",")
            self.expect(")")
            return _apply(name, arguments)
        if token.isidentifier():
            hint = nearest(token, [*SYMBOLS, "pi", *FUNCTIONS])
            raise InputError(
                f"the name {token[:40]!r} is unknown; "
                + (
                    f"did you mean {hint!r}?"
                    if hint
                    else "use x, y, z, t, pi, sin, exp, where, ..."
                )
            )
        raise InputError(f"{token!r} is out of place" if token else "it ends too early")


def _rounded(expression: Expr) -> Expr:
    """Bring the constant factor back into the range of double precision, or refuse it."""
    factor, rest = expression.as_coeff_Mul()
    return number(float(factor)) * rest
