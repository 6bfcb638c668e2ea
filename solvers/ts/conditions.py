"""The nonlinear equations of a slab. The unknown is always the highest derivative of u."""

from __future__ import annotations

from math import factorial

import numpy as np
from scipy import sparse

from wavegc.arrays import Array
from wavegc.solvers.ts.equation import Residual
from wavegc.solvers.ts.newton import NonlinearSystem
from wavegc.solvers.ts.tableau import CollocationTableau


def stage_values(rule: CollocationTableau, tau: float, start: Array, W: Array) -> Array:
    """y[l, j]: each derivative at each Lobatto point, from the highest one at all but the first."""
    levels = [np.vstack([start[-1], W])]
    for value in start[-2::-1]:
        levels.insert(0, value + tau * rule.A @ levels[0])
    return np.array(levels)


def collocation(
    F: Residual, rule: CollocationTableau, t: float, tau: float, start: Array
) -> NonlinearSystem:
    """F(t + c_j tau, y[:, j]) = 0 at the Lobatto points c_1, ..., c_m."""
    times, m = t + tau * rule.points[1:], rule.scheme.stages
    # The derivatives of y[l, i] with respect to W[j].
    slopes = [np.linalg.matrix_power(tau * rule.A[1:, 1:], n) for n in range(F.order, -1, -1)]

    def residual(W: Array) -> Array:
        y = stage_values(rule, tau, start, W)
        return np.array([F(time, y[:, i + 1]) for i, time in enumerate(times)])

    def terms(W: Array) -> list[sparse.sparray]:
        y = stage_values(rule, tau, start, W)
        return [
            sparse.kron(partial, np.outer(np.eye(m)[i], slope[i]), format="coo")
            for i, time in enumerate(times)
            for partial, slope in zip(F.partials(time, y[:, i + 1], tau), slopes, strict=True)
        ]

    guess = np.tile(start[-1], (m, 1))
    noise = F.noise(t, start), F.noise(t + tau, stage_values(rule, tau, start, guess)[:, -1])
    return NonlinearSystem(residual, terms, guess, np.sqrt(m) * F.norm(np.array(noise)))


def at_node(
    F: Residual, rule: CollocationTableau, t: float, span: float, y: Array, target: Array
) -> NonlinearSystem:
    """F(t, y) = target, for y[-1] alone. Nothing outside [t, t + span] is evaluated.

    A row that lacks y[-1], such as a Dirichlet row u_i - g(t), is differentiated until it has it.
    """
    missing = F.missing_derivatives(t, y, abs(span))
    constrained = F.comm.allreduce(int(missing.any())) > 0
    offsets = span * rule.probes if constrained else np.zeros(1)
    stencils = np.array([np.linalg.matrix_power(rule.D, n)[0] for n in range(F.order + 1)])
    weights = stencils[missing.astype(int), : len(offsets)].T

    def residual(W: Array) -> Array:
        node = np.vstack([y[:-1], W])
        samples = np.array([F(t + offset, _taylor(node, offset)) for offset in offsets])
        return (weights * samples).sum(axis=0, keepdims=True) - target * (missing == 0)

    def terms(W: Array) -> list[sparse.sparray]:
        partials = F.partials(t, np.vstack([y[:-1], W]), abs(span))
        return [
            sparse.csr_array(partial.multiply(span**n * (missing == n)[:, None]))
            for n, partial in enumerate(reversed(partials))
        ]

    noise = F.noise(t + offsets[-1], _taylor(y, offsets[-1]))
    return NonlinearSystem(residual, terms, y[-1:], F.norm(noise * np.abs(weights).sum(axis=0)))


def _taylor(y: Array, offset: float) -> Array:
    powers = np.array([offset**n / factorial(n) for n in range(len(y))])
    return np.array([powers[: len(y) - level] @ y[level:] for level in range(len(y))])
