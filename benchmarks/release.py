"""A cGP-C1 step on Marmousi, against that of an earlier commit."""

from __future__ import annotations

import io
import shutil
import subprocess
import tarfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness.folders import ROOT
from benchmarks.harness.rows import Row, Unavailable
from benchmarks.problems import marmousi, runs
from benchmarks.problems.wavelet import relative_error

COMMIT = "90228db"
END = 3.0  # the whole shot, since the iterations rise as the wave spreads
AGREEMENT = 0.02  # The two average the model differently.


def study() -> Iterator[Row]:
    case = marmousi.galerkin_case(END)
    before = runs.run_command("release", case, source=checked_out(COMMIT))
    ours = runs.run_command("galerkin", case)
    distance = relative_error(runs.traces("galerkin"), runs.traces("release"))
    if distance > AGREEMENT:
        raise RuntimeError(f"The traces differ by {distance:.1e} from those of {COMMIT}.")
    note = (
        f"{ours['unknowns']:,} unknowns; {ours['iterations']:.0f} iterations against "
        f"{before['iterations']:.0f}; the traces differ by {distance:.0e}."
    )
    steps = (run["stepping"] / run["steps"] for run in (ours, before))
    yield Row.of_times("Marmousi, a cGP-C1(5) step", *steps, f"commit {COMMIT}", 1 / 3, note)


def checked_out(commit: str) -> Path:
    """A folder that holds the package of a commit, laid out as it is installed."""
    folder = ROOT / "build" / f"commit-{commit}"
    if folder.exists():
        return folder
    command = ["git", "archive", commit, "wavegc", "solvers", "preconditioners"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        raise Unavailable(f"git does not have the commit {commit}: it takes a full clone")
    partial = folder.with_suffix(".partial")
    shutil.rmtree(partial, ignore_errors=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(partial)
    for name in ("solvers", "preconditioners"):
        (partial / name).rename(partial / "wavegc" / name)
    return partial.rename(folder)
