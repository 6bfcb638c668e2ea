"""The adjoint load of a Galerkin-collocation run: the transpose of the way from slabs to traces.

The Galerkin conditions see a slab's u by its first m Legendre coefficients. With the values carried
from the slab before, these fix its whole basis, and so the liftings and the traces. That map does
not depend on the material, and acts on each receiver by itself.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from wavegc.arrays import Array
from wavegc.solvers.core.legendre import evaluate
from wavegc.solvers.core.slab import multiples_in
from wavegc.solvers.galerkin.integrator import Stepping
from wavegc.solvers.galerkin.tableau import tableau


def slab_loads(stepping: Stepping, nodes: Sequence[float], interval: float, values: Array) -> Array:
    """From a derivative by the traces [time, trace] to loads [slab, coefficient, trace].

    Their integral against a change of u is the change of the misfit.
    """
    tables, m = tableau(stepping.scheme), stepping.scheme.stages
    carried, unknowns = slice(len(tables.carried)), tables.unknowns
    loads = np.empty((len(nodes) - 1, m, values.shape[1]))
    by_carried = np.zeros((len(tables.carried), values.shape[1]))
    for slab in reversed(range(len(loads))):
        start, end = nodes[slab : slab + 2]
        tau, due = end - start, np.array(multiples_in(start, end, interval), dtype=int)
        seen, reported, (u, v) = (
            tables.scaled(tables.lifted[liftings], tau) for liftings in (0, stepping.liftings, -1)
        )
        of_v = (evaluate(v, 1, order) / tau**order for order in range(len(tables.carried) - 1))
        by_basis = np.vstack([evaluate(u, 1), *of_v]).T @ by_carried
        by_basis += evaluate(reported[0], (due * interval - start) / tau).T @ values[due]
        by_seen = np.linalg.solve(seen[0, :m, unknowns].T, by_basis[unknowns])
        by_carried = by_basis[carried] - seen[0, :m, carried].T @ by_seen
        loads[slab] = by_seen * (2 * np.arange(m)[:, None] + 1) / tau
    return loads
