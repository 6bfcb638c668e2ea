"""Text columns: one row for each sample, with its coordinates and its value, in any order."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from statistics import mode

import numpy as np

from wavegc.arrays import Array, Indices
from wavegc.readers.columns import Columns, Row, is_number, split_columns
from wavegc.readers.grids.coordinates import Coordinate, arranged, file_axis, split_unit
from wavegc.readers.grids.samples import GridFile, Samples, parsed_once
from wavegc.readers.text import read_text

MAX_TEXT_BYTES = 200 * 10**6
_HEAD_LINES = 500  # from which the delimiter and the titles are told
_SAME_LINE = 1e-3  # of the largest gap: coordinates this close differ by rounding only
_MOST_ROUNDING = 0.02  # of a step, however few digits are written
_PROFILE_SAMPLES = 2**16 + 1
_TITLE = re.compile(r"[^\s,;|(\[]+(?:\s*[(\[].*?[)\]])?")


@parsed_once
def read_xyz(grid: GridFile) -> Samples:
    """The rows must fill a regular grid, each place once. Along one axis, any spacing will do."""
    lines = read_text(grid.path, MAX_TEXT_BYTES).split("\n")
    head = split_columns(grid.path, lines[:_HEAD_LINES])
    coordinates, value = _layout(grid, head)
    *places, values = _numbers(head, lines, [*coordinates, value]).T
    if grid.dim == 1:
        places[0], values = _evenly_spaced(places[0], values)
    axes, indices = zip(*map(_grid_lines, coordinates.values(), places), strict=True)
    for axis in axes:  # here already, since scattered points would span a vast array
        file_axis(grid, axis, axis.name)
    array = values[_row_numbers(grid, axes, indices)]
    return arranged(grid, Samples.of(array), axes)


def _evenly_spaced(places: Array, values: Array) -> tuple[Array, Array]:
    """A profile of straight pieces between uneven places, as many even samples."""
    order = np.argsort(places)
    gaps = np.diff(places[order])
    if len(gaps) < 2 or gaps.min() == 0 or np.ptp(gaps) < _SAME_LINE * gaps.min() / len(gaps):
        return places, values
    even = np.linspace(places.min(), places.max(), max(_PROFILE_SAMPLES, 8 * len(places)))
    return even, np.interp(even, places[order], values[order])


def _layout(grid: GridFile, head: Columns) -> tuple[dict[int, Coordinate], int]:
    """The coordinates by their columns, and the column of the values."""
    width = _width(head)
    full = [row for row in head.body if len(row.cells) == width]
    columns = [i for i in range(width) if any(_is_numeric(row.cells[i]) for row in full)]
    titles = _titles(grid, head)
    if titles is not None:  # a column without a title holds the row numbers of pandas or R
        columns = [i for i in columns if titles[i]]
    elif len(columns) == grid.dim + 1 and grid.dataset is None:
        by_column = dict(zip(columns, [*"xyz"[: grid.dim], "value"], strict=True))
        titles = [by_column.get(i, "") for i in range(width)]
    if titles is None or len(columns) <= grid.dim:
        example = ", ".join([*"xyz"[: grid.dim], grid.dataset or "value"])
        remark = " and no titles for them" if len(columns) > grid.dim else ", which is too few"
        raise head.mistake(
            head.body[0],
            f"it has {len(columns)} columns of numbers{remark}"
            f"; write one sample a row, under titles such as {example}, and numbers as 1234.5",
        )
    named = {i: Coordinate.named(titles[i]) for i in columns}
    axes = [i for i in columns if named[i].axis is not None]
    if len(axes) < grid.dim:
        axes += [i for i in columns if i not in axes][: grid.dim - len(axes)]
    names = {split_unit(titles[i])[0]: i for i in columns} | {titles[i]: i for i in columns}
    others = [i for i in columns if i not in axes] or axes[grid.dim :]  # x, y, z: z is the value
    value = names[grid.choose(list(names), [titles[i] for i in others], "columns")]
    coordinates = {i: named[i] for i in sorted(axes) if i != value}
    if sum(one.axis is None for one in coordinates.values()) > 1:
        by_place = zip(range(3), coordinates.items(), strict=False)
        coordinates = {
            i: replace(one, axis=k) if one.axis is None else one for k, (i, one) in by_place
        }
    return coordinates, value


def _is_numeric(cell: str) -> bool:
    """Also a mistyped number, so that it is reported and its column not passed over."""
    return is_number(cell) or bool(re.match(r"[-+(.]*\d", cell))


def _width(head: Columns) -> int:
    """The number of columns that most rows have."""
    return mode(len(row.cells) for row in head.body)


def _titles(grid: GridFile, head: Columns) -> list[str] | None:
    """From the last of the rows above the numbers that name the most axes."""
    width = _width(head)
    rows = [(row, _row_titles(row, head)) for row in reversed(head.heading)]

    def axes(titles: list[str]) -> dict[int, int]:
        named = enumerate(Coordinate.named(title).axis for title in titles)
        return {i: axis for i, axis in named if axis is not None}

    fitting = [(row, titles) for row, titles in rows if len(titles) == width]
    row, titles = max(fitting, key=lambda one: len(axes(one[1])), default=(None, []))
    if len(axes(titles)) >= grid.dim:
        return titles
    # Otherwise the columns go by their places, which no title may seem to contradict.
    if row and any(i != min(axis, grid.dim - 1) for i, axis in axes(titles).items()):
        raise head.mistake(row, f"cannot tell the axes from {titles}; title them x, y, z or depth")
    for row, words in rows:
        order = list(axes(words).values())
        if len(order) >= grid.dim and order != sorted(order):
            raise head.mistake(
                row,
                f"it names axes, but has {len(words)} titles for {width} columns; give each one",
            )
    return titles or None


def _row_titles(row: Row, head: Columns) -> list[str]:
    """They may be separated otherwise than the numbers, as in "# columns: x (m), z (m), vp"."""
    width = _width(head)
    if len(row.cells) == width and not any(cell.endswith((":", ",")) for cell in row.cells):
        return row.cells
    titles = _TITLE.findall(re.split("[:=]", " ".join(row.cells))[-1])
    firsts = [one.cells[0] for one in head.body]
    is_numbered = any(firsts == list(map(str, range(n, n + len(firsts)))) for n in (0, 1))
    return ["", *titles] if len(titles) == width - 1 and is_numbered else titles


def _numbers(head: Columns, lines: list[str], columns: list[int]) -> Array:
    """NumPy reads plain numbers quickly. The slow reader takes the rest, and names any mistake."""
    delimiter = None if head.delimiter == " " else head.delimiter
    try:
        rows = lines[head.body[0].line - 1 :]
        numbers = np.loadtxt(rows, delimiter=delimiter, ndmin=2)[:, columns]
        if np.isfinite(numbers[:, :-1]).all():
            return numbers
    except (ValueError, IndexError):
        pass
    table = split_columns(head.path, lines)
    width = _width(head)
    for row in table.body:
        if len(row.cells) > width or (table.spaced and len(row.cells) < width):
            raise table.mistake(
                row,
                f"it has {len(row.cells)} columns, and most rows have {width}; "
                "give each row the same ones, and write numbers as 1234.5",
            )
    return np.array(table.numbers(columns, may_be_nan=columns[-1]))


def _grid_lines(coordinate: Coordinate, places: Array) -> tuple[Coordinate, Indices]:
    """The coordinate with its distinct values, and the index among them of each row."""
    distinct, which = np.unique(places, return_inverse=True)
    gaps = np.diff(distinct)
    is_new = np.append(True, gaps > _SAME_LINE * gaps.max(initial=0))
    values = distinct[is_new]
    last_digit = next((10.0**-d for d in range(12) if (values.round(d) == values).all()), 0.0)
    rounding = min(0.9 * last_digit, _MOST_ROUNDING * gaps.max(initial=0))
    if not np.diff(values, 2).any():
        rounding = 0.0
    return replace(coordinate, values=values, rounding=rounding), (np.cumsum(is_new) - 1)[which]


def _row_numbers(
    grid: GridFile, axes: tuple[Coordinate, ...], indices: tuple[Indices, ...]
) -> Indices:
    """Which row holds each sample."""
    values = [axis.values for axis in axes if axis.values is not None]
    shape = tuple(map(len, values))
    flat = np.ravel_multi_index(indices, shape)
    order = np.argsort(flat)
    wrong = np.flatnonzero(flat[order] != np.arange(len(flat)))
    if not len(wrong) and len(flat) == math.prod(shape):
        return order.reshape(shape)
    k = int(wrong[0]) if len(wrong) else len(flat)
    is_repeated = k < len(flat) and flat[order[k]] < k
    at = zip(axes, values, np.unravel_index(k - is_repeated, shape), strict=True)
    place = ", ".join(f"{axis.name} = {along[i] + 0:.9g}" for axis, along, i in at)
    raise grid.mistake(
        f"it has {'more than one row' if is_repeated else 'no row'} for {place}; its {len(flat):,} "
        f"rows must fill the regular grid of {' x '.join(map(str, shape))} places, each once"
    )
