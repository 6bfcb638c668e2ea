"""A checkpoint holds all that is needed to go on, on any number of ranks."""

import shutil
from pathlib import Path

import firedrake as fd
import pytest
from mpi4py import MPI

from tests.run.runs import SHOT, assert_same_results, case_file, run
from wavegc.collective import on_root
from wavegc.output.checkpoints import latest_fields
from wavegc.output.traces import read_traces

EXACT = SHOT[: SHOT.index("[initial]")] + SHOT[SHOT.index("[receivers]") :]
ELASTIC = "equation=elastic", "material={ vp = 2, vs = 1 }", "source.direction=[1, 2]", "initial={}"
CUBE = (
    "mesh={ box = [[0, 0, 0], [1, 1, 1]], cells = [2, 3, 2] }",
    "source.position=[0.4, 0.55, 0.3]",
    "receivers.positions=[[0.7, 0.3, 0.6]]",
)
RING = (
    f"mesh={{ file = '{Path(__file__).parents[1] / 'meshes/round-quadrilateral9.msh'}' }}",
    "source.position=[1, 1]",
    "receivers.positions=[[1.3, 0.8]]",
)
LAYER = 'boundary.xmin={ type = "pml", width = 0.25 }'

VARIANTS = {
    "adaptive-lifted": (SHOT, "time.tolerance=1e-3", "time.postprocess=true"),
    "errors-lifted": (
        EXACT,
        "exact.u=sin(3*t + x) * y",
        "time.scheme=cGP(2)",
        "time.postprocess=true",
    ),
    "C2-idle-rank": (SHOT, "time.scheme=cGP-C2(5)", "mesh.cells=[2, 1]"),
    "DG": (SHOT, "space.family=DG"),
    "elastic-DG-triangles": (SHOT, *ELASTIC, "space.family=DG", "mesh.simplex=true"),
    "hexahedra": (SHOT, *CUBE, "space.degree=3"),
    "curved": (SHOT, *RING, "boundary.outer=absorbing"),
    "layer": (SHOT, LAYER),
    "elastic-layer": (SHOT, *ELASTIC, LAYER),
}


def assert_a_chain_equals_one_run(folder, text, *settings):
    """Take a few steps each on 2, 3 and 1 ranks, and the rest on 2."""
    world = MPI.COMM_WORLD
    case = on_root(world, lambda: case_file(folder, text))
    settings = *settings, "time.end=0.7", "output.checkpoint_steps=1000"
    for ranks, steps in (2, 4), (3, 3), (1, 3), (2, None):
        comm = world.Split(0 if world.rank < ranks else MPI.UNDEFINED)
        if comm:
            chained = run(case, folder / "chain", *settings, steps=steps, comm=comm)
        world.Barrier()
    chained = world.bcast(chained if world.rank == 0 else None)
    unbroken = on_root(world, lambda: run(case, folder / "unbroken", *settings))

    assert_same_results(folder / "chain", folder / "unbroken")
    assert (chained["status"], chained["ranks"]) == ("finished", 2)
    for key in "steps", "rejected", "energy", "errors", "error_estimate":
        assert chained.get(key, 0) == pytest.approx(unbroken.get(key, 0), rel=1e-7), key


@pytest.mark.parallel(3)
def test_a_run_goes_on_across_rank_counts(shared_tmp):
    for name, variant in VARIANTS.items():
        on_root(MPI.COMM_WORLD, (shared_tmp / name).mkdir)
        assert_a_chain_equals_one_run(shared_tmp / name, *variant)


@pytest.mark.parametrize("family", ["CG", "DG"])
def test_plain_firedrake_reads_the_solution(tmp_path, family):
    out = tmp_path / "out"
    summary = run(case_file(tmp_path), out, f"space.family={family}", steps=6)
    with fd.CheckpointFile(str(out / summary["checkpoint"]), "r") as file:
        u = file.load_function(file.load_mesh("mesh"), "u")
    traces, latest = read_traces(out), latest_fields(out, MPI.COMM_SELF)
    assert latest.time == summary["time"]
    for function, trace in (u, traces.u), (latest.v, traces.v):
        at_receiver = fd.PointEvaluator(function.function_space().mesh(), traces.position[:1])
        assert at_receiver.evaluate(function) == pytest.approx(trace[-1, :1], rel=1e-9)


def test_a_run_that_format_version_1_stopped_still_resumes(tmp_path):
    old = shutil.copytree(Path(__file__).with_name("version-1"), tmp_path / "old")
    assert run(old / "shot.toml", old / "stopped", steps=6)["steps"] == 12
    run(old / "shot.toml", tmp_path / "unbroken")
    assert_same_results(old / "stopped", tmp_path / "unbroken")
