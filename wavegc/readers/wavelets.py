"""Wavelet files: a column of times and a column of values."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from wavegc.arrays import Array
from wavegc.errors import InputError
from wavegc.readers.columns import Columns, Row, read_columns

MAX_SAMPLES = 10**6


def read_wavelet(path: Path) -> tuple[Array, Array]:
    """Increasing times and their values, from a file of two columns."""
    table = read_columns(path, MAX_SAMPLES)
    table.refuse_mistyped_first_rows()
    times, values = np.array(table.numbers(_sample_columns(table))).T
    if len(times) < 2:
        raise InputError(f"{path}: a wavelet needs two samples or more, and this has one")
    for i in np.flatnonzero(times[1:] <= times[:-1])[:1]:
        raise table.mistake(
            table.body[i + 1],
            f"the time {times[i + 1]:g} follows {times[i]:g}, but times must increase; "
            "put them in the first column, sorted and with enough digits",
        )
    gaps = np.diff(times)
    if gaps.min() < max(1e-9 * gaps.max(), 1e-30) or np.abs([times, values]).max() > 1e100:
        raise InputError(
            f"{path}: its samples are too uneven or too large to interpolate; resample"
        )
    return times, values


def _sample_columns(table: Columns) -> list[int]:
    """The columns of the time and of the value: by their titles, or else the only two."""
    titles = table.heading[-1] if table.heading else Row(0, [], comment=False)
    time, value = titles.column(("time", "t")), titles.column(("value", "amplitude", "wavelet"))
    width = len(titles.cells) if time and value else 2
    for row in table.body:
        if len(row.cells) > width:
            raise table.mistake(
                row,
                f"it has {len(row.cells)} columns; keep two, or title two of them time and value, "
                "and write numbers as 1234.5",
            )
    return time + value if width > 2 else [1, 0] if time == [1] else [0, 1]
