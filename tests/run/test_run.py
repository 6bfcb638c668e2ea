"""What a run leaves in its folder when it finishes, stops or fails."""

import errno
import json
import os
import resource
import threading

import h5py
import numpy as np
import pytest

from tests.run.runs import SHOT, assert_same_results, case_file, contents, run
from wavegc.errors import InputError
from wavegc.output.summary import read_summary
from wavegc.output.traces import read_history, read_traces
from wavegc.run import recording
from wavegc.run.observer import Observer
from wavegc.run.stopping import Limits
from wavegc.solvers.core.failure import SolveError

# In the space of Q2 and cGP-C1(3), so the discrete solution is the exact one.
POLYNOMIAL = """
mesh = { box = [[0, 0], [1, 1]], cells = [2, 2] }
space = { degree = 2 }
time = { end = 1.0, step = 0.3 }
solver = { method = "direct" }
exact = { u = "(1 + t^3) * x * (1 - x) * y * (1 - y)" }
receivers = { positions = [[0.5, 0.5], [0.1, 0.7]], interval = 0.125 }
"""


def test_a_finished_run_reports_an_exact_solution(tmp_path):
    out = tmp_path / "out"
    summary = run(case_file(tmp_path, POLYNOMIAL), out)

    assert summary == json.loads((out / "summary.json").read_text())
    expected = {"status": "finished", "time": 1.0, "steps": 4, "rejected": 0, "unknowns": 25}
    assert summary.items() >= {**expected, "ranks": 1, "method": "direct"}.items()
    assert summary["energy"] == pytest.approx({"initial": 1 / 90, "final": 4 / 90 + 9 / 1800})
    assert len(summary["errors"]) == 6
    assert max(summary["errors"].values()) < 1e-10
    assert min(summary["seconds"][part] for part in ("setup", "stepping", "output")) > 0
    assert summary["peak_memory_mb"] > 50
    assert summary["case"]["time"]["scheme"] == "cGP-C1(3)"
    assert {"wavegc", "firedrake", "petsc", "mpi", "hdf5"} <= set(summary["versions"])

    t, shape = np.arange(9)[:, None] / 8, np.array([0.25 * 0.25, 0.09 * 0.21])
    with h5py.File(out / "traces.h5") as file:
        assert set(file) == {"time", "name", "position", "u", "v", "a"}
        np.testing.assert_array_equal(file["time"], t.ravel())
        for name, exact in ("u", 1 + t**3), ("v", 3 * t**2), ("a", 6 * t):
            np.testing.assert_allclose(file[name], exact * shape, atol=1e-10)
    history = read_history(out)
    np.testing.assert_allclose(history.step, [0.3, 0.3, 0.3, 0.1])
    assert history.energy[-1] == summary["energy"]["final"]


def test_a_run_without_receivers_writes_no_traces(tmp_path):
    text = POLYNOMIAL[: POLYNOMIAL.index("receivers")]
    assert run(case_file(tmp_path, text), tmp_path / "out")["status"] == "finished"
    assert not list((tmp_path / "out").glob("traces*"))


def test_limits_stop_a_run_with_a_checkpoint_and_the_traces_so_far(tmp_path):
    case, out = case_file(tmp_path), tmp_path / "out"
    signalled = threading.Event()
    signalled.set()
    for limits, reason, steps in [
        (Limits(request=signalled), "a signal", 0),
        (Limits(walltime=0), "--walltime", 1),
        (Limits(max_steps=9), "--max-steps", 10),
    ]:
        summary = run(case, out, limits=limits)
        assert (summary["status"], summary["reason"]) == ("stopped", reason)
        assert summary["steps"] == steps
    assert read_traces(out).time[-1] == pytest.approx(0.5)
    assert sorted(path.name for path in out.glob("checkpoint*.h5")) == [
        "checkpoint-000000008.h5",
        "checkpoint-000000010.h5",
    ]
    assert run(case, out, steps=10)["status"] == "finished"
    run(case, tmp_path / "unbroken")
    assert_same_results(out, tmp_path / "unbroken")


def test_traces_and_checkpoints_by_the_clock_appear_as_the_run_goes(tmp_path, monkeypatch):
    monkeypatch.setattr(recording.TimeBudget, "is_due", lambda _: True)
    out, seen = tmp_path / "out", {}

    class Reader(Observer):
        def advance(self, t, steps):
            with h5py.File(out / "traces.h5") as file:
                seen[steps] = (
                    len(file["u"]),
                    read_summary(out)["status"],
                    read_summary(out)["steps"],
                )

    run(case_file(tmp_path), out, "output.checkpoint_seconds=1e-6", steps=2, observer=Reader())
    assert seen == {0: (0, "running", 0), 1: (3, "running", 0), 2: (6, "running", 1)}


def test_results_are_replaced_only_on_request_and_only_by_a_valid_case(tmp_path):
    case, out = case_file(tmp_path), tmp_path / "out"
    run(case, out, "output.snapshot_interval=0.1", steps=5)
    (out / "notes.txt").write_text("mine")
    before = contents(out)
    with pytest.raises(InputError, match=r"--resume.*--overwrite"):
        run(case, out, existing="refuse")
    for mistake in "receivers.positions=[[2, 2]]", "material.speed=x - 0.5", "boundary.top=neumann":
        with pytest.raises(InputError):
            run(case, out, mistake, existing="overwrite")
    assert contents(out) == before

    run(case, out, existing="overwrite", steps=1)
    assert {path.name for path in out.iterdir()} == {
        *("notes.txt", "summary.json", "checkpoint-000000001.h5"),
        *("traces.h5", "traces.journal", "history.h5", "history.journal"),
    }
    assert len(read_history(out).time) == 1


def test_a_nan_fails_the_run_at_its_step_and_keeps_what_came_before(tmp_path):
    text = SHOT + '[[source]]\nexpression = "x * sqrt(0.33 - t)"'
    out = tmp_path / "out"
    with pytest.raises(SolveError, match=r"step 7\b"):
        run(case_file(tmp_path, text), out)
    summary = read_summary(out)
    assert (summary["status"], summary["steps"]) == ("failed", 6)
    assert "step 7" in summary["reason"]
    assert (out / summary["checkpoint"]).name == "checkpoint-000000004.h5"
    assert read_traces(out).time[-1] == pytest.approx(0.3)
    assert np.isfinite(read_traces(out).u).all()


@pytest.fixture
def limit_file_size():
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    yield lambda size=before[0]: resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_no_room_for_a_checkpoint_leaves_the_last_one_to_resume(tmp_path, limit_file_size):
    case, out = case_file(tmp_path), tmp_path / "out"
    run(case, tmp_path / "unbroken")

    class Filler(Observer):
        def advance(self, t, steps):
            if steps == 6:
                limit_file_size((out / "checkpoint-000000004.h5").stat().st_size // 2)

    with pytest.raises(OSError, match=r"Make room.*checkpoint-000000008") as failure:
        run(case, out, observer=Filler())
    limit_file_size()
    assert "checkpoint-000000004.h5 is intact" in failure.value.__notes__[0]
    assert read_summary(out)["status"] == "failed"
    assert not list(out.glob(".*"))
    run(case, out)
    assert_same_results(out, tmp_path / "unbroken")


def test_a_full_disk_that_only_the_sync_reports_is_noticed(tmp_path, monkeypatch):
    """As on NFS, where a write only reaches the server later."""
    out, fsync = tmp_path / "out", os.fsync

    def full_during_a_checkpoint(descriptor):
        if list(out.glob(".checkpoint*")):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", full_during_a_checkpoint)
    with pytest.raises(OSError, match="No space left on device"):
        run(case_file(tmp_path), out)
    assert not list(out.glob("*checkpoint*"))
