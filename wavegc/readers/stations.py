"""Station files: a table of names and coordinates, or SPECFEM's STATIONS."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable
from pathlib import Path

import numpy as np

from wavegc.arrays import Array
from wavegc.readers.columns import Columns, is_number, read_columns

MAX_STATIONS = 250_000
MAX_NAME_LENGTH = 200
_TITLES = {
    "name": ("name", "station", "stationname", "sta", "receiver", "id", "code", "label"),
    "x": ("x", "easting"),
    "y": ("y", "northing"),
    "z": ("z",),
}


def read_stations(
    path: Path,
    dim: int | None,
    top: Callable[[Array], Array] | None = None,
    horizontal: bool = False,
) -> tuple[list[str], list[list[float]]]:
    """Names (empty if none) and positions, from a table of name, x, y, z or SPECFEM's STATIONS.

    `top` gives the height of the mesh's surface, if that is known. With `horizontal`, the file
    leaves the last coordinate out.
    """
    wanted = dim and dim - horizontal
    least = min(wanted or 2, 2)
    table = read_columns(path, MAX_STATIONS, least)
    layout = _titled_layout(table, least)
    if layout is None:
        table.refuse_mistyped_first_rows()
    cells = table.body[0].cells
    if layout is None and len(cells) == 6 and all(map(is_number, cells[2:])):
        if horizontal:
            raise table.mistake(table.body[0], "SPECFEM's STATIONS has heights; remove depth")
        return _read_specfem(table, dim, top)
    name_columns, axes = layout or _untitled_layout(table, wanted)
    positions = table.numbers(axes)
    if wanted and len(axes) > wanted and not any(any(point[wanted:]) for point in positions):
        positions = [point[:wanted] for point in positions]
    if wanted not in (None, len(positions[0])):
        cause = "depth gives the last one" if horizontal else f"the mesh is {dim}D"
        raise table.mistake(
            table.body[0],
            f"it has {len(axes)} coordinates, but {cause}; "
            f"give the columns name, {', '.join('xyz'[:wanted])}",
        )
    return _names(table, name_columns), positions


Layout = tuple[list[int], list[int]]  # the columns of the name's parts, and of the coordinates


def _titled_layout(table: Columns, least: int) -> Layout | None:
    """From a row of titles, in any order and letter case, and with units as in "X (m)"."""
    for row in reversed(table.heading):
        places = {key: row.column(titles) for key, titles in _TITLES.items()}
        width = len(row.cells)
        axes = places["x"] + places["y"] + places["z"]
        if not places["x"] or len(axes) < least:
            continue
        for other in table.body:
            if len(other.cells) > width or (table.spaced and len(other.cells) < width):
                raise table.mistake(
                    other,
                    f"it has {len(other.cells)} columns under {width} titles; quote a name "
                    "that holds the separator, and write decimals with a point",
                )
        table.refuse_mistyped_first_rows(titles=row)
        return places["name"] or ([] if 0 in axes else [0]), axes
    return None


def _read_specfem(
    table: Columns, dim: int | None, top: Callable[[Array], Array] | None
) -> tuple[list[str], list[list[float]]]:
    """Station and network; then in 2D x, z and two unused, and in 3D y, x, elevation and burial."""
    distinct = len({row.cells[0] for row in table.body}) == len(table.body)
    names = _names(table, [0] if distinct else [1, 0])
    if dim != 3:
        return names, table.numbers([2, 3])
    if top is None:
        raise table.mistake(
            table.body[0],
            "SPECFEM3D's STATIONS gives depths below the surface, which is known for a box only; "
            "write the columns name, x, y, z instead",
        )
    positions = np.array(table.numbers([3, 2, 5]))
    positions[:, 2] = top(positions[:, :2]) - positions[:, 2]
    return names, positions.tolist()


def _untitled_layout(table: Columns, dim: int | None) -> Layout:
    """No titles: a name if there is one, then the coordinates."""
    first = table.body[0]
    width = len(first.cells)
    for row in table.body:
        if len(row.cells) != width or width > 4:
            raise table.mistake(
                row,
                f"cannot tell what its {len(row.cells)} columns are; give each row the same ones, "
                "under a row of titles such as name,x,y",
            )
    if not all(is_number(row.cells[0]) for row in table.body) or width == 4:
        return [0], list(range(1, width))
    if width == 3 and dim == 2:
        raise table.mistake(
            first, "three numbers could be name, x, y or x, y, z; add a row of titles above them"
        )
    return [], list(range(width))


def _names(table: Columns, columns: list[int]) -> list[str]:
    names: list[str] = []
    lines: dict[str, int] = {}
    for row in table.body:
        name = ".".join(row.cells[i] for i in columns if i < len(row.cells))
        name = unicodedata.normalize("NFC", name)
        if name.lower() in ("total", "sum") and row is table.body[-1]:
            raise table.mistake(row, f"{name!r} looks like a row of totals; remove or rename it")
        if len(name) > MAX_NAME_LENGTH:
            raise table.mistake(row, f"the name is longer than {MAX_NAME_LENGTH} characters")
        if name and lines.setdefault(name, row.line) != row.line:
            raise table.mistake(row, f"{name!r} is also on line {lines[name]}; rename one of them")
        names.append(name)
    return names
