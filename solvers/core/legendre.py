"""Polynomials on the unit slab 0 ≤ s ≤ 1, as coefficients of the Legendre polynomials P_n(2s - 1).

A table has a row for each P_n and a column for each polynomial.
"""

from __future__ import annotations

from fractions import Fraction
from math import factorial, perm

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike, NDArray

from wavegc.arrays import Array

Exact = NDArray[np.object_]


def integration(size: int) -> Exact:
    """The matrix of p ↦ ∫₀ˢ p, exact for polynomials that leave the last row free."""
    J = np.full((size + 1, size), Fraction(0))
    for n in range(size):
        J[n + 1, n] = Fraction(1, 4 * n + 2)
        J[max(n - 1, 0), n] = Fraction(-1 if n else 1, 4 * n + 2)
    return J[:size]


def derivative_at_start(size: int, order: int) -> Exact:
    """The row that gives a polynomial's derivative of this order at s = 0."""
    return np.array(
        [
            Fraction((-1) ** (n + order) * perm(n + order, 2 * order), factorial(order))
            for n in range(size)
        ]
    )


def evaluate(table: Array, s: ArrayLike, derivative: int = 0) -> Array:
    """A derivative of each polynomial of the table, with a row for each point."""
    derived = legendre.legder(table, derivative, scl=2) if derivative else table
    x = 2 * np.atleast_1d(np.asarray(s, dtype=float)) - 1
    return np.asarray(legendre.legvander(x, len(derived) - 1) @ derived)
