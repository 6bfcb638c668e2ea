"""The forward substitution of a slab: for each block a guess, its residual and a solve."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from math import inf, sqrt

import numpy as np

from wavegc.arrays import Array, Indices, Values, Vector
from wavegc.solvers.core.system import System
from wavegc.solvers.core.vectors import VectorPasses, number_type
from wavegc.solvers.galerkin.auxiliary_stages import AuxiliaryStages
from wavegc.solvers.galerkin.guess import StageGuess
from wavegc.solvers.galerkin.tableau import Tableau
from wavegc.solvers.shifted.methods import RefiningSolver, ShiftedSolver
from wavegc.solvers.shifted.schur import SchurBlock
from wavegc.solvers.shifted.stiffness import guess_pays, stiffness

# A guess must leave a residual below this share of its own inertial force. Then that force is about
# the right-hand side without a guess, to which `rtol` refers.
LARGEST_REMAINDER = 0.3

Loads = list[tuple[Indices, Array]]  # rows, and their values [condition, row]


class BlockSweep:
    """Solves for the unknowns of one slab after another. All methods are collective."""

    def __init__(self, system: System, tableau: Tableau, passes: VectorPasses) -> None:
        self._system, self._tableau, self._passes = system, tableau, passes
        self._guess = StageGuess(system.operators.comm, tableau)
        self._field = np.empty((2, system.operators.rows))
        self._rhs = np.empty(system.operators.rows, dtype=complex)
        shift = tableau.schur.blocks[0].shift
        self._guess_pays = cache(lambda tau: guess_pays(system, stiffness(system, tau * shift)))
        lumped = system.operators.lumped
        self._mass = system.operators.diagonal(1, 0, 0).real.copy() if lumped else None

    def solve(
        self,
        span: tuple[float, float, float],
        basis: Array,
        solvers: list[ShiftedSolver],
        loads: Loads,
        auxiliary: Iterable[AuxiliaryStages],
    ) -> int:
        """Fill in the basis of the slab (start, end, step). Returns the iterations taken."""
        (start, end, tau), scheme, iterations = span, self._tableau, 0
        # u, v and a as the Galerkin conditions see them: [field, condition, basis vector]
        tested = np.array([*scheme.scaled(scheme.tested, tau), np.eye(len(basis))[scheme.unknowns]])
        self._slab = tested, basis, loads, auxiliary
        self._guess.begin(start, tau)
        for block, solver in zip(scheme.schur.blocks, solvers, strict=True):
            change, count = self._solved(block, solver)
            iterations += count
            for stages in auxiliary:
                stages.record(change)
            own = basis[scheme.unknowns][block.rows]
            self._passes.add_parts(1 / (tau * block.shift), change, own)
        del self._slab
        if self._guess_pays(tau) and isinstance(solvers[0], RefiningSolver):
            self._guess.record(end, basis)
        return iterations

    def _solved(self, block: SchurBlock, solver: ShiftedSolver) -> tuple[Values, int]:
        """The change of v from what the basis holds by then, and the iterations taken."""
        operators, fixed = self._system.operators, self._system.fixed
        basis, rhs = self._slab[1], self._rhs.view(number_type(block.shift))[: operators.rows]
        own = basis[self._tableau.unknowns][block.rows]
        imposed = own[:, fixed] if self._system.fixed_values else 0
        guess = self._guess.of_block(block.rows, basis)
        if guess and isinstance(solver, RefiningSolver):
            self._passes.combine(*guess, own)
            own[:, fixed] = imposed
            a = [operators.product(1, 0, 0, row) if self._mass is None else row for row in own]
            forces = self._forces(block)
            sums = self._passes.subtract(forces, self._mass, a, solver.norm_weights, rhs)
            left, taken = operators.comm.allreduce(sums).tolist()
            if left < LARGEST_REMAINDER**2 * taken < inf:
                return solver.refine(rhs, sqrt(left / taken))
        own[:] = 0
        own[:, fixed] = imposed
        forces = self._forces(block)
        if self._system.fixed_values:
            for force, row in zip(forces, own, strict=True):
                force[:] -= operators.product(1, 0, 0, row)
        self._passes.combine(np.eye(len(own)), forces, rhs.view(float).reshape(-1, len(own)).T)
        return solver.solve(rhs)

    def _forces(self, block: SchurBlock) -> list[Vector]:
        """f - C v - K u less the auxiliary states' forces, for each of the block's rows."""
        operators, (tested, basis, loads, auxiliary) = self._system.operators, self._slab
        if not self._system.fixed_values:  # Else the later blocks hold Dirichlet data already.
            basis = basis[: self._tableau.unknowns.start + block.rows.stop]
        weights = tested[:, block.rows, : len(basis)]
        forces = [operators.product(0, 0, -1, u) for u in self._combined(weights[0], basis)]
        if operators.damped:
            for force, v in zip(forces, self._combined(weights[1], basis), strict=True):
                force[:] -= operators.product(0, 1, 0, v)
        for rows, load in loads:
            for force, values in zip(forces, load[block.rows], strict=True):
                force[rows] += values
        for stages in auxiliary:
            parts = block.split(stages.force(block, weights, basis))
            for force, values in zip(forces, parts, strict=True):
                force[stages.variables.rows] -= values
        return forces

    def _combined(self, weights: Array, basis: Array) -> Array:
        """In a work array that the next call overwrites."""
        self._passes.combine(weights, basis, self._field[: len(weights)])
        return self._field[: len(weights)]
