"""`wavegc plot`: pictures of a run's traces, field, energy and steps."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from wavegc.cli.common.viewing import add_shared_arguments, finite, write_once

if TYPE_CHECKING:
    from wavegc.output.results import Results

HELP = "Draw a run's traces or gather, its field, an animation, and its energy and step sizes."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--output",
        metavar="PATH",
        help="a folder for the pictures (default: DIR); a .png, .jpg, .pdf or .svg file for all "
        "on one sheet; or a .gif file for the animation",
    )
    add_shared_arguments(parser)
    parser.add_argument(
        "--slice",
        type=_plane,
        metavar="AXIS=VALUE",
        help="3D: the plane to show, as z=-100 (default: constant y, through the source)",
    )
    parser.add_argument(
        "--units", nargs=2, metavar=("LENGTH", "TIME"), help="for the axes' labels, as: m s"
    )


def execute(args: argparse.Namespace) -> int:
    return write_once(args.folder, lambda results: _plot(results, args))


def _plot(results: Results, args: argparse.Namespace) -> list[Path]:
    from wavegc.output.plots.figures import draw_pictures
    from wavegc.output.plots.style import View

    quantity = args.quantity or results.first_quantity
    view = View(quantity, args.time, args.slice, *(args.units or ()))
    return draw_pictures(results, args.output or f"{args.folder}/", view)


def _plane(text: str) -> tuple[int, float]:
    axis, _, value = (part.strip() for part in text.lower().partition("="))
    if axis not in ("x", "y", "z"):
        raise argparse.ArgumentTypeError(f"expected an axis and a value, as z=-100, not {text!r}")
    return "xyz".index(axis), finite(value)
