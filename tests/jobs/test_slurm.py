"""The job scripts on a real SLURM, which `make slurm-test` starts for them."""

import csv
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from wavegc.output.summary import read_summary
from wavegc.output.traces import read_traces

JOBS = Path(__file__).resolve().parents[2] / "jobs"

pytestmark = [
    pytest.mark.slow,
    # Never on a cluster that the machine happens to belong to.
    pytest.mark.skipif("WAVEGC_LOCAL_SLURM" not in os.environ, reason="run `make slurm-test`"),
]

CASE = """
mesh = { box = [[0, 0], [1, 1]], cells = [8, 8] }
space = { degree = 4, mass = "lumped" }
time = { end = 1.0, step = 0.02 }
source = [{ position = [0.3, 0.4], frequency = 3 }]
receivers = { positions = [[0.7, 0.6], [0.2, 0.9]], interval = 0.05 }
solver = { rtol = 1e-12 }
"""


@pytest.fixture(autouse=True)
def _in_a_folder_with_the_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("case.toml").write_text(CASE)
    yield
    call("scancel", "--me")


def call(*words):
    return subprocess.check_output(list(map(str, words)), text=True, timeout=60).strip()


def submit(*words):
    return call(JOBS / "submit.sh", "--parsable", *words)


def log():
    return "".join(path.read_text() for path in Path().glob("slurm-*.out"))


def wait_until(condition):
    deadline = time.monotonic() + 400
    while not condition():
        assert time.monotonic() < deadline, log()
        time.sleep(0.2)


def drain():
    wait_until(lambda: not call("squeue", "--noheader"))


def has_stepped(folder):
    return any(Path(folder).glob("checkpoint*.h5"))


def assert_same_traces(folder, reference):
    ours, theirs = read_traces(Path(folder)), read_traces(Path(reference))
    np.testing.assert_array_equal(ours.time, theirs.time)
    np.testing.assert_allclose(ours.u, theirs.u, rtol=0, atol=1e-8 * np.abs(theirs.u).max())


@pytest.mark.parametrize("launcher", ["mpiexec -n 2", "srun --mpi=pmix"])
def test_a_requeued_job_ends_with_the_traces_of_an_unbroken_run(wavegc, monkeypatch, launcher):
    Path("site.sh").write_text(f"source '{JOBS}/site.sh'; launcher=({launcher})")
    monkeypatch.setenv("WAVEGC_SITE", str(Path("site.sh").absolute()))
    long = ("--set", "time.end=60", "--set", "output.checkpoint_steps=200")
    job = submit("--nodes=1", "--ntasks-per-node=2", JOBS / "run.sbatch", "case.toml", "job", *long)
    wait_until(lambda: has_stepped("job"))
    call("scancel", "--batch", "--signal=USR1", job)
    drain()

    state = call("scontrol", "show", "job", job)
    assert "Restarts=1" in state, log()
    assert "JobState=COMPLETED" in state, log()
    assert read_summary("job")["ranks"] == 2
    assert wavegc("run", "case.toml", "--output", "unbroken", *long).returncode == 0
    assert_same_traces("job", "unbroken")


def test_the_time_limit_requeues_and_scancel_does_not():
    endless = ("--set", "time.end=1e5", "--set", "receivers.interval=1")
    limit = ("--ntasks=2", "--time=2", "--signal=B:USR1@60")
    job = submit(*limit, JOBS / "run.sbatch", "case.toml", "job", *endless)
    wait_until(lambda: "Requeueing" in log())
    first = read_summary("job")
    assert first["status"] == "stopped"

    wait_until(lambda: read_summary("job")["status"] == "running")
    time.sleep(5)
    call("scancel", job)
    drain()
    second = read_summary("job")
    assert second["status"] == "stopped", log()
    assert second["steps"] > first["steps"]
    assert log().count("Requeueing") == 1


def test_each_task_of_an_array_runs_its_own_shot(wavegc):
    Path("shots.csv").write_text("name,x,y\nA,0.3,0.4\nB,0.6,0.2\n")
    submit(
        "--array=1-2", JOBS / "shots.sbatch", "case.toml", "shots.csv", "shots", "--max-steps=30"
    )
    drain()
    assert log().count("Requeueing") == 2, log()
    for folder, position in (("shot-0001", "[0.3, 0.4]"), ("shot-0002", "[0.6, 0.2]")):
        wavegc("run", "case.toml", "--output", folder, "--set", f"source.0.position={position}")
        assert_same_traces(f"shots/{folder}", folder)


@pytest.mark.parametrize(("study", "unknowns"), [("strong", 33 * 33), ("weak", 33 * 65)])
def test_a_scaling_study_ends_in_a_table(study, unknowns):
    for ranks in (1, 2):
        submit(f"--ntasks={ranks}", JOBS / "scaling.sbatch", study, "case.toml", study)
    drain()
    call(sys.executable, JOBS / "scaling_report.py", study)
    rows = csv.DictReader(Path(study, "scaling.csv").read_text().splitlines())
    assert [(int(row["ranks"]), int(row["unknowns"])) for row in rows] == [
        (1, 33 * 33),
        (2, unknowns),
    ], log()
