"""When a job script requeues itself, with stand-ins for SLURM and for the run."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

JOBS = Path(__file__).resolve().parents[2] / "jobs"

# Answers a signal as `wavegc run` does, or as a run that is still in a long step.
STOPS = "trap 'exit 75' USR1 TERM; echo ready; for _ in {1..600}; do sleep 0.05; done"
LINGERS = "trap 'echo warned' USR1; echo ready; for _ in {1..600}; do sleep 0.05; done"

# As Open MPI 5's mpiexec: it passes SIGUSR1 on, and answers SIGTERM by killing its rank.
HASTY_LAUNCHER = """
import signal, subprocess, sys
rank = subprocess.Popen(["env", "--default-signal", *sys.argv[1:]], start_new_session=True)
signal.signal(signal.SIGTERM, lambda *_: rank.kill())
signal.signal(signal.SIGUSR1, lambda *_: rank.send_signal(signal.SIGUSR1))
print("launched", flush=True)
sys.exit(rank.wait())
"""


@pytest.fixture
def start(tmp_path):
    def script(name, text):
        (tmp_path / name).write_text(f"#!/usr/bin/env bash\n{text}\n")
        (tmp_path / name).chmod(0o755)

    def start(run, *args, site="launcher=()", job="run.sbatch", **slurm):
        script("mpiexec", 'echo "$1 $2"')
        script("wavegc", run)
        script("scontrol", 'echo "scontrol $*"')
        script("site.sh", f"source '{JOBS}/site.sh'; {site}; bin='{tmp_path}'")
        environment = {
            "PATH": f"{tmp_path}:{os.environ['PATH']}",
            "WAVEGC_JOBS": str(JOBS),
            "WAVEGC_SITE": str(tmp_path / "site.sh"),
            "SLURM_JOB_ID": "7",
        }
        return subprocess.Popen(
            ["bash", JOBS / job, "my case.toml", "out", *args],
            env=environment | slurm,
            stdout=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )

    return start


def outcome(job):
    lines = job.communicate(timeout=60)[0].splitlines()
    return job.returncode, [line for line in lines if line.startswith("scontrol")]


def test_arguments_reach_the_run_whole(start):
    job = start("printf '%s\\n' \"$@\"", "--set", "mesh.cells=[2, 2]")
    expected = ["run", "--resume", "my case.toml", "--output", "out", "--set", "mesh.cells=[2, 2]"]
    assert job.communicate(timeout=60)[0].splitlines() == expected


@pytest.mark.parametrize("status", [0, 1, 2, 75])
def test_only_a_stopped_run_is_requeued(start, status):
    requeues = ["scontrol requeue 7"] if status == 75 else []
    assert outcome(start(f"exit {status}")) == (status, requeues)


def test_a_task_of_an_array_requeues_itself_alone(start):
    job = start("exit 75", SLURM_ARRAY_JOB_ID="7", SLURM_ARRAY_TASK_ID="3")
    assert outcome(job) == (75, ["scontrol requeue 7_3"])


@pytest.mark.parametrize("options", [(), ("--walltime", "60")])
def test_a_task_of_a_survey_runs_the_shots_up_to_the_next_task(start, options):
    task = {"SLURM_ARRAY_TASK_ID": "11", "SLURM_ARRAY_TASK_STEP": "10"}
    job = start("printf '%s\\n' \"$@\"", *options, job="shots.sbatch", **task)
    expected = ["run", "--resume", "my case.toml", "--output", "out", "--shots", "11-20", *options]
    assert job.communicate(timeout=60)[0].splitlines() == expected


def test_requeueing_has_an_end(start):
    assert outcome(start("exit 75", SLURM_RESTART_COUNT="100")) == (75, [])


def test_the_warning_is_passed_on(start):
    job = start(STOPS)
    job.stdout.readline()
    job.send_signal(signal.SIGUSR1)
    assert outcome(job) == (75, ["scontrol requeue 7"])


def test_a_cancelled_job_stays_cancelled(start):
    job = start(STOPS)
    job.stdout.readline()
    os.killpg(job.pid, signal.SIGTERM)
    assert outcome(job) == (75, [])


def test_a_run_overtaken_by_the_time_limit_is_requeued(start):
    job = start(LINGERS)
    job.stdout.readline()
    job.send_signal(signal.SIGUSR1)
    assert job.stdout.readline() == "warned\n"
    os.killpg(job.pid, signal.SIGTERM)
    assert outcome(job) == (128 + signal.SIGTERM, ["scontrol requeue 7"])


@pytest.mark.parametrize(
    ("slurm", "ranks"),
    [
        ({"SLURM_NTASKS": "5", "SLURM_TASKS_PER_NODE": "8"}, 5),
        ({"SLURM_TASKS_PER_NODE": "32(x3),16,2(x2)"}, 116),
        ({}, 1),
    ],
)
def test_a_job_has_the_ranks_that_were_asked_for(start, slurm, ranks):
    assert start("", site=":", **slurm).communicate(timeout=60)[0] == f"-n {ranks}\n"
    assert not any("#SBATCH --n" in path.read_text() for path in JOBS.glob("*.sbatch"))


@pytest.mark.parametrize(
    ("seconds", "grace", "status"), [(1, 20, 75), (4, 1, 128 + signal.SIGKILL)]
)
def test_a_cancelled_run_has_its_grace_under_any_launcher(start, tmp_path, seconds, grace, status):
    (tmp_path / "launcher.py").write_text(HASTY_LAUNCHER)
    site = f"launcher=('{sys.executable}' '{tmp_path}/launcher.py'); grace={grace}"
    job = start(STOPS.replace("exit 75", f"sleep {seconds}; exit 75"), site=site)
    assert {job.stdout.readline(), job.stdout.readline()} == {"launched\n", "ready\n"}
    os.killpg(job.pid, signal.SIGTERM)
    assert outcome(job) == (status, [])
