"""An estimate of a shifted system's condition number, and its stiffest rows, from diagonals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from wavegc.arrays import Indices
from wavegc.solvers.core.system import System

# Times the typical ratio: to join the block (the first that keeps it small), and to call for one.
STIFF, WORTH_A_SOLVE = (2, 3), 12
LARGEST_SHARE, MOST_ROWS = 0.15, 20_000  # of all rows, and on one rank
# Measured: the largest ratios of a lumped system from which a preconditioner in each cell, and a
# guess, save more than they cost.
SCHWARZ_STIFFNESS, GUESS_STIFFNESS = 1.7, 4


@dataclass(frozen=True)
class Stiffness:
    """Ratios |M/s + C + sK| / |M/s| of diagonal entries. They are 1 for a very short step."""

    mean: float  # the factor by which a smooth solution's rounding errors grow in its residual
    outliers: Indices  # the rows of a few small cells, if they are to be solved for exactly
    largest: float  # of the other rows: about the condition number that the diagonal leaves


def guess_pays(system: System, stiff: Stiffness) -> bool:
    return stiff.largest > GUESS_STIFFNESS or not system.operators.lumped


def schwarz_pays(system: System, stiff: Stiffness) -> bool:
    """Not beside an exact block, whose rim then sets the count. Collective."""
    has_block = system.operators.comm.allreduce(len(stiff.outliers))
    return not has_block and (stiff.largest > SCHWARZ_STIFFNESS or not system.operators.lumped)


def stiffness(system: System, s: complex) -> Stiffness:
    """Collective."""
    operators, comm = system.operators, system.operators.comm
    mass = operators.diagonal(1 / abs(s), 0, 0).real
    ratios = operators.diagonal(1 / abs(s), 1, abs(s)).real / mass
    sums = np.array([mass @ ratios, mass @ (1 / ratios), np.log(ratios).sum(), len(ratios)])
    rough, smooth, logarithms, rows = comm.allreduce(sums)
    typical, mean = np.exp(logarithms / rows), float(np.sqrt(rough / smooth))

    ratios[system.fixed] = 1
    largest = comm.allreduce(float(ratios.max(initial=1)), op=max)
    for factor in STIFF if system.block and largest > WORTH_A_SOLVE * typical else ():
        outliers = np.flatnonzero(ratios > factor * typical)
        counts = comm.allgather(len(outliers))
        if sum(counts) <= LARGEST_SHARE * rows and max(counts) <= MOST_ROWS:
            return Stiffness(mean, outliers, float(factor * typical))
    return Stiffness(mean, np.empty(0, int), largest)
