"""SEG-Y."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np

from wavegc.arrays import Values
from wavegc.errors import InputError
from wavegc.readers.grids.samples import GridFile, Samples
from wavegc.readers.regular_grid import Window

_SEGY_FORMATS = (1, 2, 3, 5, 6, 8, 9, 10, 11, 12, 16)  # the sample types that segyio decodes


def read_segy(grid: GridFile) -> Samples:
    """Trace i and sample j. In 3D the traces fill the first two axes, the second one fastest."""
    with _open(grid) as file:
        plan = (file.tracecount,) if grid.dim == 2 else _segy_plan(grid, file)
        numbers, length = np.arange(file.tracecount).reshape(plan), len(file.samples)

    def read(window: Window) -> Values:
        traces = numbers[window[:-1]]
        with _open(grid) as file:
            rows = [file.trace[int(number), window[-1]] for number in traces.flat]
        return np.reshape(rows, (*traces.shape, -1))

    return Samples((*plan, length), read)


def _open(grid: GridFile) -> Any:
    import segyio

    order = grid.byte_order or _segy_byte_order(grid)
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # segyio only warns when it guesses the sample type
        return segyio.open(str(grid.path), ignore_geometry=True, endian=order)


def _segy_byte_order(grid: GridFile) -> str:
    """The code of the sample type, in bytes 3225 and 3226, is valid in one order only."""
    with grid.path.open("rb") as file:
        code = file.read(3226)[3224:]
    for order in ("big", "little"):
        if int.from_bytes(code, "big" if order == "big" else "little") in _SEGY_FORMATS:
            return order
    raise InputError(
        f"{grid.path}: not SEG-Y, since its binary header names no known sample format; "
        "if it holds raw numbers, rename it to .bin and give its shape"
    )


def _segy_plan(grid: GridFile, file: Any) -> tuple[int, ...]:
    """The counts of lines and of traces in a line, from the case or from the trace headers."""
    if grid.shape is not None and math.prod(grid.shape[:2]) == file.tracecount:
        return grid.shape[:2]
    for byte in (189, 193):  # the in-line and cross-line numbers
        lines = file.attributes(byte)[:]
        length = int(np.argmax(lines != lines[0]))
        if (
            length > 1
            and len(lines) % length == 0
            and not np.ptp(lines.reshape(-1, length), 1).any()
        ):
            return len(lines) // length, length
    raise InputError(
        f"{grid.path}: its headers do not arrange its {file.tracecount} traces in lines; "
        f"give shape = [lines, traces in a line, {len(file.samples)}]"
    )
