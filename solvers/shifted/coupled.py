"""The shifted systems of a solid and a fluid, made complex symmetric by a change of variables.

With A = M/s + C + sK for each part, and y = χ / (is),

    [ A    Bᵀ/s ] [u]   [f]              [ A   iBᵀ ] [u]   [f       ]
    [ -sB  A    ] [χ] = [g]    becomes   [ iB  A   ] [y] = [g / (is)].

The parts' own matrices stay as they are, and so do their kernels and preconditioners.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from wavegc.arrays import Values, Vector
from wavegc.solvers.core.system import System
from wavegc.solvers.shifted.methods import RefiningSolver, ShiftedSolver, SolverOptions

_ROUNDING = 1e-16


class CoupledSolverOptions(SolverOptions):
    """For a system with a `coupling`."""

    def for_shift(self, system: System, s: complex) -> ShiftedSolver:
        assert system.coupling is not None
        # Even a real shift needs complex vectors now, which the solvers take from its type.
        solver = super().for_shift(system, complex(s.real, s.imag or _ROUNDING * s.real))
        scaled = _ScaledRefiningSolver if isinstance(solver, RefiningSolver) else _ScaledSolver
        return scaled(solver, system.coupling.fluid_rows, s)


class _ScaledSolver:
    """Implements `ShiftedSolver`, with one for the symmetric system."""

    def __init__(self, symmetric: ShiftedSolver, fluid: slice, s: complex) -> None:
        self._symmetric, self._fluid, self._s = symmetric, fluid, s

    def solve(self, rhs: Values) -> tuple[Values, int]:
        return self._scaled(self._symmetric.solve, rhs)

    def destroy(self) -> None:
        self._symmetric.destroy()

    def _scaled(
        self, solve: Callable[[Values], tuple[Values, int]], rhs: Values
    ) -> tuple[Values, int]:
        rhs = np.asarray(rhs, complex)
        rhs[self._fluid] /= 1j * self._s
        solution, iterations = solve(rhs)
        solution[self._fluid] *= 1j * self._s
        return solution if self._s.imag else solution.real.copy(), iterations


class _ScaledRefiningSolver(_ScaledSolver):
    _symmetric: RefiningSolver

    @cached_property
    def norm_weights(self) -> Vector:
        weights = self._symmetric.norm_weights.copy()
        weights[self._fluid] /= abs(self._s) ** 2
        return weights

    def refine(self, residual: Values, remainder: float) -> tuple[Values, int]:
        return self._scaled(partial(self._symmetric.refine, remainder=remainder), residual)
