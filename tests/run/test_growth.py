"""An unstable run stops and keeps its results, and a sound one goes on however its field rises."""

import re

import numpy as np
import pytest
from mpi4py import MPI

from tests.run.runs import case_file, run
from tests.space.solving import build
from wavegc.check.growth import GrowthError
from wavegc.cli.main import main
from wavegc.output.summary import read_summary
from wavegc.output.traces import read_traces
from wavegc.run.in_memory import run_model
from wavegc.solvers.control.growth import SERIES
from wavegc.space.pml import friction, profile

SOFT_LAYER = """
equation = "elastic"
mesh = { box = [[-15, -2], [5, 0]], cells = [40, 4] }
space = { degree = 2, mass = "lumped" }
time = { scheme = "leapfrog", end = 400 }
material = { vs = "where(y > -1, 1, 6)", vp = "where(y > -1, 4, 12)", density = 1 }
boundary = { xmax = { type = "pml", width = 1.5, reflection = 1e-10 }, ymax = "neumann" }
source = [{ position = [2, 0], direction = [0, 1], frequency = 0.6 }]
receivers = { positions = [[3, 0]], interval = 0.1 }
"""
GALERKIN = "time.scheme=cGP(2)", "time.step=0.2", "solver.method=direct", "solver.condense=false"


@pytest.fixture
def _without_the_layers_cure(monkeypatch):
    monkeypatch.setattr(friction, "GUIDE_FRICTION", 0)
    monkeypatch.setattr(profile, "GUIDE_SHIFT", 0)
    monkeypatch.setattr(profile, "STRONG_SHIFT", 0)


@pytest.mark.usefixtures("_without_the_layers_cure")
@pytest.mark.parametrize("settings", [(), GALERKIN], ids=["leapfrog", "galerkin"])
def test_growth_ends_in_status_1_with_its_place_and_the_results(tmp_path, capsys, settings):
    out = tmp_path / "out"
    words = ["run", str(case_file(tmp_path, SOFT_LAYER)), "--output", str(out), "--resume"]
    words += [f"--set={setting}" for setting in settings]
    for _ in "a run", "and its resume":
        assert main(words) == 1
        message = capsys.readouterr().err
        assert "matched layer (pml) at xmax" in message
        assert float(re.search(r"largest at \((.*?),", message)[1]) > 0
        summary = read_summary(out)
        assert summary["status"] == "failed"
        assert 0.9 * summary["time"] < read_traces(out).time[-1] < 100
        assert (out / summary["checkpoint"]).exists()


@pytest.mark.usefixtures("_without_the_layers_cure")
@pytest.mark.slow
@pytest.mark.parallel(3)
def test_a_chain_of_short_jobs_on_three_ranks_stops_where_one_run_does(shared_tmp):
    comm = MPI.COMM_WORLD
    case = comm.bcast(case_file(shared_tmp, SOFT_LAYER) if comm.rank == 0 else None)

    def last_step(folder, **options):
        for _ in range(30):
            try:
                run(case, folder, "output.checkpoint_steps=1000", **options)
            except GrowthError as error:
                return re.search(r"to t = \S+", str(error))[0]
        return None

    alone = last_step(shared_tmp / f"alone-{comm.rank}")
    assert alone
    assert last_step(shared_tmp / "chain", steps=1000, comm=comm) == alone


def point(wavelet):
    return {"source": [{"position": [0.3, 0.4], "wavelet": wavelet}]}


FREE = {"boundary": {"default": "neumann"}}
SOUND = {
    "resonance": point("sin(sqrt(2) * pi * t)"),
    "drift": FREE | point("exp(-4 * (t - 3)^2)"),
    "a steady push": FREE | point("1 - exp(-t^2)"),
    "a late source": point("exp(-4 * (t - 3)^2) + 1000 * exp(-4 * (t - 100)^2)"),
    "a wall that moves late": {
        "boundary": {"xmin": {"type": "dirichlet", "value": "exp(-(t - 100)^2)"}},
        "initial": {"u": "x * (1 - x) * y * (1 - y) / 1000", "projection": "interpolate"},
    },
    "a narrow source that is no product": {
        "source": [{"expression": "where(abs(x - 0.375) < 1e-6, sin(sqrt(2) * pi * t + y), 0)"}]
    },
    "a single mode": {
        "mesh": {"box": [[0, 0], [1, 1]], "cells": [1, 1]},
        "initial": {"u": "x * (1 - x) * y * (1 - y)", "projection": "interpolate"},
    },
}


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_run_goes_on(name, monkeypatch):
    monkeypatch.setattr("wavegc.check.growth.LEAPFROG_STRIDE", 10)
    tables = {
        "mesh": {"box": [[0, 0], [1, 1]], "cells": [4, 4]},
        "space": {"degree": 2, "mass": "lumped"},
        "time": {"scheme": "leapfrog", "end": 200},
        "output": {"checkpoint_steps": 10},
    }
    state = run_model(build(**tables | SOUND[name]))
    energies = state.series[SERIES][:, 2]
    assert state.time == 200
    assert len(energies) > 15
    assert name in ("drift", "a single mode") or np.max(energies) > 100 * energies[1]
