"""An estimate of the error in time, in the energy norm, from the last lifting's correction.

The correction measures the error between the nodes. Two errors of the nodal values are added:

- A free wave falls behind, by the known phase error of the Padé approximant.
- In cGP(1) and cGP-C1(3), the nodal error is as large as the correction. It does not add up
  over equal steps, but leaves a kick at the start and wherever their length changes.
"""

from __future__ import annotations

from math import factorial, hypot

import numpy as np

from wavegc.solvers.legendre import evaluate
from wavegc.solvers.slab import Slab
from wavegc.solvers.system import System, energy, total
from wavegc.solvers.tableau import Tableau

# Of even steps, one stands for so many: in the phase error, and in the correction where a step is
# so cheap that measuring it would show.
DRIFT_STRIDE, CHEAP_STRIDE = 6, 3
LARGEST_CHANGE = 16  # a step cut very short, as the last may be, says little of the one before
DRIVEN = 0.1  # a row is driven where the load is more than this share of its inertial force


class Estimator:
    """Reads slabs that have had every lifting."""

    def __init__(self, system: System, scheme: Tableau, even: bool) -> None:
        self.stages = m = len(scheme.schur.T)
        self.system, self.stride = system, DRIFT_STRIDE if even else 1
        self.every = CHEAP_STRIDE if even and m <= 2 else 1
        self.pade = factorial(m) ** 2 / (factorial(2 * m) * factorial(2 * m + 1))
        self.mass = system.operators.diagonal(1, 0, 0).real.copy()
        theta = (scheme.lifted[-1] - scheme.lifted[-2])[1, :, len(scheme.carried) - 1]
        self.peak = np.abs(evaluate(theta / theta[-1], np.linspace(0, 1, 201))).max()

    def correction(self, slab: Slab) -> float:
        """The largest size of the last lifting's correction, or 0 on a slab that is passed over."""
        if slab.state.steps > self.every and slab.state.steps % self.every:
            return 0.0
        return float(self.peak * self._coefficient(slab, slab.degree))

    def totals(self, slab: Slab, correction: float) -> dict[str, float]:
        """The running figures, with this slab added."""
        before, tau, n = slab.state.scalars, slab.end - slab.start, slab.degree
        drift, kicks = before.get("drift", 0.0), before.get("kicks", 0.0)
        derivative = correction / self.peak * factorial(2 * n) / factorial(n)  # of order n, by τⁿ
        if derivative and slab.state.steps % self.stride == 0:
            drift = self._drifted(slab, derivative, drift)
        nodal = self.pade * derivative if n == 2 * self.stages else 0.0
        change = min((before.get("last_step", 0.0) / tau) ** n, LARGEST_CHANGE) - 1
        kicks = hypot(kicks, nodal * change)
        estimate = max(before.get("error_estimate", 0.0), hypot(correction, nodal, kicks, drift))
        return {"drift": drift, "kicks": kicks, "last_step": tau, "error_estimate": estimate}

    def _coefficient(self, slab: Slab, n: int) -> float:
        """The energy norm of the coefficient of P_n."""
        u, v = slab.table[:, n] @ slab.basis
        return float(np.sqrt(2 * abs(energy(self.system.operators, u, v))))

    def _drifted(self, slab: Slab, derivative: float, drift: float) -> float:
        """Fit one wave A exp(iωt) to the two highest derivatives, and add A times its lag."""
        free = self._free_share(slab)
        if not free:
            return drift
        m, n = self.stages, slab.degree
        lower = self._coefficient(slab, n - 1) * factorial(2 * n - 2) / factorial(n - 1)
        if derivative > 2 * m * lower:
            return drift  # ωτ is beyond the approximant's range: the correction shows such a wave
        turn = derivative / lower
        lag = self.stride * free * self.pade * derivative * turn ** (2 * m + 1 - n)
        return max(drift, min(drift + lag, 2 * derivative / max(turn**n, 1e-300)))

    def _free_share(self, slab: Slab) -> float:
        """The share of the motion that no data keep in phase."""
        system, middle = self.system, (slab.start + slab.end) / 2
        if not system.loads and not system.fixed_values:
            return 1.0
        comm, a = system.operators.comm, np.abs(slab.v(middle, 1))
        force = self.mass * a
        driven = np.abs(total(system.loads, len(a), middle)) > DRIVEN * force
        whole, part = comm.allreduce(np.array([force @ a, force[driven] @ a[driven]]))
        if system.fixed_values:
            on_wall = comm.allreduce(float(a[system.fixed].max(initial=0)), op=max)
            if on_wall > DRIVEN * comm.allreduce(float(a.max(initial=0)), op=max):
                return 0.0
        return float(1 - part / whole) if whole else 0.0
