"""SEG-Y. The last axis runs along a trace; in 3D the first two are the inline and the crossline."""

from __future__ import annotations

import math
import warnings
from pathlib import Path
from typing import Any, Literal

import numpy as np

from wavegc.arrays import Indices, Values
from wavegc.readers.grids.samples import GridFile, Samples
from wavegc.readers.regular_grid import Window

# The sample formats that segyio decodes, by their code, and the bytes of one sample.
_SAMPLE_BYTES = {1: 4, 2: 4, 3: 2, 5: 4, 6: 8, 8: 1, 9: 8, 10: 4, 11: 2, 12: 8, 16: 1}
_LINE_NUMBERS = (189, 193)  # the bytes of a trace's header: inline and crossline
_POSITIONS = ((181, 185), (73, 77), (81, 85))  # x and y of the midpoint, source and receiver


def read_segy(grid: GridFile) -> Samples:
    """In 2D the traces are taken in the file's order."""
    with _open(grid) as file:
        numbers = _trace_numbers(grid, file) if grid.dim == 3 else np.arange(file.tracecount)
        length = len(file.samples)

    def read(window: Window) -> Values:
        traces = numbers[window[:-1]]
        with _open(grid) as file:
            rows = [file.trace[int(number), window[-1]] for number in traces.flat]
        return np.reshape(rows, (*traces.shape, -1))

    return Samples((*numbers.shape, length), read)


def looks_like_segy(start: bytes, size: int) -> bool:
    """Whether a file with these first bytes has the size that its binary header implies."""
    if (order := _byte_order(start)) is None:
        return False
    length, code, texts = (int.from_bytes(start[i : i + 2], order) for i in (3220, 3224, 3504))
    traces = size - 3600 - 3200 * texts
    return length > 0 and traces > 0 and traces % (240 + length * _SAMPLE_BYTES[code]) == 0


def _byte_order(start: bytes) -> Literal["big", "little"] | None:
    """The code of the sample format, in bytes 3225 and 3226, is valid in one order only."""
    if int.from_bytes(start[3224:3226], "big") in _SAMPLE_BYTES:
        return "big"
    return "little" if int.from_bytes(start[3224:3226], "little") in _SAMPLE_BYTES else None


def open_segy(path: Path, order: str | None = None) -> Any:
    """As segyio's plain list of traces, or None if the binary header is not SEG-Y's."""
    import segyio

    with path.open("rb") as file:
        order = order or _byte_order(file.read(3600))
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # segyio only warns when it guesses the sample format
        return segyio.open(str(path), ignore_geometry=True, endian=order) if order else None


def _open(grid: GridFile) -> Any:
    if (file := open_segy(grid.path, grid.byte_order)) is None:
        raise grid.mistake(
            "not SEG-Y, since its binary header names no known sample format; "
            "if it holds raw numbers, rename it to .bin and give its shape"
        )
    return file


def _trace_numbers(grid: GridFile, file: Any) -> Indices:
    """Which trace lies at [i, j]: by line numbers, else by positions, else by the stated shape."""
    count = file.tracecount
    inlines, crosslines = (file.attributes(byte)[:].astype(int) for byte in _LINE_NUMBERS)
    if _marks_lines(inlines) and _marks_lines(crosslines):
        return _by_line_numbers(grid, inlines, crosslines)
    for x, y in ((file.attributes(byte)[:] for byte in pair) for pair in _POSITIONS):
        plan = len(np.unique(x)), len(np.unique(y))
        if min(plan) > 1 and math.prod(plan) == count == np.unique([x, y], axis=1).shape[1]:
            return np.lexsort((y, x)).reshape(plan)
    for axis, lines in enumerate((inlines, crosslines)):
        sizes = np.unique(lines, return_counts=True)[1]
        if _marks_lines(lines) and not np.ptp(sizes):
            return np.moveaxis(np.argsort(lines, kind="stable").reshape(len(sizes), -1), 0, axis)
    if grid.shape is not None and math.prod(grid.shape[:2]) == count:
        return np.arange(count).reshape(grid.shape[:2])
    raise grid.mistake(
        f"its headers do not arrange its {count} traces in lines; "
        f"give shape = [lines, traces in a line, {len(file.samples)}]"
    )


def _marks_lines(numbers: Indices) -> bool:
    """Not so if a header field is unset, or only counts the traces."""
    return 1 < len(np.unique(numbers)) < len(numbers)


def _by_line_numbers(grid: GridFile, inlines: Indices, crosslines: Indices) -> Indices:
    """Both increase with the index, in any constant step."""
    lines = np.array([inlines, crosslines])
    first = lines.min(axis=1)
    step = np.gcd.reduce(lines - first[:, None], axis=1)
    i, j = (lines - first[:, None]) // step[:, None]
    plan = int(i.max()) + 1, int(j.max()) + 1
    order = np.lexsort((j, i))
    expected = np.divmod(np.arange(len(order) + 1), plan[1])
    wrong = np.flatnonzero((i[order] != expected[0][:-1]) | (j[order] != expected[1][:-1]))
    if not len(wrong) and len(order) == math.prod(plan):
        return order.reshape(plan)
    k = int(wrong[0]) if len(wrong) else len(order)
    if 0 < k < len(order) and (lines[:, order[k]] == lines[:, order[k - 1]]).all():
        raise grid.mistake(
            f"traces {order[k - 1] + 1} and {order[k] + 1} both lie at inline {inlines[order[k]]}, "
            f"crossline {crosslines[order[k]]}; a model has one trace at each place"
        )
    inline, crossline = first + step * (expected[0][k], expected[1][k])
    raise grid.mistake(
        f"it has no trace at inline {inline}, crossline {crossline}: its line numbers span "
        f"{plan[0]} x {plan[1]} places, and it has {len(order)} traces; pad it to a full rectangle"
    )
