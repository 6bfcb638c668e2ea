"""A wave problem from a Firedrake user's own forms."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import Any, Literal

import firedrake as fd
import numpy as np
import ufl

from wavegc.api.slab import Slab
from wavegc.api.ufl_signals import (
    Load,
    boundary_data,
    boundary_signal,
    depends_on,
    fixed_rows,
    load_signal,
)
from wavegc.arrays import Vector
from wavegc.case import schema
from wavegc.case.load import parse_table
from wavegc.errors import InputError
from wavegc.run import settings
from wavegc.solvers.core.march import march
from wavegc.solvers.core.slab import State
from wavegc.solvers.core.system import Operators, System
from wavegc.solvers.galerkin.integrator import GalerkinIntegrator
from wavegc.space.assembly import FormOperators, assemble_matrices, to_vector
from wavegc.space.forms import Forms


class WaveProblem:
    """M u'' + C u' + K u = f on the space V, from t = 0.

    M, C and K are symmetric bilinear forms that do not change in time. M is positive definite,
    and C and K are positive semi-definite. The linear form `f` and the values of `bcs` may contain
    the Constant `time`, which the solver sets and by which it differentiates. `f` may also be a
    function of t and n that returns the load's n-th derivative at t, as a linear form.
    """

    def __init__(
        self,
        V: Any,
        *,
        M: ufl.Form,
        K: ufl.Form,
        C: ufl.Form | None = None,
        f: Load | None = None,
        bcs: fd.DirichletBC | Sequence[fd.DirichletBC] = (),
        time: fd.Constant | None = None,
    ) -> None:
        named = {"M": M, "K": K} | ({} if C is None else {"C": C})
        for name, form in named.items():
            _check_form(name, form, V, time)
        integrals = (integral for form in named.values() for integral in form.integrals())
        self._coupled = any("interior" in integral.integral_type() for integral in integrals)

        self._forms = Forms(M, C, K)
        _check_symmetry(FormOperators(self._forms))
        self._bcs = [bcs] if isinstance(bcs, fd.DirichletBC) else list(bcs)
        self._space, self._f, self._time = V, f, time

    def solve(
        self,
        u0: ufl.core.expr.Expr | float | None = None,
        v0: ufl.core.expr.Expr | float | None = None,
        *,
        scheme: str = "cGP-C1(3)",
        end: float | None = None,
        step: float | None = None,
        nodes: Sequence[float] | None = None,
        tolerance: float | None = None,
        postprocess: bool = False,
        method: Literal["auto", "direct", "fieldsplit", "matrix-free"] = "auto",
        condense: bool | Literal["auto"] = "auto",
        rtol: float = 1e-10,
    ) -> Iterator[Slab]:
        """The solution step by step, as slabs. Each is computed when the iteration reaches it.

        u0 and v0 are interpolated, and zero if left out. The other arguments are the keys of a
        case's tables [time] and [solver].
        """
        listed = None if nodes is None else [float(node) for node in nodes]
        keys = {"end": end, "step": step, "nodes": listed, "tolerance": tolerance}
        given = {key: value for key, value in keys.items() if value is not None}
        time = parse_table(schema.Time, given | {"scheme": scheme, "postprocess": postprocess})
        if not time.is_galerkin:
            raise InputError(
                f"scheme: {time.scheme!r} is for case files. Your own forms take a "
                "Galerkin–collocation scheme, such as 'cGP-C1(3)'."
            )
        if step is None and nodes is None:
            raise InputError("step: missing; give the step, or with a tolerance the first to try")
        solver = parse_table(schema.Solver, {"method": method, "condense": condense, "rtol": rtol})
        if self._time is not None:
            self._time.assign(0)  # u0 and v0 may depend on it
        return self._slabs(State.initial(self._vector(u0), self._vector(v0)), time, solver)

    def _slabs(self, state: State, time: schema.Time, solver: schema.Solver) -> Iterator[Slab]:
        V, system = self._space, self._system()
        choice = settings.choose_implicit_solver(V, system, self._coupled, time, solver)
        integrator = GalerkinIntegrator(system, settings.stepping(time), choice.solver)
        for slab in march(integrator, state):
            yield Slab(V, slab, system.operators)

    def _system(self) -> System:
        """Made for each solve, since the forms' coefficients may have changed since the last."""
        V, bcs, time = self._space, self._bcs, self._time
        fixed = fixed_rows(V, bcs)
        has_data = any(not isinstance(boundary_data(bc), ufl.classes.Zero) for bc in bcs)
        return System(
            FormOperators(self._forms),
            cache(partial(assemble_matrices, self._forms)),
            () if self._f is None else (load_signal(V, self._f, time),),
            fixed,
            (boundary_signal(V, bcs, fixed, time),) if has_data else (),
        )

    def _vector(self, value: Any) -> Vector:
        function = fd.Function(self._space)
        if isinstance(value, fd.Function) and value.function_space() == self._space:
            return to_vector(value)
        if value is None or isinstance(ufl.as_ufl(value), ufl.classes.Zero):
            return to_vector(function)
        return to_vector(function.interpolate(value))


def _check_form(name: str, form: Any, V: Any, time: Any) -> None:
    if not isinstance(form, ufl.Form) or [a.function_space() for a in form.arguments()] != [V, V]:
        raise InputError(
            f"{name} must be a bilinear form on V: write it with TrialFunction(V) and "
            "TestFunction(V)."
        )
    if depends_on(form, time):
        raise InputError(f"{name} holds `time`, but only f and bcs may depend on it. Take it out.")


def _check_symmetry(operators: Operators) -> None:
    """The solvers read half of each matrix, so an unsymmetric form would give a wrong answer."""
    x, y = np.random.default_rng(operators.comm.rank).normal(size=(2, operators.rows))
    for name, (m, c, k) in zip("MCK", np.eye(3), strict=True):
        there, back = y * operators.product(m, c, k, x), x * operators.product(m, c, k, y)
        gap, size = operators.comm.allreduce(np.array([(there - back).sum(), abs(there).sum()]))
        if abs(gap) > 1e-11 * size:
            raise InputError(
                f"{name} is not symmetric in its trial and test function. For such problems use "
                "the PETSc TS type, wavegc.solvers.GalerkinCollocation."
            )
