"""`wavegc run`: run a case, or go on with it."""

from __future__ import annotations

import argparse
import math
import re
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wavegc.cli.common.arguments import STOPPED, add_case, add_resuming
from wavegc.cli.common.imports import quick_imports
from wavegc.cli.common.progress import BarProgress, LogProgress, duration, on_terminal
from wavegc.collective import on_root
from wavegc.errors import InputError
from wavegc.run.observer import Observer
from wavegc.run.stopping import Limits

if TYPE_CHECKING:
    from wavegc.case.schema import Case

HELP = "Run a case, and write traces, snapshots, checkpoints and a summary."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument(
        "--output", type=Path, metavar="DIR", help="the folder for results (default: CASE-results)"
    )
    add_resuming(parser)
    parser.add_argument("--max-steps", type=_count, metavar="N", help="stop after N more steps")
    parser.add_argument(
        "--shots", type=_shots, metavar="N[-M]", help="of a survey, only these, counted from 1"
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


def execute(args: argparse.Namespace) -> int:
    limits = Limits(args.max_steps, args.walltime, args.signals)
    folder = args.output or Path(f"{args.case.stem}-results")

    with quick_imports():
        from wavegc.case.load import load_case

        # Before Firedrake is imported, so that a mistake in the case is reported at once.
        case = load_case(args.case, args.overrides)
        if args.shots and not case.survey:
            raise InputError("--shots: the case has no [survey]. Add one, or leave --shots out.")

        from mpi4py import MPI

        from wavegc.run.run import run_case

        if args.verify:
            from wavegc.verification.refined_run import Interrupted, require_receivers, verify

            require_receivers(case)

    if case.survey:
        return _survey(case, folder, limits, args)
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


def _survey(case: Case, folder: Path, limits: Limits, args: argparse.Namespace) -> int:
    from mpi4py import MPI

    from wavegc.output.folder import shot_folder
    from wavegc.output.summary import read_summary
    from wavegc.survey.run import run_survey
    from wavegc.verification.refined_run import Interrupted, verify

    comm, log = MPI.COMM_WORLD, LogProgress(case.time.end)
    say = log.note if comm.rank == 0 else Observer().note
    summary = run_survey(
        case, folder, comm, existing=args.existing, limits=limits, observer=log, only=args.shots
    )
    done = f"{summary['shots_finished']} of {summary['shots']} shots have finished"
    if summary["reason"]:
        say(f"Stopped by {summary['reason']}: {done}. Go on with --resume.")
        return STOPPED
    for number in range(summary["shots"]) if args.verify else ():
        if args.shots is None or number in args.shots:
            path = shot_folder(folder, number)
            try:
                found = verify(on_root(comm, partial(read_summary, path)), path, comm, limits, log)
            except Interrupted:
                say("Stopped while verifying. Use --resume --verify to try again.")
                return STOPPED
            say(f"shot {number + 1}: {found['accuracy_measured']:.1e} from a finer run")
    say(f"{done}. Results are in {folder}. To see them: wavegc plot {folder}")
    return 0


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


def _shots(text: str) -> range:
    first, _, last = text.partition("-")
    if not (re.fullmatch("[0-9]+(-[0-9]+)?", text) and 1 <= int(first) <= int(last or first)):
        raise argparse.ArgumentTypeError(f"'{text}' names no shots from 1 on, as 7 or 11-20 do")
    return range(int(first) - 1, int(last or first))
