"""An estimate of the error in time, in the energy norm, from the last lifting's correction.

The correction measures the error between the nodes. A free wave also falls behind from node to
node, by the known phase error of the Padé approximant, and that adds up over a long run.
"""

from __future__ import annotations

from math import factorial

import numpy as np

from wavegc.solvers.legendre import evaluate
from wavegc.solvers.slab import Slab
from wavegc.solvers.system import System, energy, total
from wavegc.solvers.tableau import Tableau

EVEN_STRIDE = 5  # with even steps, the phase error of one stands for so many
DRIVEN = 0.1  # a row is driven where the load is more than this share of its inertial force


class Estimator:
    """Reads slabs that have had every lifting."""

    def __init__(self, system: System, scheme: Tableau, even: bool) -> None:
        self.system, self.stride = system, EVEN_STRIDE if even else 1
        self.stages = len(scheme.schur.T)
        self.mass = system.operators.diagonal(1, 0, 0).real.copy()
        theta = (scheme.lifted[-1] - scheme.lifted[-2])[1, :, len(scheme.carried) - 1]
        self.peak = np.abs(evaluate(theta / theta[-1], np.linspace(0, 1, 201))).max()

    def correction(self, slab: Slab) -> float:
        """The largest size of the last lifting's correction on the slab."""
        return float(self.peak * self._coefficient(slab, slab.degree))

    def totals(self, slab: Slab, correction: float) -> dict[str, float]:
        """The running figures, with this slab added."""
        scalars = slab.state.scalars
        drift = scalars.get("drift", 0.0)
        due = correction and slab.state.steps % self.stride == 0
        if due and (free := self._free_share(slab)):
            drift += self.stride * free * self._phase_error(slab, correction / self.peak)
        estimate = max(scalars.get("error_estimate", 0.0), float(np.hypot(correction, drift)))
        return {"drift": drift, "error_estimate": estimate}

    def _coefficient(self, slab: Slab, n: int) -> float:
        """The energy norm of the coefficient of P_n."""
        u, v = slab.table[:, n] @ slab.basis
        return float(np.sqrt(2 * abs(energy(self.system.operators, u, v))))

    def _phase_error(self, slab: Slab, leading: float) -> float:
        """Fit one wave A exp(iωt) to the two highest coefficients, and take A times its lag."""
        m, n = self.stages, slab.degree
        turn = 2 * (2 * n - 1) * leading / max(self._coefficient(slab, n - 1), leading / 1e3)
        if turn > 2 * m:
            return 0.0  # ωτ is beyond the approximant's range: the correction shows such a wave
        derivative = leading * factorial(2 * n) / factorial(n)  # A (ωτ)ⁿ
        pade = factorial(m) ** 2 / (factorial(2 * m) * factorial(2 * m + 1))
        return float(pade * derivative * turn ** (2 * m + 1 - n))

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
