"""The real command in processes of its own: statuses, PETSc's options, signals and kills."""

import os
import random
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from tests.run.runs import assert_same_results, case_file, run
from wavegc.errors import InputError
from wavegc.output.summary import read_summary
from wavegc.output.traces import read_traces

ENDLESS = "time.end=1e5"


def options(*settings):
    return [word for setting in settings for word in ("--set", setting)]


def wait_for(condition, process):
    deadline = time.monotonic() + 200
    while not condition() and process.poll() is None:
        assert time.monotonic() < deadline
        time.sleep(0.02)


def children(process):
    lists = Path(f"/proc/{process.pid}/task").glob("*/children")
    return [int(pid) for listing in lists for pid in listing.read_text().split()]


def kill(process):
    """Kill a launcher and its ranks at one stroke."""
    if process.poll() is None:
        for pid in *children(process), process.pid:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
    process.wait()


@contextmanager
def started(line):
    process = subprocess.Popen(line, stdin=subprocess.DEVNULL)
    try:
        yield process
    finally:
        kill(process)


def steps_saved(folder):
    return read_summary(folder)["steps"] if (folder / "summary.json").exists() else 0


def seconds_to_next_summary(folder, process):
    def last_written():
        return [path.stat().st_mtime_ns for path in folder.glob("summary.json")]

    start, before = time.monotonic(), last_written()
    wait_for(lambda: last_written() != before, process)
    return time.monotonic() - start


def test_a_log_is_plain_and_petsc_gets_its_own_options_only(wavegc, tmp_path):
    petsc = "-ksp_view", "-ksp_monitor", "-log_view", "-options_view"
    settings = options("solver.method=fieldsplit", "time.end=0.1")
    done = wavegc("run", case_file(tmp_path), *settings, "--", *petsc, ranks=2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    for text in "KSP Object", "KSP Residual norm", "PETSc Performance Summary", "100 %  t = 0.1":
        assert text in done.stdout
    assert done.stdout.count("Finished at t = 0.1, after step 2.") == 1
    assert "\x1b" not in done.stdout
    assert "Warning" not in done.stderr
    assert "fieldsplit" not in done.stdout.partition("#PETSc Option Table")[2].partition("#End")[0]
    assert read_summary(tmp_path / "shot-results")["ranks"] == 2


def test_a_solve_that_does_not_converge_names_its_step_once(wavegc, tmp_path):
    words = *options("solver.method=fieldsplit"), "--", "-ksp_max_it", "1"
    done = wavegc("run", case_file(tmp_path), "--output", tmp_path, *words, ranks=2)
    assert done.returncode == 1
    assert done.stderr.lower().count("step 1") == 1
    assert "Traceback" not in done.stderr
    assert read_summary(tmp_path)["status"] == "failed"


def test_a_run_survives_signals_and_a_kill_on_changing_ranks(wavegc, tmp_path):
    case, out = case_file(tmp_path), tmp_path / "out"
    words = "run", case, "--output", out, "--resume", *options(ENDLESS)

    with started(wavegc.line(*words)) as process:  # During start-up.
        wait_for(lambda: "libmpi" in Path(f"/proc/{process.pid}/maps").read_text(), process)
        process.send_signal(signal.SIGTERM)
        assert process.wait(200) == 75
    assert (out / "checkpoint-000000000.h5").exists()

    with started(wavegc.line(*words, ranks=2)) as process:  # On the last rank alone.
        wait_for(lambda: steps_saved(out) > 0, process)
        os.kill(max(children(process)), signal.SIGUSR1)
        assert process.wait(200) == 75
    stopped = read_summary(out)
    assert (stopped["status"], stopped["reason"]) == ("stopped", "a signal")

    with started(wavegc.line(*words)) as process:
        wait_for(lambda: steps_saved(out) > stopped["steps"], process)
        with pytest.raises(InputError, match="in use"):
            run(case, out, ENDLESS)
        assert read_traces(out).time[-1] >= stopped["time"] - 0.02
    assert process.returncode == -signal.SIGKILL

    end = f"time.end={0.05 * (steps_saved(out) + 10)}"
    assert run(case, out, end)["status"] == "finished"
    run(case, tmp_path / "unbroken", end, "output.checkpoint_steps=100000")
    assert_same_results(out, tmp_path / "unbroken")


@pytest.mark.slow
def test_fifty_kills_at_random_moments_lose_nothing(wavegc, tmp_path):
    """With a checkpoint every other step, most kills land in the middle of a write."""
    case, out, chance = case_file(tmp_path), tmp_path / "out", random.Random(50)
    settings = "time.tolerance=1e-4", "time.postprocess=true", "output.snapshot_interval=0.2"
    busy = options(*settings, ENDLESS, "output.checkpoint_steps=2")
    words, saved = ("run", case, "--output", out, "--resume", *busy), 0
    for _ in range(50):
        with started(wavegc.line(*words, ranks=chance.choice([1, 1, 1, 2, 3]))) as process:
            # Measured in the run's own pace, so that the kills spread alike on any machine.
            gaps = [seconds_to_next_summary(out, process) for _ in range(chance.randint(1, 3))]
            time.sleep(chance.random() * (gaps[-1] if len(gaps) > 1 else gaps[0] / 50))
            assert process.poll() is None
        assert steps_saved(out) >= saved
        saved = steps_saved(out)

    assert saved > 50
    end = f"time.end={read_summary(out)['time'] + 2}"
    run(case, out, *settings, end)
    run(case, tmp_path / "unbroken", *settings, end, "output.checkpoint_steps=100000")
    assert_same_results(out, tmp_path / "unbroken")
    ours, theirs = (sorted(top.glob("fields/snapshot*")) for top in (out, tmp_path / "unbroken"))
    assert [path.name for path in ours] == [path.name for path in theirs]
