"""A case with an accuracy, through the commands: check, run, --verify and --resume."""

import re
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

from tests.validation import exact
from wavegc.case.load import load_case
from wavegc.cli.main import main
from wavegc.output.summary import read_summary
from wavegc.output.traces import read_traces
from wavegc.run.run import run_case
from wavegc.run.stopping import Limits

SHOT = """
accuracy = 0.01
mesh.box = [[0, 0], [1200, 600]]
space.degree = 4
time.end = 0.75
material.speed = 2000
boundary.default = { type = "pml", outside = true }
source = [{ position = [210, 320], frequency = 10 }]
receivers.positions = [[1100, 300], [600, 590]]
"""


def true_misfit(folder):
    traces, wavelet = read_traces(folder), exact.ricker(10, 0.15)
    offsets = traces.position - [210, 320]
    truth = np.transpose([exact.scalar_2d(wavelet, traces.time, one, 2000) for one in offsets])
    return np.linalg.norm(traces.u - truth) / np.linalg.norm(truth)


@pytest.fixture
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("shot.toml").write_text(SHOT)
    return "shot.toml"


def test_check_gives_each_choice_with_its_reason(case, capsys):
    assert main(["check", case]) == 0
    out, err = capsys.readouterr()
    for key in ("mesh.cells", "space.mass", "time.scheme", "solver.rtol", "boundary.xmax.width"):
        assert re.search(rf"{key} +\S.*: \w", out)
    assert "space.degree" not in out
    assert not err


def test_check_says_where_leapfrog_is_not_exact(case, capsys):
    assert main(["check", case, "--set", "material.damping=2"]) == 0
    assert "not exact with damping" in capsys.readouterr().out


def test_the_accuracy_is_met_and_verify_measures_it(case):
    assert main(["run", case, "--output", "out", "--verify"]) == 0
    summary, truth = read_summary("out"), true_misfit("out")
    assert 1e-4 < truth < 0.01
    assert 0.5 < summary["accuracy_measured"] / truth < 2
    chosen = summary["case"]
    assert chosen["time"]["scheme"] == "leapfrog"
    assert summary["steps"] == np.ceil(0.75 / chosen["time"]["step"])
    assert chosen["mesh"]["cells"][0] > chosen["mesh"]["cells"][1]


def test_verify_needs_receivers(case, capsys):
    assert main(["run", case, "--verify", "--set", "receivers.positions=[]"]) == 2
    assert "Add [receivers]" in capsys.readouterr().err
    assert not Path("shot-results").exists()


@pytest.mark.parallel(2)
def test_a_resumed_run_keeps_the_choices_of_its_first_part(shared_tmp):
    comm, path, folder = MPI.COMM_WORLD, shared_tmp / "shot.toml", shared_tmp / "out"
    if comm.rank == 0:
        path.write_text(SHOT)
    comm.barrier()
    first = run_case(load_case(path, ["time.end=0.3"]), folder, limits=Limits(max_steps=40))
    assert first["status"] == "stopped"
    last = run_case(load_case(path), folder, existing="resume")
    assert last["case"] == first["case"] | {"time": first["case"]["time"] | {"end": 0.75}}
    assert true_misfit(folder) < 0.05
    anew = run_case(load_case(path), shared_tmp / "anew", limits=Limits(max_steps=0))
    assert anew["case"]["boundary"] != first["case"]["boundary"]
