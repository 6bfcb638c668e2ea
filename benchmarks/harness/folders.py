"""Where the benchmarks read and write."""

from __future__ import annotations

import os
from pathlib import Path

from benchmarks.harness.rows import Unavailable

ROOT = Path(__file__).resolve().parents[2]


def result_path(name: str) -> Path:
    """A path in the results folder, which git ignores."""
    path = Path(os.environ.get("WAVEGC_BENCH_RESULTS", ROOT / "benchmarks" / "results")) / name
    path.parent.mkdir(parents=True, exist_ok=True)
    return path.resolve()


def data_file(name: str) -> Path:
    """A file of the reference data, such as "velocity/marmousi-vp.bin"."""
    path = Path(os.environ.get("WAVEGC_DATA", ROOT.parent / "shared" / "data")) / name
    if not path.exists():
        raise Unavailable(f"{path} is absent: set WAVEGC_DATA to the folder that holds {name}")
    return path.resolve()
