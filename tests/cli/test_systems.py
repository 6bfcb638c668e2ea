"""The real command on what clusters and laptops have: full disks, missing calls, uneven caches."""

import shutil
import subprocess
from pathlib import Path

import pytest

from tests.run.runs import assert_same_results, case_file, run
from wavegc.cli.main import main
from wavegc.environment import CACHES
from wavegc.output.summary import read_summary

SNAPSHOTS = "--set", "output.snapshot_interval=0.1"

# What macOS lacks, as a module that Python runs when it starts.
LIKE_MACOS = """
import os, signal, sys

def refuse_proc(event, arguments):
    if event in ("open", "os.listdir", "os.scandir") and str(arguments[0]).startswith("/proc"):
        raise FileNotFoundError(2, "No such file or directory", arguments[0])

sys.addaudithook(refuse_proc)
del os.posix_fallocate, os.sched_getaffinity, os.fdatasync, signal.sigtimedwait, signal.sigwaitinfo
"""


def launch(*ranks, seconds=200):
    """Run one command line on each rank. A hang ends in a status of mpiexec's own."""
    words = [word for line in ranks for word in (":", "-n", "1", *map(str, line))][1:]
    command = ["mpiexec", "--timeout", str(seconds), *words]
    return subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False
    )


@pytest.fixture
def failing(tmp_path):
    """`failing(calls, error, *options)` is a prefix that makes those system calls fail."""
    strace = "strace", "-f", "--seccomp-bpf", "-o", tmp_path / "strace.log"
    if not shutil.which("strace") or subprocess.call([*strace, "-e", "trace=none", "true"]):
        pytest.skip("strace is missing, or may not trace here")
    return lambda calls, error, *options: (
        *(*strace, "-e", f"trace={calls}", "-e", f"inject={calls}:error={error}"),
        *options,
    )


def test_a_disk_that_fills_inside_a_parallel_checkpoint_gives_status_1(wavegc, tmp_path, failing):
    case, out = case_file(tmp_path), tmp_path / "out"
    line = wavegc.line("run", case, "--output", out)
    partial = out / ".checkpoint-000000008.h5.partial"
    full = failing("write,writev,pwrite64,pwritev", "ENOSPC:when=3+", "-P", partial)
    done = launch([*full, *line], line)

    assert done.returncode == 1, done.stderr
    (message,) = (text for text in done.stderr.splitlines() if "cannot" in text)
    assert "000000008.h5: cannot be written: No space left on device" in message
    assert "000000004.h5 is intact" in message
    assert "Traceback" not in done.stderr
    assert not partial.exists()
    assert read_summary(out)["status"] == "failed"
    run(case, out)
    run(case, tmp_path / "unbroken")
    assert_same_results(out, tmp_path / "unbroken")


def test_two_ranks_write_and_resume_under_a_long_path(wavegc, tmp_path):
    """The run that they resume is of format version 1, which Firedrake reads through MPI-IO."""
    old = Path(__file__).parents[1] / "output/version-1"
    out = shutil.copytree(old / "stopped", tmp_path / ("a" * 255) / ("b" * 255))
    done = wavegc("run", old / "shot.toml", "--output", out, "--resume", *SNAPSHOTS, ranks=2)
    assert done.returncode == 0, done.stderr
    assert run(old / "shot.toml", out, "time.end=0.7")["steps"] == 14
    run(old / "shot.toml", tmp_path / "unbroken", "time.end=0.7")
    assert_same_results(out, tmp_path / "unbroken")
    assert main(["export", str(out), "--format", "csv", "--output", f"{out}/{'c' * 250}.csv"]) == 0


@pytest.mark.parametrize("system", ["Lustre", "macOS"])
def test_nothing_needs_fallocate_or_proc(wavegc, tmp_path, request, system):
    if system == "Lustre":
        prefix = request.getfixturevalue("failing")("fallocate", "EOPNOTSUPP")
    else:
        (tmp_path / "sitecustomize.py").write_text(LIKE_MACOS)
        prefix = "env", f"PYTHONPATH={tmp_path}"
    out, case = tmp_path / "out", case_file(tmp_path)
    for words in (
        ("run", case, "--output", out, *SNAPSHOTS),
        ("export", out, "--format", "segy", "--output", out),
    ):
        done = launch([*prefix, *wavegc.line(*words)])
        assert done.returncode == 0, done.stderr
    assert 50 < read_summary(out)["peak_memory_mb"] < 50_000
    assert len(list(out.glob("fields/snapshot-*"))) == 11


@pytest.mark.parametrize(
    ("method", "cold", "caches"),
    [("direct", 1, ["PYOP2_CACHE_DIR"])]
    + [
        pytest.param(method, cold, ["WAVEGC_CACHE", *CACHES], marks=pytest.mark.slow)
        for method in ("direct", "fieldsplit", "matrix-free", "leapfrog")
        for cold in (0, 1)
    ],
)
def test_a_rank_with_a_cold_cache_runs_beside_a_warm_one(wavegc, tmp_path, method, cold, caches):
    case, settings = case_file(tmp_path), [f"solver.method={method}"]
    if method == "leapfrog":
        settings = ["time.scheme=leapfrog", "time.step=0.025", "solver.precision=double"]
    run(case, tmp_path / "warming", *settings)
    options = [f"--set={setting}" for setting in settings]
    lines = [wavegc.line("run", case, "--output", tmp_path / "out", *options)] * 2
    lines[cold] = ["env", *(f"{name}={tmp_path / name}" for name in caches), *lines[cold]]
    done = launch(*lines)
    assert done.returncode == 0, done.stderr
    assert any(list((tmp_path / name).rglob("*.so")) for name in caches)
    assert_same_results(tmp_path / "out", tmp_path / "warming")


def test_a_node_without_a_cxx_compiler_gives_one_message(wavegc, tmp_path):
    line = wavegc.line("run", case_file(tmp_path), "--output", tmp_path / "out")
    done = launch(line, ["env", "CXX=absent++", *line])
    assert done.returncode == 1
    assert done.stderr.count("the C++ compiler 'absent++' cannot be started") == 1
    assert "Traceback" not in done.stderr


def test_a_run_imports_no_library_for_pictures(wavegc, tmp_path):
    words = "run", case_file(tmp_path), "--output", tmp_path / "out"
    done = wavegc(*words, env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert done.returncode == 0
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "firedrake.mesh" in imported
    assert not imported & {"matplotlib", "vtkmodules.vtkCommonCore", "rich", "segyio"}
