"""`auto` gives up the matrix-free method where it takes far more iterations than foreseen."""

import pytest
from mpi4py import MPI

from tests.run.runs import SHOT, assert_same_results, case_file, run
from wavegc.case.load import load_case
from wavegc.model.discretise import discretise
from wavegc.run.settings import choose_solver

AUTO = "solver.method=auto", "solver.rtol=1e-11", "mesh.cells=[24, 24]", "time={step=0.04, end=8}"
# The estimate knows nothing of a layer's stretching, which here is extreme.
HARD = *AUTO, 'boundary.default={type="pml", width=0.1, reflection=1e-300}'


@pytest.fixture
def folder(tmp_path):
    comm = MPI.COMM_WORLD
    return comm.bcast(case_file(tmp_path, SHOT.replace("checkpoint_steps = 4", "")).parent)


@pytest.mark.parallel(2)
def test_it_changes_after_a_few_steps_and_stays_so_when_resumed(folder):
    case, comm = folder / "shot.toml", MPI.COMM_WORLD
    assert choose_solver(discretise(load_case(case, HARD), comm)).method == "matrix-free"
    stopped = run(case, folder / "auto", *HARD, steps=5, comm=comm)
    assert comm.allgather(stopped["method"]) == comm.size * ["direct"]
    resumed = run(case, folder / "auto", *HARD, steps=5, comm=comm)
    assert resumed["method"] == "direct"
    assert 10 * resumed["iterations"] - 5 * stopped["iterations"] == pytest.approx(5)

    asked = run(case, folder / "asked", *HARD, "solver.method=matrix-free", steps=10, comm=comm)
    assert asked["method"] == "matrix-free"
    assert_same_results(folder / "auto", folder / "asked")


def test_it_stays_where_the_estimate_holds(folder):
    summary = run(folder / "shot.toml", folder / "out", *AUTO, "time.step=0.01", steps=8)
    assert summary["method"] == "matrix-free"
