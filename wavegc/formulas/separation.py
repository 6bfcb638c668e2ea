"""Writing f(x, t) as a short sum of g(x) h(t), so that a load is assembled only once."""

from __future__ import annotations

from functools import reduce

from sympy import Add, Expr, Mul

from wavegc.formulas.algebra import ONE, SYMBOLS, ZERO, call, nodes, power, where

MAX_TERMS = 32
_MAX_EXPANDED_POWER = 5  # higher powers of x - c t lose digits when multiplied out

Terms = list[tuple[Expr, Expr]]
_TIME = {SYMBOLS["t"]}


class _Inseparable(Exception):
    """The expression does not separate in space and time, or the sum would be too long."""


def separate(expression: Expr) -> Terms | None:
    """The pairs (g, h) whose products g(x) h(t) sum to the expression, or None."""
    try:
        return _Separation(expression).terms(expression)
    except _Inseparable:
        return None


def _merged(terms: Terms) -> Terms:
    """One term for each distinct function of time."""
    shapes: dict[Expr, list[Expr]] = {}
    for shape, signal in terms:
        factor, rest = signal.as_coeff_Mul()
        shapes.setdefault(rest, []).append(factor * shape)
    if len(shapes) > MAX_TERMS:
        raise _Inseparable
    summed = [(Add(*parts), signal) for signal, parts in shapes.items()]
    return [(shape, signal) for shape, signal in summed if shape != ZERO]


def _product(left: Terms, right: Terms) -> Terms:
    if len(left) * len(right) > 4 * MAX_TERMS:
        raise _Inseparable
    return _merged([(g * p, h * q) for g, h in left for p, q in right])


def _never_positive(expression: Expr) -> bool:
    """Whether it is by its form a negative sum of squares, like a Gaussian's exponent."""
    terms = [term.as_coeff_Mul() for term in Add.make_args(expression)]
    return all(c <= 0 and (rest == ONE or (rest.is_Pow and rest.exp.is_even)) for c, rest in terms)


class _Separation:
    """The recursion, which visits each distinct subexpression once and within a budget."""

    def __init__(self, expression: Expr) -> None:
        self.symbols: dict[Expr, set[Expr]] = {}
        for node in nodes(expression):
            inner = (self.symbols[argument] for argument in node.args)
            self.symbols[node] = {node} if node.is_Symbol else set().union(*inner)
        self.known: dict[Expr, Terms] = {}
        self.budget = 20_000

    def terms(self, node: Expr) -> Terms:
        if node not in self.known:
            self.known[node] = _merged(self._split(node))
        self.budget -= len(self.known[node])
        if self.budget < 0:
            raise _Inseparable
        return self.known[node]

    def _split(self, node: Expr) -> Terms:
        name = type(node).__name__
        if not self.symbols[node] & _TIME:
            return [(node, ONE)]
        if self.symbols[node] == _TIME:
            return [(ONE, node)]
        if node.is_Add:
            return [term for argument in node.args for term in self.terms(argument)]
        if node.is_Mul:
            return self._multiplied(node.args)
        if node.is_Pow and node.exp.is_Integer:
            return self._integer_power(self.terms(node.base), node.exp)
        if name == "where":
            return self._conditional(*node.args)
        if name in ("sin", "cos", "exp"):
            return self._addition_theorem(name, node.args[0])
        raise _Inseparable

    def _multiplied(self, factors: tuple[Expr, ...]) -> Terms:
        parts = [self.terms(factor) for factor in factors]
        sums = [part for part in parts if len(part) != 1]
        if len(sums) > _MAX_EXPANDED_POWER:
            raise _Inseparable
        single = [part[0] for part in parts if len(part) == 1]
        return reduce(
            _product, sums, [(Mul(*(g for g, _ in single)), Mul(*(h for _, h in single)))]
        )

    def _integer_power(self, base: Terms, exponent: Expr) -> Terms:
        if len(base) == 1:
            return [(power(base[0][0], exponent), power(base[0][1], exponent))]
        if not 0 < exponent <= _MAX_EXPANDED_POWER:
            raise _Inseparable
        return reduce(_product, [base] * int(exponent))

    def _conditional(self, condition: Expr, then: Expr, otherwise: Expr) -> Terms:
        first, second = self.terms(then), self.terms(otherwise)
        if self.symbols[condition] == _TIME:
            return [(g, where(condition, h, ZERO)) for g, h in first] + [
                (g, where(condition, ZERO, h)) for g, h in second
            ]
        if self.symbols[condition] & _TIME:
            raise _Inseparable
        return [(where(condition, g, ZERO), h) for g, h in first] + [
            (where(condition, ZERO, g), h) for g, h in second
        ]

    def _addition_theorem(self, name: str, argument: Expr) -> Terms:
        """Functions of a(x) + b(t): plane waves, and Gaussians in space and time."""
        terms = self.terms(argument)
        if not all(g.is_Number or h == ONE for g, h in terms):
            raise _Inseparable
        a = Add(*(g for g, h in terms if h == ONE))
        b = Add(*(g * h for g, h in terms if h != ONE))
        if name == "exp":
            # Otherwise one factor could overflow where the product is harmless.
            if not (_never_positive(a) and _never_positive(b)):
                raise _Inseparable
            return [(call("exp", a), call("exp", b))]
        sin_a, cos_a, sin_b, cos_b = (call(f, c) for c in (a, b) for f in ("sin", "cos"))
        if name == "sin":
            return [(sin_a, cos_b), (cos_a, sin_b)]
        return [(cos_a, cos_b), (-sin_a, sin_b)]
