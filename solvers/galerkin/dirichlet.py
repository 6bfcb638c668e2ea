"""Dirichlet data g(t) that depend on time.

Imposing g at the stages would cost orders. Dirichlet rows are integrated by the scheme itself
instead, as u' = v, v' = g'', with two small corrections so that u and v are exact at every node.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from wavegc.solvers.core.system import Signal
from wavegc.solvers.galerkin.tableau import Tableau


def impose_motion(
    g: Signal, scheme: Tableau, basis: NDArray[np.float64], start: float, end: float
) -> None:
    """Fill in g's rows of a slab's unknowns, and of the last basis vector, which corrects u."""
    tau = end - start
    local = basis[:, g.rows]
    u_end, v_end = scheme.scaled(scheme.lifted[0], tau).sum(axis=1)

    acceleration = scheme.rule.project(lambda t, order: g.at(t, order + 2), start, end)
    local[scheme.unknowns] = scheme.schur.inverse @ acceleration
    missing = (g.at(end, 1) - v_end @ local) / tau
    local[scheme.unknowns] += np.outer(scheme.schur.inverse @ scheme.bubble, missing)
    local[-1] = (g.at(end, 0) - u_end @ local) / tau
    basis[:, g.rows] = local
