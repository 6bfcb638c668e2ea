"""One step of the TS type: consistent initial derivatives, collocation, and the lifting to C2."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from petsc4py import PETSc

from wavegc.arrays import Array
from wavegc.solvers.core.failure import SolveError
from wavegc.solvers.galerkin.scheme import Scheme
from wavegc.solvers.ts.conditions import at_node, collocation, stage_values
from wavegc.solvers.ts.equation import Residual, jacobian_matrix, keep_jacobian, state_vectors
from wavegc.solvers.ts.newton import Newton
from wavegc.solvers.ts.tableau import basis, lifts, tableau

# Without a Jacobian, a matrix costs a residual a column. Larger problems go matrix-free.
DIFFERENCED_COLUMNS = 500


@dataclass(frozen=True)
class NodeValues:
    """The solution and its derivatives at a node in time."""

    time: float
    y: Array  # u, ..., up to the derivative that the equation determines
    defect: float  # the norm of F(time, y)
    curvature: Array | None = None  # the second derivatives of y[:-1], for cGP-C2


@dataclass(frozen=True)
class SlabPolynomial:
    """The solution on one slab, as series[level, coefficient, row]."""

    start: NodeValues
    end: NodeValues
    tau: float
    series: Array

    def at(self, t: float, derivative: int = 0) -> Array:
        """A time derivative of (u,) or (u, v)."""
        return self.at_fraction((t - self.start.time) / self.tau, derivative)

    def at_fraction(self, s: float, derivative: int = 0) -> Array:
        """The same at the time start + s tau."""
        weights = basis(np.array([s]), self.series.shape[1] - 1, derivative)[0]
        return weights @ self.series / self.tau**derivative


class SlabSolver:
    """The solvers of one problem and scheme. The TS's own SNES takes the stage equations."""

    def __init__(self, ts: PETSc.TS, scheme: Scheme) -> None:
        self.rule = tableau(scheme)
        self.J = jacobian_matrix(ts)
        self.newton_iterations = self.linear_iterations = 0
        u, snes = state_vectors(ts)[0], ts.getSNES()
        options = PETSc.Options(snes.getOptionsPrefix())
        small = u.getSize() <= DIFFERENCED_COLUMNS or options.hasName("snes_fd")
        assembled = (self.J is not None or small) and not options.hasName("snes_mf")
        if self.J is None and snes.getType() == PETSc.SNES.Type.KSPONLY:
            snes.setType(PETSc.SNES.Type.NEWTONLS)  # One differenced solve is too inexact.
        self._stages = Newton(snes, u, scheme.stages, assembled)
        self._mass_snes = PETSc.SNES().create(ts.comm)
        self._mass_snes.setOptionsPrefix(f"{ts.getOptionsPrefix() or ''}gc_mass_")
        self._mass_snes.setTolerances(rtol=1e-12, stol=1e-10)
        self._mass = Newton(self._mass_snes, u, 1, assembled)
        self._mass_snes.setFromOptions()
        keep_jacobian(ts, self.J)

    def step(self, ts: PETSc.TS, last: NodeValues | None) -> SlabPolynomial | None:
        """The slab from the TS's present state, or None if its SNES fails."""
        F, snes = Residual(ts, self.J), ts.getSNES()
        t, tau, rule = ts.getTime(), ts.getTimeStep(), self.rule
        start = self._start(F, t, tau, np.array([x.array_r for x in state_vectors(ts)]), last)
        W = self._stages.solve(snes, collocation(F, rule, t, tau, start.y))
        keep_jacobian(ts, self.J)  # A SNES may make its matrices only as it solves.
        self.newton_iterations += snes.getIterationNumber()
        self.linear_iterations += snes.getLinearSolveIterations()
        if snes.getConvergedReason() < 0:
            return None
        y = stage_values(rule, tau, start.y, W)
        series = tau * rule.increment @ y[1:]
        series[:, 0] += start.y[:-1]
        slab = SlabPolynomial(
            start, NodeValues(t + tau, y[:, -1], F.norm(F(t + tau, y[:, -1]))), tau, series
        )
        return self._lifted(F, slab) if rule.scheme.continuity == 2 else slab

    def _start(
        self, F: Residual, t: float, tau: float, state: Array, last: NodeValues | None
    ) -> NodeValues:
        """The last slab's end, unless the state or the equation has changed since."""
        y = np.vstack([state, np.zeros(state.shape[1])])
        if last is not None and last.time == t and F.norm(state - last.y[:-1]) == 0:
            y = last.y
            if F.norm(F(t, y)) <= 10 * last.defect:
                return last
        y = np.vstack([state, self._highest(F, t, tau, y, np.zeros(state.shape[1]))])
        return NodeValues(t, y, F.norm(F(t, y)))

    def _highest(self, F: Residual, t: float, span: float, y: Array, target: Array) -> Array:
        snes = self._mass_snes
        W = self._mass.solve(snes, at_node(F, self.rule, t, span, y, target))
        if snes.getConvergedReason() < 0:
            raise SolveError(
                f"The equation cannot be solved for the highest derivative at t = {t:g}. Check "
                f"the function and its Jacobian; -{snes.getOptionsPrefix()}snes_converged_reason "
                "says more."
            )
        return W[0]

    def _lifted(self, F: Residual, slab: SlabPolynomial) -> SlabPolynomial:
        """Give the C1 polynomial the equation's own second derivatives at both ends."""
        start, end, tau, rule = slab.start, slab.end, slab.tau, self.rule
        defects = [
            F(start.time + s * tau, np.vstack([slab.at_fraction(s), slab.at_fraction(s, 1)[-1]]))
            for s in rule.probes
        ]
        slopes = rule.D[[0, -1]] @ defects
        own = slab.at_fraction(0, 2), slab.at_fraction(1, 2)

        def curvature(side: int, node: NodeValues, span: float) -> Array:
            # (dF/dy[-1]) correction = -d(defect)/dt, as a change of y[-1] by tau * correction.
            target = F(node.time, node.y) - slopes[side]
            change = self._highest(F, node.time, span, node.y, target) - node.y[-1]
            return np.vstack([node.y[2:], own[side][-1] + change / tau])

        left = curvature(0, start, tau) if start.curvature is None else start.curvature
        right = curvature(1, end, -tau)
        series = tau**2 * lifts(rule.scheme.degree) @ np.stack([left - own[0], right - own[1]], 1)
        series[:, :-1] += slab.series
        return SlabPolynomial(start, replace(end, curvature=right), tau, series)
