"""An estimate of the error in time, in the energy norm, from the last lifting's correction.

After j - 1 liftings, the error between the nodes is P_m integrated j times, scaled by the
solution's derivative of order m + j. The correction measures that derivative. Two errors of the
nodal values are added:

- A free wave falls behind, by the known phase error of the Padé approximant.
- Where j ≥ m, as in cGP-C1(3), the nodal error is as large as the other. It does not add up over
  equal steps, but leaves a kick at the start and wherever their length changes.

A derivative here is its energy norm, times the step to the power of its order.
"""

from __future__ import annotations

from math import hypot, perm, sqrt

import numpy as np

from wavegc.solvers.core.legendre import evaluate, integration
from wavegc.solvers.core.slab import PolynomialSlab
from wavegc.solvers.core.system import System, energy, total

# Of even steps, one stands for so many: in the phase error, and in the correction where a step is
# so cheap that measuring it would show.
DRIFT_STRIDE, CHEAP_STRIDE = 6, 3
LARGEST_CHANGE = 16  # a step cut very short, as the last may be, says little of the one before
KICK = 0.7  # the kicks of steps that shrink and grow again partly cancel
DRIVEN = 0.1  # a row is driven where the load is more than this share of its inertial force


class Estimator:
    """Reads slabs that have had every lifting, of which the reported solution has `liftings`."""

    def __init__(self, system: System, stages: int, liftings: int, even: bool) -> None:
        self.system, self.stages, self.liftings = system, stages, liftings
        self.stride = DRIFT_STRIDE if even else 1
        self.every = CHEAP_STRIDE if even and stages <= 2 else 1
        self.mass = system.operators.diagonal(1, 0, 0).real.copy()
        m, J = stages, integration(stages + 4).astype(float)
        shapes = np.transpose([np.linalg.matrix_power(J, j)[:, m] for j in range(4)])
        peaks = np.abs(evaluate(shapes, np.linspace(0, 1, 201))).max(axis=0) / float(perm(2 * m, m))
        self.between = dict(enumerate(peaks, m))  # the error for a unit derivative of each order
        self.pade = 1 / (perm(2 * m, m) * perm(2 * m + 1, m + 1))

    def correction(self, slab: PolynomialSlab) -> float:
        """The largest size of the last lifting's correction, or 0 on a slab that is passed over."""
        if slab.state.steps > self.every and slab.state.steps % self.every:
            return 0.0
        return float(self.between[slab.degree] * self._derivative(slab, slab.degree))

    def totals(self, slab: PolynomialSlab, correction: float) -> dict[str, float]:
        """The running figures, with this slab added."""
        before, tau, m, n = slab.state.scalars, slab.end - slab.start, self.stages, slab.degree
        drift, kicks = before.get("drift", 0.0), before.get("kicks", 0.0)
        order, highest = min(m + self.liftings + 1, 2 * m), correction / self.between[n]
        # One wave A exp(iωt), fitted to the highest derivatives, gives those beyond them.
        free = highest and slab.state.steps % self.stride == 0 and self._free_share(slab)
        turn = self._turn(slab, highest) if free or (highest and order > n) else 1.0
        if free and turn < 2 * m:  # Beyond the approximant's range, the correction shows a wave.
            lag = self.stride * free * self.pade * highest * turn ** (2 * m + 1 - n)
            drift = max(drift, min(drift + lag, 2 * highest / max(turn**n, 1e-300)))

        # Where a wave is not resolved, extrapolating would make the lifted solution the worse one.
        derivative = min(highest * turn ** (order - n), correction / self.between[order])
        between = self.between[order] * derivative if self.liftings < m else 0.0
        nodal = self.pade * derivative if order == 2 * m else 0.0
        if "last_step" in before:
            change = min((before["last_step"] / tau) ** order, LARGEST_CHANGE) - 1
            kicks = hypot(kicks, KICK * nodal * change)
        else:
            drift += nodal
        estimate = max(before.get("error_estimate", 0.0), hypot(between, nodal + drift, kicks))
        return {"drift": drift, "kicks": kicks, "last_step": tau, "error_estimate": estimate}

    def _derivative(self, slab: PolynomialSlab, n: int) -> float:
        """From the coefficient of P_n."""
        u, v = slab.table[:, n] @ slab.basis
        return sqrt(2 * abs(energy(self.system.operators, u, v))) * perm(2 * n, n)

    def _turn(self, slab: PolynomialSlab, highest: float) -> float:
        """ωτ, from two derivatives that are in phase."""
        return sqrt(highest / max(self._derivative(slab, slab.degree - 2), highest / 1e6))

    def _free_share(self, slab: PolynomialSlab) -> float:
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
