"""Runs with constant Q: across schemes, methods, cells, ranks and resumes, and their energy."""

import numpy as np
import pytest
from mpi4py import MPI

from tests.space.solving import MESHES
from wavegc.case.load import parse_case
from wavegc.output.checkpoints import read_record
from wavegc.output.folder import checkpoint_paths
from wavegc.output.traces import read_history, read_traces
from wavegc.run.run import run_case
from wavegc.run.stopping import Limits

LEAPFROG, FINE = {"scheme": "leapfrog"}, {"scheme": "cGP-C1(7)", "step": 0.025}
LAYER = {"type": "pml", "width": 0.25}
FLUID = {"speed": "1 + x / 4", "density": "1 + y**2", "q": "10 + 90 * y"}
SHALE = {"vp": 1.1, "vs": 0.6, "epsilon": 0.2, "tilt": 20, "qp": "15 + 60 * x", "qs": "10 + 30 * x"}
slow = pytest.mark.slow


def shot(equation, time, **tables):
    is_elastic = equation == "elastic"
    source = {"position": [0.42, 0.55], "frequency": 3}
    record = ["u", "p"] if is_elastic else ["u"]
    case = {
        "equation": equation,
        "mesh": {"box": [[0, 0], [1, 1]], "cells": [8, 4]},
        "space": {"degree": 3, "mass": "lumped"},
        "time": {"end": 1.5} | time,
        "material": SHALE if is_elastic else FLUID,
        "boundary": {"default": "neumann", "xmin": "dirichlet", "xmax": LAYER},
        "source": [source | {"direction": [1, 2]} if is_elastic else source],
        "receivers": {"positions": [[0.7, 0.3], [0.2, 0.9]], "interval": 0.02, "record": record},
        "solver": {"precision": "double", "rtol": 1e-11},
    }
    for name, table in tables.items():
        case[name] = case.get(name, {}) | table if isinstance(table, dict) else table
    return case


def run(case, folder, steps=None, comm=MPI.COMM_SELF):
    run_case(parse_case(case, MESHES), folder, comm, existing="resume", limits=Limits(steps))
    return folder


def distance(first, second):
    """The largest relative one of any recorded quantity."""
    ours, theirs = read_traces(first).recorded, read_traces(second).recorded
    return max(np.linalg.norm(ours[k] - theirs[k]) / np.linalg.norm(theirs[k]) for k in theirs)


@slow
@pytest.mark.parametrize(
    ("equation", "tables"),
    [
        ("acoustic", {"boundary": {"xmin": {"type": "dirichlet", "value": "exp(-90*(t-0.5)^2)"}}}),
        ("scalar", {}),
        ("elastic", {}),
        ("elastic", {"mesh": {"top": "1 + 0.1 * sin(5 * x)"}}),
    ],
)
def test_leapfrog_agrees_with_galerkin_collocation_as_closely_as_q_is_held(
    equation, tables, tmp_path
):
    tables = tables | {"material": {"q_tolerance": 1e-4}}
    ours, fine = (
        run(shot(equation, t, **tables), tmp_path / t["scheme"]) for t in (LEAPFROG, FINE)
    )
    assert distance(ours, fine) < 1e-4


@slow
def test_they_agree_where_the_kernel_merges_a_single_term_with_u(tmp_path):
    rock = {"vp": 1.1, "vs": "0.5 + x * y / 5", "qp": "25 + 5 * x", "qs": 20}
    ours, fine = (
        run(shot("elastic", t) | {"material": rock}, tmp_path / t["scheme"])
        for t in (LEAPFROG | {"step": 0.004}, FINE)
    )
    assert distance(ours, fine) < 1e-3


@slow
@pytest.mark.parametrize("equation", ["acoustic", "scalar"])
def test_from_initial_data_leapfrog_is_of_second_order(equation, tmp_path):
    data = {"initial": {"u": "sin(pi*x/2) * cos(pi*y)", "v": "3 * sin(3*pi*x/2)"}, "source": []}
    data |= {"material": {"q_tolerance": 1e-4}, "boundary": {"xmax": "neumann"}}
    fine = run(shot(equation, FINE, **data), tmp_path / "fine")
    coarse, half = (
        distance(run(shot(equation, LEAPFROG | {"step": step}, **data), tmp_path / str(step)), fine)
        for step in (0.016, 0.008)
    )
    assert half < coarse / 3


@slow
@pytest.mark.parametrize(
    ("equation", "tables"),
    [
        ("acoustic", {}),
        ("elastic", {}),
        ("elastic", {"mesh": {"simplex": True}, "space": {"mass": "consistent"}}),
    ],
)
def test_all_methods_give_one_answer(equation, tables, tmp_path):
    time = {"scheme": "cGP-C2(5)", "step": 0.1, "end": 1}
    first, *others = (
        run(shot(equation, time, solver={"method": method}, **tables), tmp_path / method)
        for method in ("direct", "matrix-free", "fieldsplit")
    )
    assert max(distance(other, first) for other in others) < 1e-7


@pytest.mark.parametrize(
    ("equation", "time"),
    [
        ("acoustic", LEAPFROG),
        ("acoustic", FINE),
        pytest.param("elastic", LEAPFROG, marks=slow),
        pytest.param("elastic", FINE, marks=slow),
    ],
)
def test_the_energy_falls_at_every_step_and_at_the_rate_that_q_sets(equation, time, tmp_path):
    walls, q = {"xmax": "neumann"}, {"q": 20} if equation == "acoustic" else {"qp": 20, "qs": 20}
    case = shot(
        equation, time | {"end": 3}, boundary=walls, material=q, output={"checkpoint_steps": 8}
    )
    history = read_history(run(case, tmp_path))
    later = (history.time > 1) & np.isfinite(history.energy)
    t, energy = history.time[later], history.energy[later]
    assert len(energy) > 8
    assert np.all(np.diff(energy) < 0)
    frequency = 20 * np.log(energy[0] / energy[-1]) / (t[-1] - t[0]) / (2 * np.pi)
    assert 2 < frequency < 4


def resume_on_these_ranks(case, folder, steps):
    comm, ours, whole = MPI.COMM_WORLD, folder / "ours", folder / "whole"
    if comm.rank == 0:
        run(case, whole)
        run(case, ours, steps)
    comm.barrier()
    run(case, ours, steps // 3, comm)
    if comm.rank == 0:
        run(case, ours)
    comm.barrier()
    assert distance(ours, whole) < 1e-8


@pytest.mark.parallel(2)
def test_a_run_resumes_on_another_number_of_ranks(shared_tmp):
    resume_on_these_ranks(shot("acoustic", LEAPFROG), shared_tmp, 70)


@slow
@pytest.mark.parallel([2, 3])
def test_it_does_in_a_solid_and_with_each_kind_of_scheme(shared_tmp):
    resume_on_these_ranks(shot("elastic", LEAPFROG), shared_tmp / "solid", 70)
    resume_on_these_ranks(shot("acoustic", FINE), shared_tmp / "fluid", 24)


def test_a_run_that_is_made_longer_keeps_its_band(tmp_path):
    source = [{"wavelet": "t^4 * exp(-3 * t) * sin(20 * t)", "position": [0.42, 0.55]}]
    found = []
    for end, name in (0.2, "resumed"), (0.6, "resumed"), (0.6, "fresh"):
        folder = run(shot("acoustic", FINE | {"end": end}, source=source), tmp_path / name)
        found.append(read_record(checkpoint_paths(folder)[0], MPI.COMM_SELF).case["material"])
    assert found[0] == found[1] != found[2]
