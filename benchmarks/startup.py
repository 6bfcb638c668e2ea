"""From the command to the start of the first step of the embedded example, with a warm cache."""

from __future__ import annotations

import subprocess
import sys
import time
from collections.abc import Iterator

from benchmarks.harness.folders import ROOT, result_path
from benchmarks.harness.processes import environment
from benchmarks.harness.rows import Row

REPEATS = 4  # the first fills the cache


def study() -> Iterator[Row]:
    example, folder = ROOT / "wavegc" / "examples" / "lens.toml", result_path("startup")
    run = [
        "-m",
        "wavegc",
        "run",
        str(example),
        f"--output={folder}",
        "--overwrite",
        "--max-steps=1",
    ]
    importing = ["-c", "import firedrake; print('imported', flush=True)"]
    pairs = [(_until(", step 0", run), _until("imported", importing)) for _ in range(REPEATS)]
    ours, peer = map(min, zip(*pairs, strict=True))
    yield Row(
        "start to first step", ours, "s", peer, "importing Firedrake", ours / peer, at_most=2.5
    )


def _until(text: str, arguments: list[str]) -> float:
    """The seconds until Python prints this text."""
    start = time.perf_counter()
    command = [sys.executable, *arguments]
    with subprocess.Popen(command, env=environment(), stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout is not None
        times = [time.perf_counter() - start for line in process.stdout if text in line]
    if not times:
        raise RuntimeError(f"python {' '.join(arguments)} never printed {text!r}")
    return times[0]
