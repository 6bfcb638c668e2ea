"""A scheme as collocation at the m + 1 Lobatto points, which needs no derivative of the residual.

The collocation polynomial is cGP-C1(m + 1) (paper, section 3). Its interpolant at the same
points is cGP(m), and its lifting is cGP-C2(m + 2). Polynomials are Legendre series on [0, 1].
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from wavegc.arrays import Array
from wavegc.solvers.core.legendre import evaluate, integration
from wavegc.solvers.galerkin.load_rule import load_rule
from wavegc.solvers.galerkin.scheme import Scheme


@dataclass(frozen=True)
class CollocationTableau:
    """The small matrices of a scheme on the unit slab."""

    scheme: Scheme
    points: Array
    A: Array  # rates at the points -> increments at the points: the Lobatto IIIA matrix
    increment: Array  # rates at the points -> the series of y(s) - y(0)
    probes: Array  # the 2m + 1 points at which the residual is sampled, to differentiate it
    D: Array  # values at the probes -> slopes at the probes, exact to degree 2m


@cache
def tableau(scheme: Scheme) -> CollocationTableau:
    """The numbers of any scheme of the three families."""
    m = scheme.stages
    points, probes = _lobatto_points(m), _lobatto_points(2 * m)
    lagrange = np.linalg.inv(basis(points, m))
    integrals = integration(m + 2)[:, :-1].astype(float) @ lagrange
    A = basis(points, m + 1) @ integrals
    A[0] = 0
    increment = lagrange @ A if scheme.continuity == 0 else integrals
    D = basis(probes, 2 * m, 1) @ np.linalg.inv(basis(probes, 2 * m))
    return CollocationTableau(scheme, points, A, increment, probes, D)


@cache
def lifts(degree: int) -> Array:
    """The two series that change the second derivative by one at s = 0 and at s = 1.

    They keep the values and slopes at both ends, and the moments up to degree - 6.
    """
    ends = np.array([0.0, 1.0])
    conditions = [basis(ends, degree, derivative) for derivative in (2, 1, 0)]
    return np.linalg.inv(np.vstack([*conditions, np.eye(degree - 5, degree + 1)]))[:, :2]


def basis(s: Array, degree: int, derivative: int = 0) -> Array:
    """A derivative of the Legendre polynomials of [0, 1], as [len(s), degree + 1]."""
    return evaluate(np.eye(degree + 1), s, derivative)


def _lobatto_points(m: int) -> Array:
    """The m + 1 points at which cGP(m) samples its load."""
    return np.sort([point for point, _ in load_rule(Scheme(m)).samples])
