"""What `export` and `plot` share: reading a run's folder on one rank, and saying what was made."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from wavegc.collective import together

if TYPE_CHECKING:
    from wavegc.output.results import Results


def add_shared_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="the folder of a run")
    parser.add_argument(
        "--quantity",
        choices=("u", "v", "a", "p", "strain"),
        help="one that the receivers recorded (default: the first, usually u)",
    )
    parser.add_argument(
        "--time", type=finite, metavar="T", help="take only the snapshot nearest to this time"
    )


def finite(text: str) -> float:
    """An option's value as a number."""
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a number, not {text!r}")


def write_once(folder: Path, write: Callable[[Results], Sequence[Path]]) -> int:
    """Call `write` on the first rank, and print the files that it wrote and any notes."""
    from mpi4py import MPI

    from wavegc.output.results import Results

    comm = MPI.COMM_WORLD
    if comm.size > 1:
        import_module("firedrake")  # A checkpoint needs it, and all ranks must start it together.
    with together(comm):
        if comm.rank == 0:
            results = Results.open(folder)
            print(*(f"Wrote {path}" for path in write(results)), *results.notes, sep="\n")
    return 0
