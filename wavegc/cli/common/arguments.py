"""Arguments that several commands take."""

from __future__ import annotations

import argparse
import math
from pathlib import Path

from wavegc.run.stopping import caught_signals

STOPPED = 75  # EX_TEMPFAIL: try again later.


def add_case(parser: argparse.ArgumentParser) -> None:
    """CASE and --set, as `args.case` and `args.overrides`."""
    parser.add_argument("case", type=Path, metavar="CASE", help="the case file")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        dest="overrides",
        metavar="KEY=VALUE",
        help="override a key of the case, as in time.step=0.01; may be repeated",
    )


def add_resuming(parser: argparse.ArgumentParser) -> None:
    """For work that can stop and go on: `args.existing`, `args.walltime` and `args.signals`."""
    existing = parser.add_mutually_exclusive_group()
    for choice, text in (
        ("resume", "go on from the last checkpoint in DIR, or begin if it is empty"),
        ("overwrite", "replace the results in DIR"),
    ):
        existing.add_argument(
            f"--{choice}", dest="existing", action="store_const", const=choice, help=text
        )
    parser.add_argument(
        "--walltime", type=_seconds, metavar="SECONDS", help="stop once this time has passed"
    )
    parser.set_defaults(existing="refuse", catch_signals=caught_signals)


def level_count(text: str) -> int:
    """The value of --levels."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"'{text}' is not a number of levels, such as 4")
    return int(text)


def _seconds(text: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not seconds >= 0:
        raise argparse.ArgumentTypeError(f"'{text}' is not a number of seconds, such as 3600")
    return seconds
