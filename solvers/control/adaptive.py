"""Adaptive step size control, with the last lifting's correction as the local error.

A step is accepted if the correction's energy norm is within the tolerance times that of the
solution. Step sizes are `first` times √2 to the power of a level, so that solvers can be reused.
"""

from __future__ import annotations

from math import floor, log, sqrt

import numpy as np

from wavegc.solvers.control.signal_resolution import SignalResolutionCheck
from wavegc.solvers.control.steps import clip_to_end
from wavegc.solvers.core.failure import SolveError
from wavegc.solvers.core.slab import PolynomialSlab, State
from wavegc.solvers.core.spd_solve import solve_definite
from wavegc.solvers.core.system import System, boundary_values, energy, signal_sum

RATIO = sqrt(2)  # between the step sizes of two levels
SAFETY = 0.5  # the share of the tolerance that the next step aims at
MOST_UP, MOST_DOWN = 4, 8  # levels at a time
SHORTEST = 1e-13  # of the run
LEVEL = "rung"  # the level's key in a state, and so in checkpoints


class AdaptiveSteps:
    """A `StepControl`. It keeps its level and the solution's largest norm in the state."""

    def __init__(
        self, system: System, degree: int, end: float, first: float, tolerance: float
    ) -> None:
        self.system, self.end, self.first, self.tolerance = system, end, first, tolerance
        signals = system.loads + system.fixed_values
        self.resolution_check = SignalResolutionCheck(signals, end, first, degree + 1, tolerance)
        self.expected = self._expected_size()

    def propose(self, state: State) -> float | None:
        level = state.scalars.get(LEVEL, 0)
        while True:
            step = self.first * RATIO**level
            node = clip_to_end(state.time, state.time + step, self.end)
            if node is None or self.resolution_check.resolves(state.time, node):
                break
            level -= 1
        if node is not None and step < SHORTEST * self.end:
            raise SolveError(
                f"a step of {step:.1e} still misses time.tolerance. Loosen that, tighten "
                "solver.rtol, or smooth the data at this time"
            )
        return node

    def review(self, slab: PolynomialSlab, correction: float) -> tuple[bool, dict[str, float]]:
        fields, known = slab.state.fields, slab.state.scalars.get("size", 0.0)
        size = max(known, sqrt(2 * abs(energy(self.system.operators, fields["u"], fields["v"]))))
        excess = correction / (self.tolerance * max(size, self.expected, np.finfo(float).tiny))
        accepted = excess <= 1

        change = floor(log(SAFETY / max(excess, 1e-300), RATIO) / slab.degree)
        # After an accepted step, go down by one level at most.
        change = min(max(change, -1 if accepted else -MOST_DOWN), MOST_UP)
        level = round(log((slab.end - slab.start) / self.first, RATIO)) + change
        return accepted, {LEVEL: level, "size": size if accepted else known}

    def _expected_size(self) -> float:
        """Roughly the energy norm that the first burst of data will cause.

        Measured against the solution so far, the faint start of a wavelet would need as short
        steps as its peak. This is one implicit Euler step from rest, as long as the burst.
        """
        if (burst := self.resolution_check.first_burst()) is None:
            return 0.0
        system, (t, s) = self.system, burst
        load = signal_sum(system.loads, system.operators.rows, t)
        values = boundary_values(system, t, 0)
        u = solve_definite(system.operators, 1 / s**2, 1, load, system.fixed, values, rtol=1e-3)
        return sqrt(2 * abs(energy(system.operators, u, u / s)))
