"""Arguments that several commands take."""

from __future__ import annotations

import argparse
from pathlib import Path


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


def level_count(text: str) -> int:
    """The value of --levels."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"'{text}' is not a number of levels, such as 4")
    return int(text)
