"""An estimate of the largest error in time, in the energy norm, from the last lifting's correction.

docs/method.md derives it, under "The error estimate", with the same symbols: m stages, a last
lifting of degree n, and a reported solution of order p. D_j is the energy norm of the solution's
j-th time derivative, times τ^j.
"""

from __future__ import annotations

from math import hypot, perm, sqrt

import numpy as np

from wavegc.solvers.core.legendre import evaluate, integration
from wavegc.solvers.core.slab import PolynomialSlab
from wavegc.solvers.core.system import System, energy, signal_sum
from wavegc.solvers.core.vectors import VectorPasses

# Chosen for their cost. With even steps, the phase error is sampled on every sixth, and the
# correction on every third where a step is one solve or two.
PHASE_STRIDE, CORRECTION_STRIDE = 6, 3
# Empirical. Each change of the step size starts a free wave, and those of a step that shrinks and
# grows again partly cancel. The limit is for a step that is cut very short, as the last may be.
STEP_CHANGE_WEIGHT, LARGEST_CHANGE = 0.7, 16
DRIVEN = 0.1  # Empirical. A row is driven where the load exceeds this share of its inertial force.


class ErrorEstimator:
    """Reads slabs that have had every lifting, of which the reported solution has `liftings`."""

    def __init__(self, system: System, stages: int, liftings: int, even: bool) -> None:
        self.system, self.stages, self.liftings = system, stages, liftings
        self.phase_stride = PHASE_STRIDE if even else 1
        self.stride = CORRECTION_STRIDE if even and stages <= 4 else 1
        self.passes = VectorPasses(system.operators.comm)
        self.mass = system.operators.diagonal(1, 0, 0).real.copy()
        m, J = stages, integration(stages + 4).astype(float)
        shapes = np.transpose([np.linalg.matrix_power(J, j)[:, m] for j in range(4)])
        peaks = np.abs(evaluate(shapes, np.linspace(0, 1, 201))).max(axis=0) / float(perm(2 * m, m))
        self.B = dict(enumerate(peaks, m))  # an error of order j within a slab is B[j] D_j
        self.pade = 1 / (perm(2 * m, m) * perm(2 * m + 1, m + 1))  # the error constant c_m

    def correction(self, slab: PolynomialSlab) -> float:
        """The largest size B_n D_n of the last lifting's correction, or 0 if it is not sampled."""
        if slab.state.steps > self.stride and slab.state.steps % self.stride:
            return 0.0
        return float(self.B[slab.degree] * self._derivative(slab, slab.degree))

    def totals(self, slab: PolynomialSlab, correction: float) -> dict[str, float]:
        """The state's scalars with this slab added. Checkpoints store them under these keys."""
        before, tau, m, n = slab.state.scalars, slab.end - slab.start, self.stages, slab.degree
        phase_error, step_changes = before.get("drift", 0.0), before.get("kicks", 0.0)
        p, D_n = min(m + self.liftings + 1, 2 * m), correction / self.B[n]
        # One wave A exp(iωt), fitted to the highest derivatives, gives those beyond them.
        free = D_n and slab.state.steps % self.phase_stride == 0 and self._free_share(slab)
        omega_tau = self._omega_tau(slab, D_n) if free or (D_n and p > n) else 1.0
        if free and omega_tau < 2 * m:  # A faster wave is unresolved: the correction has all of it.
            lag = self.phase_stride * free * self.pade * D_n * omega_tau ** (2 * m + 1 - n)
            amplitude = D_n / max(omega_tau**n, 1e-300)
            phase_error = max(phase_error, min(phase_error + lag, 2 * amplitude))

        # Where a wave is not resolved, extrapolating would make the lifted solution the worse one.
        D_p = min(D_n * omega_tau ** (p - n), correction / self.B[p])
        within_slab = self.B[p] * D_p if self.liftings < m else 0.0
        nodal = self.pade * D_p if p == 2 * m else 0.0
        if "last_step" in before:
            change = min((before["last_step"] / tau) ** p, LARGEST_CHANGE) - 1
            step_changes = hypot(step_changes, STEP_CHANGE_WEIGHT * nodal * change)
        else:  # The exact initial data lack the nodal error, so a free wave makes up for it.
            phase_error += nodal
        estimate = hypot(within_slab, nodal + phase_error, step_changes)
        return {
            "drift": phase_error,
            "kicks": step_changes,
            "last_step": tau,
            "error_estimate": max(before.get("error_estimate", 0.0), estimate),
        }

    def _derivative(self, slab: PolynomialSlab, j: int) -> float:
        """D_j, from the coefficient of the Legendre polynomial P_j."""
        u, v = fields = np.empty((2, slab.basis.shape[1]))
        self.passes.combine(slab.table[:, j], slab.basis, fields)
        return sqrt(2 * abs(energy(self.system.operators, u, v))) * perm(2 * j, j)

    def _omega_tau(self, slab: PolynomialSlab, D_n: float) -> float:
        """From D_n = (ωτ)² D_(n-2). At most 1000, so that nothing overflows."""
        return sqrt(D_n / max(self._derivative(slab, slab.degree - 2), D_n / 1e6))

    def _free_share(self, slab: PolynomialSlab) -> float:
        """The share of aᵀMa in rows that no load drives. Only free waves gather a phase error."""
        system, middle = self.system, (slab.start + slab.end) / 2
        if not system.loads and not system.fixed_values:
            return 1.0
        comm, a = system.operators.comm, np.abs(slab.v(middle, 1))
        force = self.mass * a
        driven = np.abs(signal_sum(system.loads, len(a), middle)) > DRIVEN * force
        whole, part = comm.allreduce(np.array([force @ a, force[driven] @ a[driven]]))
        if system.fixed_values:
            on_boundary = comm.allreduce(float(a[system.fixed].max(initial=0)), op=max)
            if on_boundary > DRIVEN * comm.allreduce(float(a.max(initial=0)), op=max):
                return 0.0
        return float(1 - part / whole) if whole else 0.0
