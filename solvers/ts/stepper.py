"""The object behind `ts.setPythonType("wavegc.solvers.GalerkinCollocation")`."""

from __future__ import annotations

from petsc4py import PETSc

from wavegc.arrays import Array
from wavegc.errors import InputError
from wavegc.solvers.galerkin.scheme import Scheme
from wavegc.solvers.ts.equation import state_vectors
from wavegc.solvers.ts.final_time import is_final_interpolation, next_step
from wavegc.solvers.ts.slab_solver import NodeValues, SlabPolynomial, SlabSolver

DEFAULT_SCHEME = "cGP-C1(3)"


class GalerkinCollocation:
    """cGP(k), cGP-C1(k) and cGP-C2(k) as a TS type; `-ts_gc_scheme` chooses among them.

    The methods in camel case are PETSc's hooks. Its own loop around `solveStep` and `adaptStep`
    retries or reports a failed solve, as for any implicit type.
    """

    def __init__(self, scheme: str | None = None) -> None:
        self._scheme = None if scheme is None else Scheme.parse(scheme)
        self._solver: SlabSolver | None = None
        self._matrix: PETSc.Mat | None = None  # the SNES's, after our last step
        self._node: NodeValues | None = None
        self._slab: SlabPolynomial | None = None
        self._trial: SlabPolynomial | None = None

    def u(self, t: float, derivative: int = 0) -> Array:
        """A time derivative of u on this rank's rows, at any time of the last step."""
        return self._last_slab(t).at(t, derivative)[0]

    def v(self, t: float, derivative: int = 0) -> Array:
        """The same for the velocity, which a second-order problem has as an unknown of its own."""
        slab = self._last_slab(t)
        return slab.at(t, derivative)[1] if len(slab.series) > 1 else self.u(t, derivative + 1)

    def setFromOptions(self, ts: PETSc.TS) -> None:
        """Read -ts_gc_scheme. The SNES reads its options next, so it must be fitted again."""
        self._matrix = None
        options = PETSc.Options(ts.getOptionsPrefix())
        if options.hasName("ts_gc_scheme"):
            self._scheme = Scheme.parse(options.getString("ts_gc_scheme", ""))

    def setUp(self, ts: PETSc.TS) -> None:
        """Settle the scheme, also in a script that never calls setFromOptions."""
        if self._scheme is None:
            self.setFromOptions(ts)
        self._scheme = self._scheme or Scheme.parse(DEFAULT_SCHEME)

    def reset(self, _: PETSc.TS) -> None:
        """Forget the problem."""
        self._solver = self._matrix = self._node = self._slab = self._trial = None

    def view(self, ts: PETSc.TS, viewer: PETSc.Viewer) -> None:
        """Add the scheme, and the iterations that TS does not count for a Python type."""
        if viewer.getType() != PETSc.Viewer.Type.ASCII:
            return
        scheme = self._scheme or Scheme.parse(DEFAULT_SCHEME)
        viewer.printfASCII(
            f"  Galerkin-collocation scheme {scheme}: order {2 * scheme.stages} at the nodes, "
            f"{scheme.stages} coupled stages\n"
        )
        if solver := self._solver:
            jacobian = "finite differences" if solver.J is None else "assembled"
            viewer.printfASCII(
                f"  stage solves: {solver.newton_iterations} Newton and "
                f"{solver.linear_iterations} linear iterations; Jacobian: {jacobian}\n"
            )

    def solveStep(self, ts: PETSc.TS, _: float, u: PETSc.Vec) -> None:
        """Try a step, and leave its end value in u."""
        self.setUp(ts)
        assert self._scheme is not None
        solver = self._solver
        # A new Jacobian of the user's displaces ours from the SNES.
        if solver is None or self._matrix is None or _snes_matrix(ts) != self._matrix:
            solver = self._solver = SlabSolver(ts, self._scheme)
            self._node = None
        self._trial = solver.step(ts, self._node)
        self._matrix = _snes_matrix(ts)
        if self._trial is not None:
            u.setArray(self._trial.end.y[0])

    def adaptStep(self, ts: PETSc.TS, _: float, __: PETSc.Vec) -> float:
        """Accept the step just tried, and return the length of the next."""
        assert self._trial is not None
        self._slab, self._node = self._trial, self._trial.end
        _set_velocity(ts, self._node.y)
        return next_step(ts)

    def rollback(self, ts: PETSc.TS) -> None:
        """Undo the last step. PETSc restores u."""
        assert self._slab is not None
        self._node = self._slab.start
        _set_velocity(ts, self._node.y)

    def interpolate(self, ts: PETSc.TS, t: float, u: PETSc.Vec) -> None:
        """The scheme's own polynomial. At the end of a run, v goes back to that time too."""
        y = self._last_slab(t).at(t)
        u.setArray(y[0])
        if is_final_interpolation(ts, t):
            _set_velocity(ts, y)

    def _last_slab(self, t: float) -> SlabPolynomial:
        slab = self._slab
        if slab is None:
            raise InputError("There is no solution to evaluate yet: take a step first.")
        start, end, slack = slab.start.time, slab.end.time, 1e-6 * slab.tau
        if not start - slack <= t <= end + slack:
            raise InputError(f"t = {t:g} is outside the last step: choose it in [{start}, {end}].")
        return slab


def _set_velocity(ts: PETSc.TS, y: Array) -> None:
    for v in state_vectors(ts)[1:]:
        v.setArray(y[1])


def _snes_matrix(ts: PETSc.TS) -> PETSc.Mat:
    return ts.getSNES().getJacobian()[1]
