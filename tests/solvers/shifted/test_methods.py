"""The three methods give one answer, and fail in words."""

from contextlib import contextmanager

import numpy as np
import pytest
from mpi4py import MPI
from petsc4py import PETSc

from tests.solvers.systems import SOLVERS, Problem, string, uneven_nodes, wave
from wavegc.errors import InputError
from wavegc.solvers.core.failure import SolveError
from wavegc.solvers.shifted.methods import SolverOptions

MATRIX_FREE = SOLVERS[-1]


def driven_string(cells=10, comm=MPI.COMM_WORLD, units=1.0):
    M, K = string(cells)
    x = np.linspace(0, 1, len(M))
    terms = [(np.cos(3 * x), wave(4.0, 0.2))]
    return Problem(units * M, units * K, units * 0.2 * M, terms, fixed=(0,), comm=comm)


def final_v(problem, solver, scheme="cGP-C1(4)"):
    *_, last = problem.slabs(scheme, solver, nodes=uneven_nodes(4))
    return problem.whole(last.v(0.9))


@contextmanager
def options(**settings):
    database = PETSc.Options()
    for key, value in settings.items():
        database[key] = value
    try:
        yield
    finally:
        for key in settings:
            del database[key]


@pytest.mark.parallel([1, 2, 3])
def test_all_methods_agree_on_any_number_of_ranks():
    for cells in 1, 10:
        expected = final_v(driven_string(cells, MPI.COMM_SELF), SOLVERS[0])
        for solver in SOLVERS:
            assert final_v(driven_string(cells), solver) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("units", [1e-40, 1e-15, 1e20, 1e40])
def test_single_precision_does_not_show_in_any_units(units):
    expected = final_v(driven_string(), SOLVERS[0])
    assert final_v(driven_string(units=units), MATRIX_FREE) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(
    ("solver", "settings"),
    [
        (MATRIX_FREE, {"ksp_type": "bcgs"}),
        (MATRIX_FREE, {"pc_type": "jacobi", "ksp_gmres_restart": 60}),
        (SOLVERS[2], {"fieldsplit_0_pc_type": "lu", "pc_fieldsplit_type": "additive"}),
        (SOLVERS[0], {"pc_type": "lu"}),
    ],
)
def test_other_petsc_solvers_give_the_same_answer(solver, settings):
    expected = final_v(driven_string(), SOLVERS[0], "cGP(2)")
    with options(**settings):
        assert final_v(driven_string(), solver, "cGP(2)") == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("solver", [SOLVERS[2], MATRIX_FREE])
def test_a_solve_that_does_not_converge_names_its_step(solver):
    with options(ksp_max_it=2), pytest.raises(SolveError, match=r"At step 1, .*after 2 iterations"):
        final_v(driven_string(), solver)


def test_a_preconditioner_that_needs_a_matrix_is_refused_without_one():
    with options(pc_type="ilu"), pytest.raises(InputError, match="matrix-free"):
        final_v(driven_string(), MATRIX_FREE)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_nan_names_its_step(solver):
    problem = Problem(*string(2), terms=[(np.ones(5), lambda t, n: np.where(t > 0.25, np.nan, 0))])
    with pytest.raises(SolveError, match=r"At step 3, from t = 0.2, a value is NaN"):
        list(problem.slabs("cGP-C2(5)", solver, end=1, step=0.1))


def test_a_solver_is_set_up_once_for_each_step_size(monkeypatch):
    shifts, build = [], SolverOptions.for_shift
    monkeypatch.setattr(
        SolverOptions, "for_shift", lambda *args: shifts.append(args[2]) or build(*args)
    )
    slabs = list(driven_string().slabs("cGP(2)", end=10.05, step=0.1))
    assert (len(slabs), slabs[-1].end, len(shifts)) == (101, 10.05, 2)


def test_a_run_goes_on_from_any_state():
    problem, steps = driven_string(), {"end": 4, "step": 0.1, "postprocess": True}
    whole = list(problem.slabs("cGP-C1(4)", **steps))
    *_, last = problem.slabs("cGP-C1(4)", start=whole[20].state, **steps)
    assert last.state.steps == 40
    assert last.v(3.95, 2) == pytest.approx(whole[-1].v(3.95, 2), abs=1e-9)
