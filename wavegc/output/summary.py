"""summary.json: how a run stands, what it found, and what is needed to repeat it."""

from __future__ import annotations

import json
import math
import platform
import resource
import sys
from collections.abc import Mapping
from contextlib import suppress
from importlib import import_module, metadata
from pathlib import Path
from typing import Any
from uuid import uuid4

from wavegc import __version__
from wavegc.errors import InputError
from wavegc.output.files import replacing, require_version

SUMMARY = "summary.json"
FORMAT_VERSION = 1

PACKAGES = ("firedrake", "petsc4py", "mpi4py", "h5py", "numpy", "scipy", "sympy")


def write_summary(folder: Path, summary: Mapping[str, Any]) -> dict[str, Any]:
    """Replace the folder's summary, and return it as stored. Several ranks may do so at once."""
    stored = dict(_finite({**summary, "format_version": FORMAT_VERSION}))
    with replacing(folder / SUMMARY, f".{uuid4().hex}") as partial:
        partial.write_text(json.dumps(stored, indent=2) + "\n", encoding="utf-8")
    return stored


def read_summary(folder: Path | str) -> dict[str, Any]:
    """The summary in a folder of results. Its status is "running" until the run has ended."""
    path = Path(folder) / SUMMARY
    if not path.is_file():
        raise InputError(f"{folder} holds no {SUMMARY}. Give the folder that `wavegc run` wrote.")
    try:
        summary = dict(json.loads(path.read_bytes()))
        version = int(summary["format_version"])
    except (OSError, ValueError, TypeError, KeyError):
        raise InputError(
            f"{path} is damaged, or is not wavegc's. `wavegc run --resume` writes it anew."
        ) from None
    require_version(path, version, FORMAT_VERSION)
    return summary


def versions() -> dict[str, str]:
    """The versions of wavegc and of all that its numbers depend on."""
    from mpi4py import MPI
    from petsc4py import PETSc

    vendor, release = MPI.get_vendor()
    return {
        "wavegc": __version__,
        "python": platform.python_version(),
        **{name: _version(name) for name in PACKAGES},
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "hdf5": import_module("h5py").version.hdf5_version,
        "mpi": f"{vendor} {'.'.join(map(str, release))}",
    }


def peak_memory_mb() -> float:
    """The most memory that this process has held, in units of 2²⁰ bytes."""
    # getrusage is second choice: on Linux it also counts the process that started this one.
    with suppress(OSError):
        for line in Path("/proc/self/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                return int(line.split()[1]) / 1024
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 2**20


def _version(package: str) -> str:
    module = import_module(package)
    try:
        return str(getattr(module, "__version__", None) or metadata.version(package))
    except metadata.PackageNotFoundError:
        return "unknown"


def _finite(value: Any) -> Any:
    """`value` with null for NaN and infinity, which JSON does not have."""
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
