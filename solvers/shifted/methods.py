"""The choice of a method, and its solvers for the last few step sizes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, Protocol, runtime_checkable

import numpy as np

from wavegc.arrays import Values, Vector
from wavegc.solvers.core.system import System
from wavegc.solvers.shifted.assembled import DirectSolver, FieldsplitSolver
from wavegc.solvers.shifted.matrix_free import MatrixFreeSolver
from wavegc.solvers.shifted.schur import SchurBlock

Method = Literal["direct", "fieldsplit", "matrix-free"]
STEP_SIZES_KEPT = 6


class ShiftedSolver(Protocol):
    """For one shift."""

    def solve(self, rhs: Values) -> tuple[Values, int]:
        """The solution, zero in the fixed rows, and the iterations taken. May overwrite `rhs`."""

    def destroy(self) -> None: ...


@runtime_checkable
class RefiningSolver(ShiftedSolver, Protocol):
    """One that takes fewer iterations after a good guess."""

    @property
    def norm_weights(self) -> Vector:
        """Its tolerance is for the root of the sum of these times |r|²."""

    def refine(self, residual: Values, remainder: float) -> tuple[Values, int]:
        """As `solve`, where a guess has left only this share of the right-hand side."""


@dataclass(frozen=True)
class DirectCost:
    """What the direct method would take, in iterations of the matrix-free one and in bytes."""

    setup: float
    step: float
    memory: float


@dataclass(frozen=True)
class SolverOptions:
    """How to solve a slab."""

    method: Method
    condense: bool = False  # eliminate the cells' interiors, where the method assembles
    rtol: float = 1e-10
    factor_splits: bool = True  # whether fieldsplit can afford a Cholesky factor
    direct: DirectCost | None = None  # if matrix-free may give way to it

    @property
    def assembles(self) -> bool:
        return self.method != "matrix-free"

    def for_shift(self, system: System, s: complex) -> ShiftedSolver:
        if self.method == "direct":
            return DirectSolver(system, s, self.condense, self.rtol)
        if self.method == "fieldsplit":
            return FieldsplitSolver(system, s, self.condense, self.rtol, self.factor_splits)
        return MatrixFreeSolver(system, s, self.rtol)


class SolverCache:
    """Nothing is assembled or factored again for a step size that was used lately."""

    def __init__(
        self, system: System, blocks: tuple[SchurBlock, ...], solver: SolverOptions
    ) -> None:
        self.system, self.blocks, self.solver = system, blocks, solver
        self.kept: dict[float, list[ShiftedSolver]] = {}

    def for_step(self, start: float, end: float) -> tuple[float, list[ShiftedSolver]]:
        """The step size, up to the rounding of its nodes, and a solver for each block."""
        rounding = 4 * np.spacing(end)
        tau = next((tau for tau in self.kept if abs(end - start - tau) <= rounding), end - start)
        solvers = self.kept.pop(tau, None)
        if solvers is None:
            self.clear(keep=STEP_SIZES_KEPT - 1)
            solvers = [self.solver.for_shift(self.system, tau * b.shift) for b in self.blocks]
        self.kept[tau] = solvers
        return tau, solvers

    def clear(self, keep: int = 0) -> None:
        """Free all but the step sizes that were used last."""
        while len(self.kept) > keep:
            for solver in self.kept.pop(next(iter(self.kept))):
                solver.destroy()
