"""`wavegc run`: run a case, or go on with it."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from wavegc.cli.common.arguments import add_case
from wavegc.cli.common.imports import quick_imports
from wavegc.cli.common.progress import BarProgress, LogProgress, duration, on_terminal
from wavegc.run.stopping import Limits, caught_signals

HELP = "Run a case, and write traces, snapshots, checkpoints and a summary."

STOPPED = 75  # EX_TEMPFAIL: try again later.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument(
        "--output", type=Path, metavar="DIR", help="the folder for results (default: CASE-results)"
    )
    existing = parser.add_mutually_exclusive_group()
    for choice, text in (
        ("resume", "go on from the last checkpoint in DIR, or begin if it is empty"),
        ("overwrite", "replace the results in DIR"),
    ):
        existing.add_argument(
            f"--{choice}", dest="existing", action="store_const", const=choice, help=text
        )
    parser.add_argument("--max-steps", type=_count, metavar="N", help="stop after N more steps")
    parser.add_argument(
        "--walltime", type=_seconds, metavar="SECONDS", help="stop once this time has passed"
    )
    parser.add_argument(
        "--verify",
        action="store_true",
        help="repeat the run on a finer discretisation, and report the traces' distance from it",
    )
    parser.epilog = (
        "Options after `--` go to PETSc, as in `-- -ksp_view -log_view`. A run that is stopped by "
        "--max-steps, --walltime, SIGTERM, SIGUSR1 or Ctrl-C writes a checkpoint and exits with 75."
    )
    parser.set_defaults(existing="refuse", catch_signals=caught_signals)


def execute(args: argparse.Namespace) -> int:
    limits = Limits(args.max_steps, args.walltime, args.signals)
    folder = args.output or Path(f"{args.case.stem}-results")

    with quick_imports():
        from wavegc.case.load import load_case

        # Before Firedrake is imported, so that a mistake in the case is reported at once.
        case = load_case(args.case, args.overrides)

        from mpi4py import MPI

        from wavegc.run.run import run_case

        if args.verify:
            from wavegc.verification.refined_run import Interrupted, require_receivers, verify

            require_receivers(case)

    comm = MPI.COMM_WORLD
    # The output of PETSc's monitors would garble a progress bar.
    display = BarProgress if on_terminal() and not args.petsc_options else LogProgress
    with closing(display(case.time.end)) as observer:
        summary = run_case(
            case, folder, comm, existing=args.existing, limits=limits, observer=observer
        )
        if args.verify and summary["status"] == "finished":
            try:
                summary = verify(summary, folder, comm, limits, observer)
            except Interrupted:
                if comm.rank == 0:
                    observer.note("Stopped while verifying. Use --resume --verify to try again.")
                return STOPPED
    if comm.rank == 0:
        print("\n".join(_closing_lines(summary, folder)), flush=True)
    return 0 if summary["status"] == "finished" else STOPPED


def _closing_lines(summary: dict[str, Any], folder: Path) -> Iterator[str]:
    is_finished = summary["status"] == "finished"
    outcome = "Finished" if is_finished else f"Stopped by {summary['reason']}"
    rejected = f" ({summary['rejected']} rejected)" if summary["rejected"] else ""
    yield f"{outcome} at t = {summary['time']:g}, after step {summary['steps']}{rejected}."
    seconds = {part: duration(value) for part, value in summary["seconds"].items()}
    yield "  time      {setup} set-up, {stepping} stepping, {output} output".format(**seconds)
    yield f"  solver    {summary['method']}, {summary['iterations']:.3g} iterations a step"
    yield f"  memory    {summary['peak_memory_mb']:,.0f} MB at the peak"
    energy = summary["energy"]
    yield f"  energy    {energy['initial']:.6g} at the start, {energy['final']:.6g} now"
    if (estimate := summary.get("error_estimate")) is not None:
        size = _largest_energy_norm(folder, energy["initial"])
        share = f", or {estimate / size:.1e} of the solution's largest" if size else ""
        yield f"  estimate  {estimate:.2e} for the error in time, in the energy norm{share}"
    for norm in ("max", "l2") if "errors" in summary else ():
        errors = (f"{key} {x:.3e}" for key, x in summary["errors"].items() if key.endswith(norm))
        yield f"  errors    {', '.join(errors)}"
    if (measured := summary.get("accuracy_measured")) is not None:
        over = f"over {summary['receivers_measured']:,} receivers"
        yield f"  accuracy  {measured:.1e} measured against a finer run, {over}"
    if is_finished:
        yield f"Results are in {folder}. To see them: wavegc plot {folder}"
    else:
        yield f"The checkpoint is in {folder}. Go on from it with --resume."


def _largest_energy_norm(folder: Path, initial: float) -> float:
    from wavegc.output.traces import read_history

    measured = (energy for energy in read_history(folder).energy if not math.isnan(energy))
    return math.sqrt(2 * max([0.0, initial, *measured]))


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"'{text}' is not a number of steps, such as 100")
    return int(text)


def _seconds(text: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not seconds >= 0:
        raise argparse.ArgumentTypeError(f"'{text}' is not a number of seconds, such as 3600")
    return seconds
