"""Calling a function in a new process: on several ranks, or in the peers' environment.

A new process has no memory, cache or PETSc option left over from the measurement before.
"""

from __future__ import annotations

import gc
import importlib
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.harness.folders import ROOT

TIMES = ("setup", "stepping", "step")
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}


def environment() -> dict[str, str]:
    """The variables of every measured process. It keeps its bytecode, as an installation does."""
    return {**OPEN_MPI, **os.environ, **ONE_THREAD, "PYTHONDONTWRITEBYTECODE": ""}


def launch(
    arguments: list[str], ranks: int = 1, python: str = sys.executable, folder: Path = ROOT
) -> str:
    """Run `python ARGUMENTS` in a folder, with one thread a rank, and return what it printed."""
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    done = subprocess.run(
        [*launcher, python, *arguments],
        cwd=folder,
        env=environment(),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode:
        raise RuntimeError(
            f"python {' '.join(arguments)} ended with status {done.returncode}:\n"
            f"{done.stdout[-1000:]}{done.stderr[-3000:]}"
        )
    return done.stdout


def call(target: str, /, ranks: int = 1, python: str = sys.executable, **arguments: Any) -> Any:
    """Call "package.module:function" elsewhere. Arguments and rank 0's result travel as JSON."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "call.json"
        path.write_text(json.dumps(arguments))
        launch(["-m", "benchmarks.harness.processes", target, str(path)], ranks, python)
        return json.loads(path.with_suffix(".out").read_text())


def call_each(
    target: str, cases: list[dict[str, Any]], repeats: int = 1, **where: Any
) -> list[dict[str, Any]]:
    """Call a function once for each case, in one new process, and all of that `repeats` times.

    Of each result's times, the least are kept. Taking turns exposes all to the same noise.
    """
    runs = call(
        "benchmarks.harness.processes:_each", function=target, cases=cases * repeats, **where
    )
    return [
        {**same[0], **{key: min(run[key] for run in same) for key in TIMES if key in same[0]}}
        for same in (runs[n :: len(cases)] for n in range(len(cases)))
    ]


def _each(function: str, cases: list[dict[str, Any]]) -> list[Any]:
    results = []
    for case in cases:
        results.append(resolve(function)(**case))
        gc.collect()  # Here, so that it happens in no one's timed part.
    return results


def resolve(target: str) -> Any:
    """The function that "package.module:function" names."""
    module, function = target.split(":")
    return getattr(importlib.import_module(module), function)


def _serve(target: str, path: Path) -> None:
    from wavegc.environment import prepare

    prepare()
    result = resolve(target)(**json.loads(path.read_text()))
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not mpi.Is_initialized() or mpi.COMM_WORLD.rank == 0:
        path.with_suffix(".out").write_text(json.dumps(result))


if __name__ == "__main__":
    # PETSc takes its options from the command line, and these are not meant for it.
    name, file = sys.argv[1:]
    del sys.argv[1:]
    _serve(name, Path(file))
