"""Whole runs with leapfrog, against fine Galerkin-collocation runs and against each other."""

import numpy as np
import pytest
from mpi4py import MPI

from tests.space.solving import MESHES, build
from wavegc.case.load import parse_case
from wavegc.errors import InputError
from wavegc.output.fields.store import stored_frames
from wavegc.output.traces import read_history, read_traces
from wavegc.run import leapfrog
from wavegc.run.in_memory import record_traces
from wavegc.run.run import run_case
from wavegc.run.settings import choose_solver
from wavegc.run.stepping import slabs
from wavegc.run.stopping import Limits
from wavegc.solvers.core.slab import State

FINE = {"scheme": "cGP-C1(7)", "step": 0.0125}
LAYER = {"type": "pml", "width": 0.25}


def shot(equation="acoustic", dim=2, **tables):
    elastic = equation == "elastic"
    source = {"position": [0.42, 0.55, 0.5][:dim], "frequency": 3}
    case = {
        "equation": equation,
        "mesh": {"box": [[0] * dim, [1] * dim], "cells": [8, 4] if dim == 2 else [4, 2, 2]},
        "space": {"degree": 3 if dim == 2 else 2, "mass": "lumped"},
        "time": {"scheme": "leapfrog", "end": 1.5},
        "material": {"density": "1 + y**2"} | ({"vp": 1, "vs": 0.6} if elastic else {"speed": 1}),
        "boundary": {"default": "neumann", "xmin": "dirichlet"},
        "source": [source | {"direction": [1, 2, 3][:dim]} if elastic else source],
        "receivers": {"positions": [[0.7, 0.3, 0.4][:dim], [0.5] * dim], "interval": 0.02},
        "solver": {"precision": "double", "rtol": 1e-12},
        "output": {"snapshot_interval": 0.3},
    }
    for name, table in tables.items():
        case[name] = case.get(name, {}) | table if isinstance(table, dict) else table
    return case


def run(case, folder, steps=None, comm=MPI.COMM_SELF):
    case = parse_case(case, MESHES)
    return run_case(case, folder, comm, existing="resume", limits=Limits(max_steps=steps))


def misfit(ours, expected):
    return np.linalg.norm(ours - expected) / np.linalg.norm(expected)


def snapshots(folder, name):
    """[time, point(, component)], in an order that no partition changes, and each point once."""
    rows = []
    for frame in stored_frames(folder):
        first = np.unique(frame.grid().points.round(9) + 0.0, axis=0, return_index=True)[1]
        rows.append(frame.values(name)[first])
    return np.array(rows)


def assert_same(folder, reference, tolerance):
    ours, theirs = read_traces(folder), read_traces(reference)
    np.testing.assert_array_equal(ours.time, theirs.time)
    for name in "uva":
        assert misfit(getattr(ours, name), getattr(theirs, name)) < tolerance
    times = [[frame.time for frame in stored_frames(one)] for one in (folder, reference)]
    assert times[0] == times[1]
    assert len(times[0]) > 2
    for name in "uv":
        assert misfit(snapshots(folder, name), snapshots(reference, name)) < tolerance


def bump(equation, dim):
    formula = "exp(-20*((x-0.5)**2 + (y-0.4)**2))"
    return [formula] * dim if equation == "elastic" else formula


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("equation", ["acoustic", "elastic"])
def test_traces_snapshots_and_energy_are_those_of_a_fine_implicit_run(equation, dim, tmp_path):
    data = (
        {"v" if dim == 2 else "u": bump(equation, dim)}
        if (dim == 2) == (equation == "elastic")
        else {}
    )
    ours = run(shot(equation, dim, initial=data), tmp_path / "ours")
    theirs = run(shot(equation, dim, initial=data, time=FINE), tmp_path / "theirs")
    assert_same(tmp_path / "ours", tmp_path / "theirs", 1e-6)
    assert ours["energy"] == pytest.approx(theirs["energy"], rel=1e-8)
    history = read_history(tmp_path / "ours")
    assert len(history.time) == ours["steps"]
    np.testing.assert_allclose(history.step.cumsum(), history.time)
    assert history.time[-1] == ours["time"] == 1.5


@pytest.mark.parametrize(
    "tables",
    [
        {"space": {"family": "DG", "degree": 2}},
        {"boundary": {"xmin": {"type": "dirichlet", "value": "y * sin(5*t)**4"}}},
        {"boundary": {"xmax": {"type": "neumann", "value": "y * cos(4*t)"}}},
    ],
    ids=["DG", "moving wall", "traction"],
)
def test_other_spaces_and_boundary_data(tables):
    ours, theirs = (record_traces(build(**shot(**tables, time=time))) for time in ({}, FINE))
    assert misfit(ours.u, theirs.u) < 1e-6


@pytest.mark.parametrize(
    ("equation", "side", "distortion"),
    [
        ("acoustic", LAYER, 0),
        ("acoustic", LAYER, 0.1),
        ("elastic", LAYER, 0),
        ("elastic", "absorbing", 0),
        pytest.param("elastic", LAYER, 0.1, marks=pytest.mark.slow),
        pytest.param("acoustic", "absorbing", 0, marks=pytest.mark.slow),
    ],
)
def test_layers_and_absorbing_sides_tend_to_the_implicit_ones(equation, side, distortion):
    """Leapfrog sees their damping with an error of second order."""

    def traces(**time):
        sides = {"xmax": side, "ymin": side}
        return record_traces(
            build(distortion=distortion, **shot(equation, boundary=sides, time=time))
        ).u

    expected = traces(**FINE)
    coarse, fine = (misfit(traces(step=step), expected) for step in (0.004, 0.002))
    assert coarse < 1e-3
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("amplitude", [1e-40, 1e40])
def test_single_precision_holds_any_units(amplitude):
    expected = record_traces(build(**shot())).u
    case = shot(material={"density": "1e12 * (1 + y**2)"}, solver={"precision": "single"})
    case["source"][0]["amplitude"] = amplitude
    assert misfit(record_traces(build(**case)).u, 1e12 * amplitude * expected) < 1e-5


def test_skipping_the_cells_at_rest_changes_nothing(monkeypatch):
    long = shot(mesh={"box": [[-12, -3], [1, 1]], "cells": [104, 16]}, boundary={"xmax": LAYER})
    skipping = record_traces(build(**long)).u
    monkeypatch.setattr(leapfrog, "SILENCE", -1.0)
    assert misfit(skipping, record_traces(build(**long)).u) < 1e-12


@pytest.mark.parametrize("data", [{}, {"u": bump("acoustic", 2)}], ids=["source", "initial"])
def test_the_memory_estimate_counts_the_snapshots_that_are_gathered_at_once(data):
    source = [{"position": [0.4, 0.5], "frequency": 0.3, "delay": 6}]
    case = shot(initial=data, source=source, time={"end": 60}, output={"snapshot_interval": 1})
    model, few = build(**case), build(**case | {"output": {}})
    choice = choose_solver(model)
    states = (slab.state for slab in slabs(model, choice, State.initial(*model.initial())))
    most = max(sum("_at_" in name for name in state.fields) for state in states)
    counted = (choice.memory_bytes - choose_solver(few).memory_bytes) / (8 * model.unknowns)
    assert most <= counted <= 1.5 * (most + 4)


def test_an_unstable_step_is_refused_with_the_limit(tmp_path):
    own = choose_solver(build(**shot(source=[{"position": [0.4, 0.5], "frequency": 1}]))).settings
    assert 0.97 * own.limit <= own.step <= 0.98 * own.limit
    with pytest.raises(InputError, match=r"time.step.*unstable.*limit on this mesh is") as refusal:
        run(shot(time={"step": 1.001 * own.limit}), tmp_path)
    longest = float(str(refusal.value).split("mesh is ")[1].split(". ")[0])
    assert longest >= own.step
    energy = run(
        shot(time={"step": longest, "end": 30}, output={"snapshot_interval": 30}), tmp_path
    )
    expected = run(shot(), tmp_path / "short")
    assert energy["energy"]["final"] == pytest.approx(expected["energy"]["final"], rel=1e-7)


@pytest.mark.parametrize("data", [{}, {"u": bump("acoustic", 2)}], ids=["source", "initial"])
def test_a_run_in_parts_equals_the_whole(data, tmp_path):
    case = shot(initial=data, boundary={"xmax": LAYER}, output={"checkpoint_steps": 25})
    run(case, tmp_path / "whole")
    for steps, total in (0, 0), (1, 1), (30, 31), (20, 51):
        summary = run(case, tmp_path / "parts", steps)
        assert (summary["status"], summary["steps"]) == ("stopped", total)
    assert run(case, tmp_path / "parts")["status"] == "finished"
    assert_same(tmp_path / "parts", tmp_path / "whole", 1e-8)


@pytest.mark.parametrize("first_end", [0.4, 1.2, 1.495])
def test_a_finished_run_goes_on_to_a_later_end(first_end, tmp_path):
    """Also if the source was still sounding, or the next snapshots' sums had not been begun."""
    run(shot(time={"end": 5}), tmp_path / "whole")
    for end in first_end, 1.5, 5:
        run(shot(time={"end": end}), tmp_path / "parts")
    assert_same(tmp_path / "parts", tmp_path / "whole", 1e-7)


@pytest.mark.parallel(3)
@pytest.mark.parametrize("kind", ["elastic 3D", "acoustic", "Gmsh"])
def test_a_run_resumes_on_other_numbers_of_ranks(kind, shared_tmp):
    world = MPI.COMM_WORLD
    case = shot(boundary={"xmax": LAYER, "ymax": "absorbing"})
    if kind == "elastic 3D":
        case = shot("elastic", 3, boundary=case["boundary"], initial={"v": bump("elastic", 3)})
    elif kind == "Gmsh":
        case = shot("elastic", source=[], initial={"u": bump("elastic", 2)})
        case |= {"mesh": {"file": "round-quadrilateral9.msh"}, "boundary": {"default": "absorbing"}}
        case["receivers"]["positions"] = [[1.2, 0.9]]
    for ranks, steps, name in (
        (1, None, "whole"),
        (3, 5, "parts"),
        (2, 5, "parts"),
        (3, None, "parts"),
    ):
        comm = world.Split(world.rank < ranks)
        if world.rank < ranks:
            run(case, shared_tmp / name, steps, comm)
        world.Barrier()
    assert_same(shared_tmp / "parts", shared_tmp / "whole", 1e-8)
