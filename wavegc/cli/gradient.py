"""`wavegc gradient`: the misfit to observed data, and its derivative by the material's grids."""

from __future__ import annotations

import argparse
from pathlib import Path

from wavegc.cli.common.arguments import STOPPED, add_case, add_resuming
from wavegc.cli.common.imports import quick_imports
from wavegc.cli.common.progress import LogProgress
from wavegc.run.stopping import Limits

HELP = "Compute the misfit to observed data, and its gradient by the material's grids."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument(
        "--observed", type=Path, required=True, metavar="DATA", help="a results folder, or SEG-Y"
    )
    parser.add_argument(
        "--output", type=Path, metavar="DIR", help="for gradient.h5 (default: CASE-gradient)"
    )
    add_resuming(parser)
    parser.epilog = (
        "After --walltime, SIGTERM, SIGUSR1 or Ctrl-C it finishes the shots under way, writes a "
        "checkpoint and exits with 75."
    )


def execute(args: argparse.Namespace) -> int:
    limits = Limits(None, args.walltime, args.signals)
    folder = args.output or Path(f"{args.case.stem}-gradient")

    with quick_imports():
        from wavegc.case.load import load_case

        case = load_case(args.case, args.overrides)

        from mpi4py import MPI

        from wavegc.survey.gradient_run import run_gradient

    comm, observer = MPI.COMM_WORLD, LogProgress(case.time.end)
    summary = run_gradient(
        case, args.observed, folder, comm, existing=args.existing, limits=limits, observer=observer
    )
    is_finished = summary["status"] == "finished"
    if comm.rank == 0 and is_finished:
        print(f"The misfit is {summary['misfit']:.9g}.")
        print(f"The gradient is in {folder / 'gradient.h5'}. To see it: wavegc plot {folder}")
    elif comm.rank == 0:
        done = f"{summary['shots_finished']} of {summary['shots']} shots"
        print(f"Stopped by {summary['reason']}, after {done}. Go on with --resume.")
    return 0 if is_finished else STOPPED
