"""A scheme's small matrices, derived in rational arithmetic from its conditions.

On a slab, u and v are combinations of a few *basis* vectors: the derivatives u, v, a, … at its
start, the m unknown coefficients of v', and a correction for moving Dirichlet data. The tables
below hold each basis vector's polynomial on the unit slab.

The Galerkin conditions of cGP(m) say that u' - v and M v' + C v + K u - f are orthogonal to all
polynomials of degree m - 1. The first fixes u, and leaves the m coefficients of v'. Each further
order of smoothness is a lifting, which needs no solve (paper, sections 3 and 6).
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from wavegc.arrays import Array
from wavegc.solvers.core.legendre import Exact, derivative_at_start, integration
from wavegc.solvers.galerkin.load_rule import LoadRule, load_rule
from wavegc.solvers.galerkin.scheme import Scheme
from wavegc.solvers.shifted.schur import SchurForm, schur_form

DERIVATIVES = ("u", "v", "a", "jerk")


@dataclass(frozen=True)
class Tableau:
    """Tables of shape [2 (u and v), Legendre coefficient, basis vector], for a step of 1."""

    carried: tuple[str, ...]  # the derivatives at the start: the first basis vectors
    unknowns: slice  # the basis vectors that a step solves for, in the Schur form's coordinates
    orders: NDArray[np.int_]  # which derivative of u each basis vector is
    lifted: tuple[Array, ...]  # cGP(m), and the result of each lifting
    tested: Array  # the Galerkin conditions' view of u and v, in the Schur form's coordinates
    schur: SchurForm
    rule: LoadRule
    bubble: Array  # the m coefficients of the shape that corrects Dirichlet data; its mean is 1

    def scaled(self, table: Array, tau: float) -> Array:
        """A table for a step of length tau."""
        powers = tau ** (self.orders - np.array([[0.0], [1.0]]))
        return np.asarray(table * powers[:, np.newaxis, :])


@cache
def tableau(scheme: Scheme, moving: bool = False) -> Tableau:
    """Derive a scheme. With `moving` Dirichlet data, the basis has one more vector at its end."""
    m = scheme.stages
    liftings = min(scheme.continuity + 1, 2)
    carried = DERIVATIVES[: liftings + 2]
    unknowns = slice(len(carried), len(carried) + m)
    orders = np.array([*range(len(carried)), *[2] * m, *[1] * moving])
    rule = load_rule(scheme)
    bubble = _bubble(rule, liftings)

    J = integration(m + liftings + 1)
    exact = [_galerkin(J, len(orders), unknowns, bubble if moving else None)]
    for order in range(1, liftings + 1):
        exact.append(_lift(exact[-1], J, m, order))

    schur = schur_form(J[:m, :m].astype(float))
    lifted = tuple(table.astype(float) for table in exact)
    for table in lifted:
        table[..., unknowns] = table[..., unknowns] @ schur.W
    tested = schur.inverse @ lifted[0][:, :m]
    return Tableau(carried, unknowns, orders, lifted, tested, schur, rule, bubble)


def _galerkin(J: Exact, columns: int, unknowns: slice, bubble: Array | None) -> Exact:
    """cGP(m): v is the integral of the unknowns, and u that of v's part of degree m - 1."""
    m = unknowns.stop - unknowns.start
    u, v = np.full((2, len(J), columns), Fraction(0))
    v[:, unknowns] = J[:, :m]
    v[0, 1] = Fraction(1)
    du = v[:m].copy()
    if bubble is not None:
        du[:, -1] = [Fraction(value) for value in bubble]
    u += J[:, :m] @ du
    u[0, 0] = Fraction(1)
    return np.array([u, v])


def _lift(table: Exact, J: Exact, m: int, order: int) -> Exact:
    """Add the multiple of θ that makes this derivative continuous at the slab's start.

    θ is P_m integrated `order` times. It vanishes at both ends with its lower derivatives, and
    at the inner points of the Lobatto rule (order 1) or the Hermite rule (order 2).
    """
    theta = np.linalg.matrix_power(J, order)[:, m]
    at_start = derivative_at_start(len(J), order)
    lifted = table.copy()
    for field in (0, 1):
        jump = -at_start @ table[field]
        jump[field + order] += 1
        lifted[field] += np.outer(theta, jump / (at_start @ theta))
    return lifted


def _bubble(rule: LoadRule, liftings: int) -> Array:
    """A shape that is as flat at the ends as the liftings need, if the rule can resolve that."""
    shape = Polynomial([0, 1, -1]) ** min(liftings, (len(rule.samples) - 1) // 2)
    moments = rule.project(lambda s, order: np.asarray(shape.deriv(order)(s)), 0, 1)
    return np.asarray(moments / moments[0])
