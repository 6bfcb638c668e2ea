"""The TS type behaves as PETSc's own types do."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from petsc4py import PETSc

from tests.solvers.ts import problems
from wavegc.errors import InputError
from wavegc.solvers import GalerkinCollocation

SCHEME = "cGP-C1(5)"


def messages(failure):
    """PETSc wraps an exception that a Python type raises."""
    error, texts = failure.value, []
    while error is not None:
        texts.append(str(error))
        error = error.__cause__ or error.__context__
    return "\n".join(texts)


def test_the_documented_script_runs_without_firedrake_and_heeds_petsc_options(tmp_path):
    page = Path(__file__).parents[3] / "docs" / "petsc-ts.md"
    script = re.search(r"```python\n(.*?)```", page.read_text(), re.DOTALL)[1]
    (tmp_path / "pendulum.py").write_text(script + "assert 'firedrake' not in sys.modules\n")
    flags = [
        "-ts_gc_scheme",
        "cGP-C1(4)",
        "-ts_monitor",
        "-ts_view",
        "-snes_monitor",
        "-ksp_type",
        "bcgs",
    ]
    printed = subprocess.check_output(
        [sys.executable, "pendulum.py", *flags], cwd=tmp_path, text=True, timeout=120
    )
    for text in ("10 TS dt", "SNES Function norm", "cGP-C1(4): order 6", "type: bcgs"):
        assert text in printed
    assert float(printed.split()[-2]) == pytest.approx(problems.swing(2)[0], abs=1e-7)


@pytest.mark.parametrize(
    ("option", "reached", "reported"),
    [("matchstep", 1, 1), ("interpolate", 1.2, 1), ("stepover", 1.2, 1.2)],
)
@pytest.mark.parametrize("form", ["second order", "explicit"])
def test_final_time_options(option, reached, reported, form):
    ts = problems.create(SCHEME, 0.3, 1, ts_exact_final_time=option)
    state = problems.pendulum(ts, form)
    ts.solve(state[0])
    assert ts.getTime() == pytest.approx(reached, abs=1e-14)
    assert problems.values(state) == pytest.approx(problems.swing(reported), abs=1e-6)


def test_rounding_of_the_time_adds_no_step():
    ts = problems.create(SCHEME, 0.1, 1)
    ts.solve(problems.pendulum(ts)[0])
    assert (ts.getStepNumber(), ts.getTime()) == (10, 1)


def test_evaluation_times_are_met():
    ts = problems.create(SCHEME, 0.3, 1)
    u, _ = problems.pendulum(ts)
    ts.setTimeSpan([0, 0.37, 1])
    ts.solve(u)
    angles = [x[0] for x in ts.getEvaluationSolutions()[1]]
    assert angles == pytest.approx(problems.swing(np.array([0, 0.37, 1]))[0], abs=1e-8)


def test_interpolate_gives_the_slabs_polynomial():
    ts = problems.create(SCHEME, 0.25, 1)
    u, _ = problems.pendulum(ts)
    ts.solve(u)
    ts.interpolate(0.9, between := u.duplicate())
    assert between[0] == pytest.approx(problems.swing(0.9)[0], abs=1e-7)
    with pytest.raises(InputError, match="outside the last step"):
        ts.getPythonContext().u(0.5)


def test_a_step_can_be_rolled_back():
    ts = problems.create("cGP-C2(5)", 0.25, 1)
    state = problems.pendulum(ts)
    ts.step()
    ts.step()
    once = problems.values(state)
    ts.rollBack()
    ts.step()
    assert problems.values(state) == pytest.approx(once, abs=1e-14)


def test_a_ball_bounces_at_an_event():
    ts = problems.create("cGP-C1(3)", 0.3, 1.5)
    u, v = problems.vector(1), problems.vector(0)
    ts.setI2Function(lambda _, t, u, v, a, F: F.setArray(a.array_r + 2))
    ts.setSolution2(u, v)
    ts.setEventHandler([-1], [False], lambda _, t, u, g: g.fill(u[0]), lambda *_: v.scale(-1))
    ts.setEventTolerances(1e-10)
    ts.solve(u)
    assert [u[0], v[0]] == pytest.approx([0.75, 1], abs=1e-8)


def test_a_changed_equation_or_state_restarts_the_derivatives():
    ts, rate = problems.create(SCHEME, 0.25, 1), [1.0]
    ts.setRHSFunction(lambda _, t, u, F: F.setArray(rate[0] * u.array_r))
    ts.solve(u := problems.vector(1))
    rate[0] = -2
    ts.setMaxTime(2)
    ts.solve(u)
    u.scale(3)
    ts.setMaxTime(3)
    ts.solve(u)
    assert u[0] == pytest.approx(3 * np.exp(-3), rel=1e-7)


@pytest.mark.parametrize("form", problems.FORMS)
def test_a_ts_takes_another_scheme_and_new_callbacks(form):
    ts = problems.create("cGP(3)", 0.1, 0.5)
    state = problems.pendulum(ts, form)
    ts.solve(state[0])
    with problems.options(ts_gc_scheme=SCHEME):
        ts.setFromOptions()
    ts.setMaxTime(1)
    ts.solve(state[0])
    assert problems.values(state) == pytest.approx(problems.swing(1), abs=1e-8)
    state = problems.pendulum(ts, form)
    ts.setTime(0)
    ts.solve(state[0])
    assert problems.values(state) == pytest.approx(problems.swing(1), abs=1e-8)


def test_a_linear_problem_is_factored_once():
    ts = problems.create(SCHEME, 0.125, 1, pc_type="lu", ksp_type="preonly")
    u, *_ = problems.string(ts, 20)
    states = set()
    ts.setPostStep(lambda ts: states.add(ts.getSNES().getKSP().getOperators()[1].stateGet()))
    ts.solve(u)
    assert (ts.getStepNumber(), len(states)) == (8, 1)


def test_a_stiff_system_at_rest_stays_there():
    """The residual is all rounding, which no Newton iteration can reduce."""
    ts = problems.create(SCHEME, 1, 3)
    ts.setI2Function(lambda _, t, u, v, a, F: F.setArray(a[0] + 1e8 * (u[0] ** 2 - 2)))
    ts.setSolution2(u := problems.vector(np.sqrt(2)), problems.vector(0))
    ts.solve(u)
    assert u[0] == pytest.approx(np.sqrt(2), abs=1e-14)


@pytest.mark.parametrize(
    ("n", "tau", "jacobian", "settings"),
    [
        (40, 0.25, False, {}),
        (600, 0.002, False, {}),
        (200, 0.05, True, {"snes_rtol": 1e-15, "snes_stol": 0}),
    ],
    ids=["stiff, differenced", "large, matrix-free", "a tolerance below rounding"],
)
def test_hard_solves_converge(n, tau, jacobian, settings):
    ts = problems.create(SCHEME, tau, (12 if jacobian else 2) * tau, **settings)
    u, _, mode, omega = problems.string(ts, n, jacobian)
    ts.solve(u)
    assert u.array_r == pytest.approx(np.cos(omega * ts.getTime()) * mode, abs=1e-7)


def test_a_failed_solve_ends_the_run_or_shortens_the_step():
    ts = problems.create(SCHEME, 4, 4, snes_max_it=2)
    ts.setErrorIfStepFails(False)
    ts.setMaxSNESFailures(1)
    u, _ = problems.pendulum(ts)
    ts.solve(u)
    assert ts.getConvergedReason() == PETSc.TS.ConvergedReason.DIVERGED_NONLINEAR_SOLVE
    assert (ts.getTime(), u[0]) == (0, problems.ANGLE)
    ts.setMaxSNESFailures(10)
    ts.solve(u)
    assert u[0] == pytest.approx(problems.swing(4)[0], abs=1e-4)


@pytest.mark.parametrize("form", problems.FORMS)
@pytest.mark.parametrize(
    ("jacobian", "flag"), [(True, "snes_mf_operator"), (False, "snes_fd"), (False, "snes_mf")]
)
def test_petscs_own_differences_work(form, jacobian, flag):
    ts = problems.create(SCHEME, 0.25, 1)
    state = problems.pendulum(ts, form, jacobian)
    with problems.options(**{flag: None}):
        ts.setFromOptions()
        ts.solve(state[0])
    assert problems.values(state) == pytest.approx(problems.swing(1), abs=1e-7)


@pytest.mark.parametrize("pc", [{}, {"pc_type": "lu"}, {"pc_type": "pbjacobi"}])
@pytest.mark.parametrize("kind", ["dense", "baij", "symmetric"])
def test_the_type_of_the_users_matrix_does_not_matter(kind, pc):
    ts = problems.create(SCHEME, 0.25, 1)
    state = problems.pendulum(ts)
    J, _, (jacobian, *_) = ts.getI2Jacobian()
    J.assemble()
    J = J.convert("aij").convert("aij" if kind == "symmetric" else kind)
    J.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
    J.setOption(PETSc.Mat.Option.SYMMETRIC, kind == "symmetric")
    ts.setI2Jacobian(jacobian, J)
    with problems.options(**pc):
        ts.setFromOptions()
        ts.solve(state[0])
    assert problems.values(state) == pytest.approx(problems.swing(1), abs=1e-7)


def test_mistakes_name_their_cure():
    with pytest.raises((PETSc.Error, InputError)) as failure:
        problems.create("cGP-C1(2)", 0.1, 1)
    assert "k ≥ 3" in messages(failure)
    ts = problems.create(SCHEME, 0.1, 1)
    ts.setI2Function(lambda _, t, u, v, a, F: a.copy(F))
    with pytest.raises((PETSc.Error, InputError)) as failure:
        ts.solve(problems.vector(1))
    assert "setSolution2" in messages(failure)


def test_split_equations_on_a_dmda_with_a_prefix_and_a_linear_solver_alone():
    """u' + u = -2 u, with the two sides given apart and the matrices made by the DM."""
    grid = PETSc.DMDA().create((7,), stencil_width=1, comm=PETSc.COMM_SELF)
    ts = PETSc.TS().createPython(GalerkinCollocation(), PETSc.COMM_SELF)
    ts.setDM(grid)
    ts.setOptionsPrefix("decay_")
    ts.setProblemType(PETSc.TS.ProblemType.LINEAR)

    def multiple_of_identity(P, factor):
        P.zeroEntries()
        P.shift(factor)

    ts.setIFunction(lambda _, t, u, du, F: F.waxpy(1, u, du))
    ts.setIJacobian(lambda _, t, u, du, shift, J, P: multiple_of_identity(P, shift + 1))
    ts.setRHSFunction(lambda _, t, u, G: G.setArray(-2 * u.array_r))
    ts.setRHSJacobian(lambda _, t, u, J, P: multiple_of_identity(P, -2), grid.createMat())
    ts.setTimeStep(0.125)
    ts.setMaxTime(1)
    u = grid.createGlobalVec()
    u.set(1)
    with problems.options(decay_ts_gc_scheme="cGP(5)"):
        ts.solve(u)
    assert u.array_r == pytest.approx(np.full(7, np.exp(-3)), abs=1e-13)
