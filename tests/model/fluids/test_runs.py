"""A fluid in a whole run: on several ranks, across a resume, and in what the run leaves."""

import numpy as np
import pytest
from mpi4py import MPI

from tests.model.fluids.seas import LAYERS, PULSE, SCHEMES, distance, sea, traces_of
from wavegc.case.load import parse_case
from wavegc.output.checkpoints import latest_fields
from wavegc.output.fields.checkpoint_frame import CheckpointFrame
from wavegc.output.fields.store import stored_frames
from wavegc.output.traces import read_traces
from wavegc.run.run import run_case
from wavegc.run.stopping import Limits


def deep_sea(scheme, **tables):
    """Three ranks cut it into rock, rock and water, and water."""
    floor = {"name": "water", "bottom": "0.15 * sin(2 * x)"}
    mesh = {"box": [[0, -2.2], [2.5, 2.2]], "cells": [4, 9], "rows": [4, 5]}
    mesh["layer"] = [floor, {"name": "rock"}]
    sources = [*sea()["source"], PULSE | {"position": [1, -0.5], "direction": [1, 1]}]
    time = SCHEMES[scheme] | {"end": 4.5}
    return sea(mesh=mesh, time=time, boundary=LAYERS, source=sources, **tables)


@pytest.mark.parallel(3)
@pytest.mark.parametrize("scheme", ["leapfrog", pytest.param("galerkin", marks=pytest.mark.slow)])
def test_a_run_goes_on_with_other_ranks(shared_tmp, scheme):
    tables, world = deep_sea(scheme), MPI.COMM_WORLD
    reference, case = traces_of(tables), parse_case(tables)
    steps = 33 if scheme == "galerkin" else 150
    first = run_case(case, shared_tmp, world, limits=Limits(max_steps=steps))
    assert first["status"] == "stopped"
    assert first["time"] > 2.5
    if world.rank == 0:
        run_case(case, shared_tmp, MPI.COMM_SELF, existing="resume", limits=Limits(max_steps=4))
    world.Barrier()
    assert run_case(case, shared_tmp, world, existing="resume")["status"] == "finished"
    for name, values in read_traces(shared_tmp).recorded.items():
        assert distance(values, reference.recorded[name]) < 1e-8


def test_snapshots_and_checkpoints_show_the_displacement(tmp_path):
    """In the middle of a cell of each part, which is a node of degree 4."""
    floor = {"name": "water", "bottom": 0}
    mesh = {"box": [[0, -1.5], [3, 1]], "cells": [6, 5], "rows": [2, 3]}
    points = np.array([[2.25, 0.25], [0.75, -0.75]])
    tables = sea(
        mesh=mesh | {"layer": [floor, {"name": "rock"}]}, output={"snapshot_interval": 1.5}
    )
    tables["receivers"]["positions"] = points.tolist()
    run_case(parse_case(tables), tmp_path, MPI.COMM_SELF)

    traces, frame = read_traces(tmp_path), stored_frames(tmp_path)[-1]
    grid, stored = frame.grid(), latest_fields(tmp_path, MPI.COMM_SELF)
    nearest = np.linalg.norm(grid.points[:, None] - points, axis=2).argmin(axis=0)
    for name in "uv":
        assert distance(frame.values(name)[nearest], traces.recorded[name][-1]) < 1e-6
    places = stored.u.copy(deepcopy=True).interpolate(stored.u.function_space().mesh().coordinates)
    nearest = np.linalg.norm(places.dat.data_ro[:, None] - points, axis=2).argmin(axis=0)
    assert distance(stored.u.dat.data_ro[nearest], traces.u[-1]) < 1e-6
    for one in grid, CheckpointFrame(tmp_path).grid():
        assert sorted(one.cell_material["vs"]) == [0] * 12 + [1.1] * 18
