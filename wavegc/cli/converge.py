"""`wavegc converge`: a case's errors and orders under refinement."""

from __future__ import annotations

import argparse
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from wavegc.cli.common.arguments import add_case, level_count
from wavegc.errors import InputError

if TYPE_CHECKING:
    from wavegc.verification.convergence import Level

HELP = "Refine a case that has an exact solution, and report its errors and their orders."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument(
        "--levels", type=level_count, default=4, metavar="N", help="how many runs (default: 4)"
    )
    parser.add_argument(
        "--refine",
        choices=("time", "space", "both"),
        default="both",
        help="what each level halves: the step, the cells, or both (the default)",
    )
    parser.add_argument(
        "--output",
        type=Path,
        metavar="DIR",
        help="the folder for convergence.csv and convergence.png (default: CASE-convergence)",
    )


def execute(args: argparse.Namespace) -> int:
    from wavegc.case.load import load_case

    case = load_case(args.case, args.overrides)

    from mpi4py import MPI

    from wavegc.accuracy.choose import complete
    from wavegc.collective import on_root
    from wavegc.verification.convergence import converge, write_table

    comm, folder = MPI.COMM_WORLD, args.output or Path(f"{args.case.stem}-convergence")
    case = complete(case, comm).case
    series = converge(case, args.levels, args.refine, comm)
    on_root(comm, lambda: _make(folder))
    levels = []
    for level in series:
        levels.append(level)
        on_root(comm, partial(write_table, folder / "convergence.csv", levels))
        on_root(comm, partial(_show, level))
    title = f"{case.time.scheme}{', lifted' * case.time.postprocess}; "
    title += f"{case.space.family} of degree {case.space.degree}"
    on_root(comm, lambda: _draw(folder / "convergence.png", levels, args.refine, title))
    if comm.rank == 0:
        print(f"Wrote convergence.csv and convergence.png in {folder}.")
    return 0


def _make(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--output {folder}: {error.strerror}. Choose another folder.") from None


def _show(level: Level) -> None:
    if level.number == 0:
        norms = "".join(f"{norm:>12} order" for norm in level.errors)
        print(f"level{'step':>11}{'unknowns':>11}{norms}")
    orders = {norm: f"{order:.2f}" for norm, order in level.orders.items()}
    cells = "".join(f"{x:12.3e}{orders.get(norm, ''):>6}" for norm, x in level.errors.items())
    print(f"{level.number:5}{level.step:11.4g}{level.unknowns:11,}{cells}".rstrip(), flush=True)


def _draw(path: Path, levels: list[Level], refine: str, title: str) -> None:
    from wavegc.output.plots.convergence import draw_convergence

    label = "cell size, relative to level 0" if refine == "space" else "time step"
    sizes = [0.5**level.number if refine == "space" else level.step for level in levels]
    errors = {norm: [level.errors[norm] for level in levels] for norm in levels[0].errors}
    draw_convergence(path, sizes, errors, levels[-1].orders, label, title)
