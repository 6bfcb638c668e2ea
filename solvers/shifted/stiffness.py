"""How far K outweighs M in a shifted system."""

from __future__ import annotations

import numpy as np

from wavegc.solvers.system import System


def stiffness(system: System, s: complex) -> float:
    """A mean over the rows of |M/s + C + sK| / |M/s|, from the diagonals: 1 for a short step.

    It is the factor by which a smooth solution's rounding errors grow in its residual, and about
    the condition number that Jacobi's method leaves.
    """
    operators = system.operators
    whole = operators.diagonal(1 / abs(s), 1, abs(s)).real
    mass = operators.diagonal(1 / abs(s), 0, 0).real
    rough, smooth = operators.comm.allreduce(np.array([whole.sum(), mass @ (mass / whole)]))
    return float(np.sqrt(rough / smooth))
