"""One TS serves again after a reset, after new options, and with another context."""

import numpy as np
import pytest
from petsc4py import PETSc

from tests.solvers.ts import problems
from wavegc.solvers import GalerkinCollocation

SCHEME, TYPE = "cGP-C1(5)", "wavegc.solvers.GalerkinCollocation"


def reset(ts, state):
    ts.reset()
    (ts.setSolution2 if len(state) == 2 else ts.setSolution)(*state)


def read_options(**values):
    def change(ts, _):
        with problems.options(ts_gc_scheme=SCHEME, **values):
            ts.setFromOptions()

    return change


def give_the_jacobians_callback_again(ts, _):
    for name in "I2Jacobian", "IJacobian", "RHSJacobian":
        if callback := ts.getAttr(f"__{name.lower()}__"):
            getattr(ts, f"set{name}")(callback[0])


CHANGES = {
    "reset": reset,
    "options": read_options(),
    "options with the type": read_options(ts_type="python", ts_python_type=TYPE),
    "options for the solver": read_options(ksp_type="preonly", pc_type="lu"),
    "options for differences": read_options(snes_mf_operator=None),
    "context": lambda ts, _: ts.setPythonContext(GalerkinCollocation("cGP(5)")),
    "callback": give_the_jacobians_callback_again,
}


@pytest.mark.parametrize("jacobian", [True, False])
@pytest.mark.parametrize("form", problems.FORMS)
@pytest.mark.parametrize("change", CHANGES)
def test_a_run_goes_on_after_a_change(change, form, jacobian):
    ts = problems.create(SCHEME, 0.1, 0.3)
    state = problems.pendulum(ts, form, jacobian)
    ts.solve(state[0])
    for end in 0.6, 0.9:
        CHANGES[change](ts, state)
        ts.setMaxTime(end)
        ts.solve(state[0])
        assert problems.values(state) == pytest.approx(problems.swing(end), abs=1e-8)


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize("jacobian", [True, False])
def test_a_reset_makes_room_for_a_problem_of_another_size(jacobian):
    ts = problems.create(SCHEME, 0.002, 0.004, PETSc.COMM_WORLD)
    for n in 5, 600, 8:
        ts.reset()
        ts.setTime(0)
        u, _, mode, omega = problems.string(ts, n, jacobian)
        ts.solve(u)
        assert u.array_r == pytest.approx(np.cos(omega * 0.004) * mode, abs=1e-9)


@pytest.mark.parametrize("scheme", [None, "cGP-C2(5)"])
def test_a_context_may_be_set_by_hand_and_serve_one_ts_after_another(scheme, capfd):
    context = GalerkinCollocation(scheme)
    for form in problems.FORMS:
        ts = PETSc.TS().create(PETSc.COMM_SELF)
        ts.setType("python")
        ts.setPythonContext(context)
        ts.setTimeStep(0.05)
        ts.setMaxTime(0.5)
        ts.setExactFinalTime(PETSc.TS.ExactFinalTime.MATCHSTEP)
        ts.setFromOptions()
        state = problems.pendulum(ts, form)
        ts.solve(state[0])
        assert problems.values(state) == pytest.approx(problems.swing(0.5), abs=1e-7)
    ts.view()
    assert f"scheme {scheme or 'cGP-C1(3)'}" in capfd.readouterr().out
