"""A checkpoint holds all that is needed to go on, on any number of ranks."""

import shutil
import weakref
from collections import Counter, UserDict
from pathlib import Path

import firedrake as fd
import numpy as np
import pytest
from mpi4py import MPI

from tests.output.runs import cubic, cubic_case
from tests.run.runs import SHOT, assert_same_results, case_file, run
from wavegc.collective import on_root
from wavegc.errors import InputError
from wavegc.mesh.geometry import CellMaps, reference_nodes
from wavegc.model.discretise import discretise
from wavegc.output import checkpoints
from wavegc.output.checkpoints import RunTotals, latest_fields
from wavegc.output.hdf5 import writer
from wavegc.output.traces import read_traces
from wavegc.solvers.core.slab import State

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
    assert latest_fields(old / "stopped", MPI.COMM_SELF).time == pytest.approx(0.3)
    assert run(old / "shot.toml", old / "stopped", steps=2)["steps"] == 8
    assert run(old / "shot.toml", old / "stopped", steps=4)["steps"] == 12
    run(old / "shot.toml", tmp_path / "unbroken")
    assert_same_results(old / "stopped", tmp_path / "unbroken")


def write(path, model, fields):
    checkpoints.write_checkpoint(path, model, State(0.0, 0, 0, fields), {}, RunTotals(0.0))


def read(path, model):
    return checkpoints.load_state(path, checkpoints.read_record(path, model.mesh.comm), model)


def meshes(folder):
    """Cases that start from `cubic`, on cells of every shape and orientation."""
    yield cubic_case(folder)  # Two cells leave a rank with none.
    yield cubic_case(folder, 3, True, equation="elastic", material={"vp": 2, "vs": 1})
    yield cubic_case(folder, 3, family="DG", mesh={"box": [[0] * 3, [1] * 3], "cells": [2, 3, 2]})
    for name in "round-tetrahedron10", "round-hexahedron27", "plate-41":
        path = Path(__file__).parents[1] / f"meshes/{name}.msh"
        mesh = {"file": str(path), "refine": int("tetra" in name)}
        yield cubic_case(folder, 3 if "hedron" in name else 2, mesh=mesh)


def labelled(mesh):
    """How many of the cells and facets that this rank owns carry each number."""
    plex = mesh.topology_dm
    is_owned, counts = plex.createPointNumbering().indices >= 0, Counter()
    for name in filter(plex.hasLabel, ("Cell Sets", "Face Sets", "exterior_facets")):
        for value in plex.getLabelIdIS(name).indices:
            counts[name, value] += int(is_owned[plex.getStratumIS(name, value).indices].sum())
    return mesh.comm.allreduce(counts)


@pytest.mark.parallel(3)
def test_other_ranks_find_each_value_at_its_node(shared_tmp, monkeypatch):
    """Both as Firedrake loads the file, and on the mesh and partition of a fresh run."""
    monkeypatch.setattr(writer, "STRIPE_BYTES", 4096)
    world, path = MPI.COMM_WORLD, shared_tmp / "checkpoint.h5"
    fewer = world.Split(world.rank // 2)
    for case in meshes(shared_tmp):
        model = discretise(case, world)
        write(path, model, {"u": model.initial()[0]})
        labels = labelled(model.mesh)

        assert checkpoints.load_mesh(path, case, fewer) is None
        fresh = discretise(case, fewer)
        np.testing.assert_allclose(read(path, fresh).fields["u"], fresh.initial()[0], atol=1e-12)

        with fd.CheckpointFile(str(path), "r", comm=fewer) as file:
            mesh = file.load_mesh("mesh")
            u = file.load_function(mesh, "u")
        assert labelled(mesh) == labels
        nodes = u.cell_node_map().values
        cells, local = np.indices(nodes.shape).reshape(2, -1)
        points = CellMaps.of(mesh)(cells, reference_nodes(u.function_space())[local])
        exact = np.multiply.outer(cubic(points), [1, 2, 3] if u.ufl_shape else 1)
        np.testing.assert_allclose(u.dat.data_ro_with_halos[nodes.ravel()], exact, atol=1e-11)
        world.Barrier()


def test_fields_are_made_once_each_and_one_at_a_time(tmp_path):
    model, made = discretise(cubic_case(tmp_path), MPI.COMM_SELF), []

    class Lazy(UserDict):
        def __getitem__(self, name):
            assert all(earlier() is None for earlier in made)
            field = np.full(model.unknowns, *self.data[name])
            made.append(weakref.ref(field))
            return field

    write(tmp_path / "c.h5", model, Lazy(u=(1, float), v=(2, float), earlier=(3, np.float32)))
    assert len(made) == 3
    fields = read(tmp_path / "c.h5", model).fields
    assert {name: set(x) for name, x in fields.items()} == {"u": {1}, "v": {2}, "earlier": {3}}


@pytest.mark.parametrize(
    "mesh", [{"box": [[0, 0], [2, 1.001]]}, {"cells": [2, 2]}, {"simplex": True}]
)
def test_a_state_is_not_loaded_on_another_mesh(tmp_path, mesh):
    model = discretise(cubic_case(tmp_path), MPI.COMM_SELF)
    write(tmp_path / "c.h5", model, {"u": model.initial()[0]})
    other = cubic_case(tmp_path, mesh={"box": [[0, 0], [2, 1]], "cells": [2, 1]} | mesh)
    with pytest.raises(InputError, match="written on another mesh"):
        read(tmp_path / "c.h5", discretise(other, MPI.COMM_SELF))
