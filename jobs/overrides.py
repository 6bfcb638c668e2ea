"""Print the `--set` options, one a line, that turn a case into one job of a series."""

import argparse
import sys
from pathlib import Path

from sympy import factorint

from wavegc.case.load import load_case
from wavegc.case.schema import Case
from wavegc.case.stations import stations_in
from wavegc.errors import InputError


def shot(case: Case, shots: Path, number: int) -> dict[str, object]:
    """Move the first source to a position in a file of shots, counted from 1."""
    if case.survey:
        raise InputError("the case lists its shots in [survey], so leave the file of shots out")
    if not case.sources or case.sources[0].position is None:
        raise InputError("the case's first [[source]] must have a position for the shots to move")
    place, depth = case.sources[0].position, case.sources[0].depth
    _, positions = stations_in(shots, case, len(place) + (depth is not None), depth)
    if not 1 <= number <= len(positions):
        raise InputError(f"{shots} has no shot {number}; submit with --array=1-{len(positions)}")
    return {"source.0.position": positions[number - 1]}


def weak(case: Case, ranks: int) -> dict[str, object]:
    """Repeat the box once a rank, as compactly as possible. Cells and steps keep their size."""
    if case.mesh.box is None or case.mesh.cells is None:
        raise InputError("a weak study enlarges mesh.box, so it cannot take a mesh from a file")
    (lower, upper), cells = case.mesh.box, case.mesh.cells
    copies = [1] * len(cells)
    for prime in reversed(factorint(ranks, multiple=True)):
        shortest = min(range(len(cells)), key=lambda axis: cells[axis] * copies[axis])
        copies[shortest] *= int(prime)
    return {
        "mesh.box": [
            list(lower),
            [a + n * (b - a) for a, b, n in zip(lower, upper, copies, strict=True)],
        ],
        "mesh.cells": [n * count for n, count in zip(copies, cells, strict=True)],
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    series = parser.add_subparsers(dest="series", required=True)
    one_shot, one_size = series.add_parser("shot"), series.add_parser("weak")
    one_shot.add_argument("case", type=Path)
    one_shot.add_argument("shots", type=Path)
    one_shot.add_argument("number", type=int)
    one_size.add_argument("case", type=Path)
    one_size.add_argument("ranks", type=int)
    args = parser.parse_args()
    try:
        case = load_case(args.case)
        if args.series == "shot":
            settings = shot(case, args.shots, args.number)
        else:
            settings = weak(case, args.ranks)
    except InputError as error:
        print(f"wavegc: {error}", file=sys.stderr)
        return 2
    for key, value in settings.items():
        print(f"--set={key}={value}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
