"""`wavegc export`: a run's fields as VTK, or its traces as CSV, SEG-Y, MiniSEED or SAC."""

from __future__ import annotations

import argparse
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from wavegc.cli.common.viewing import add_shared_arguments, finite, write_once
from wavegc.errors import InputError

if TYPE_CHECKING:
    from wavegc.output.results import Results

HELP = "Convert a run's fields to VTK, or its traces to CSV, SEG-Y, MiniSEED or SAC."

_OPTIONS = {
    "vtk": ("time",),
    "csv": ("quantity",),
    **dict.fromkeys(("segy", "mseed", "sac"), ("quantity", "interval", "scale")),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--format", required=True, choices=tuple(_OPTIONS), type=str.lower)
    parser.add_argument(
        "--output",
        required=True,
        metavar="PATH",
        help="a file or a folder; for vtk, a folder or .pvd holds all times, .vtu or .vtk one",
    )
    add_shared_arguments(parser)
    parser.add_argument(
        "--interval",
        type=_positive,
        metavar="DT",
        help="segy, mseed, sac: resample to this interval",
    )
    parser.add_argument(
        "--scale",
        type=_positive,
        metavar="FACTOR",
        help="segy, mseed, sac: multiply times and lengths by this",
    )


def execute(args: argparse.Namespace) -> int:
    for option in ("time", "quantity", "interval", "scale"):
        if getattr(args, option) is not None and option not in _OPTIONS[args.format]:
            raise InputError(f"--{option} does not apply to --format {args.format}. Leave it out.")
    return write_once(args.folder, lambda results: _export(results, args))


def _export(results: Results, args: argparse.Namespace) -> list[Path]:
    if shots := results.shots():
        return _export_survey(results, shots, args)
    if results.summary.get("command") == "gradient":
        raise InputError(f"{results.folder} holds a gradient, in HDF5. Give the folder of a run.")
    if args.format == "vtk":
        from wavegc.output.export.vtk import export_vtk

        return export_vtk(results, args.output, args.time)
    quantity = args.quantity or results.first_quantity
    if args.format == "csv":
        from wavegc.output.export.csv import export_csv

        return export_csv(results, args.output, quantity)
    from wavegc.output.export.record import ShotRecord
    from wavegc.output.export.segy import export_segy
    from wavegc.output.export.seismograms import export_mseed, export_sac

    export = {"segy": export_segy, "mseed": export_mseed, "sac": export_sac}[args.format]
    return export(
        results, args.output, ShotRecord.of(results, quantity, args.interval, args.scale or 1)
    )


def _export_survey(
    results: Results, shots: dict[int, Results], args: argparse.Namespace
) -> list[Path]:
    from wavegc.output.export.record import ShotRecord
    from wavegc.output.export.segy import export_segy_shots

    if args.format != "segy":
        raise InputError(
            f"{results.folder} holds a survey, which only --format segy takes whole. Give the "
            f"folder of one shot, such as {next(iter(shots.values())).folder}."
        )
    finished = {i: one for i, one in shots.items() if one.summary.get("status") == "finished"}
    if not finished:
        raise InputError(f"no shot in {results.folder} has finished. Go on with --resume.")
    if left_out := results.summary.get("shots", len(shots)) - len(finished):
        results.notes.append(f"Left out, since they have not finished: {left_out} of the shots.")
    first = next(iter(finished.values()))
    options = args.quantity or first.first_quantity, args.interval, args.scale or 1
    records = {i: partial(ShotRecord.of, one, *options) for i, one in finished.items()}
    paths = export_segy_shots(results, args.output, records)
    results.notes.extend(dict.fromkeys(first.notes))
    return paths


def _positive(text: str) -> float:
    if not 1e-100 < (number := finite(text)) < 1e100:
        raise argparse.ArgumentTypeError(f"expected a positive number, not {text!r}")
    return number
