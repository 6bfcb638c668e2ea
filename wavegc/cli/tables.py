"""`wavegc tables`: the paper's two tables, computed, beside the published numbers."""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from wavegc.cli.common.arguments import level_count

if TYPE_CHECKING:
    from wavegc.verification.convergence import Level

HELP = "Compute the two tables of the paper, and print them beside the published numbers."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--levels", type=level_count, default=6, metavar="N", help="only the first N rows of each"
    )
    parser.add_argument(
        "--accurate",
        action="store_true",
        help="measure the errors accurately, not in the way that gives the printed digits",
    )


def execute(args: argparse.Namespace) -> int:
    from mpi4py import MPI

    from wavegc.verification.paper import EXPERIMENTS

    def say(line: str) -> None:
        if MPI.COMM_WORLD.rank == 0:
            print(line, flush=True)

    say("Anselmann, Bause, Becher, Matthies: Galerkin-collocation approximation in time")
    say("for the wave equation and its post-processing.")
    for experiment in EXPERIMENTS:
        settings = [] if args.accurate else experiment.conventions()
        say(f"\n{experiment.title}")
        say(f"with {' '.join(settings)}" if settings else "with accurate norms")
        for line in _lines(experiment.run(args.levels, settings), experiment.published):
            say(line)
    if not args.accurate:
        say("\nThat these settings give the printed digits is our finding, not the authors' word.")
    return 0


def _lines(levels: Iterable[Level], published: Iterable[tuple[float, ...]]) -> Iterator[str]:
    def line(step: str, label: str, cells: Iterable[object], form: str) -> str:
        return f"{step:<9}{label:<10}" + "".join(f"{cell:>12{form}}" for cell in cells)

    orders: dict[str, float] = {}
    for level, row in zip(levels, published, strict=False):
        if level.number == 0:
            yield line("step", "", level.errors, "")
        yield line(f"{level.step:g}", "computed", level.errors.values(), ".3e")
        yield line("", "published", row, ".3e")
        orders = level.orders
    if orders:
        yield line("order", "computed", orders.values(), ".2f")
