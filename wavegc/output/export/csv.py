"""Traces as a table: a column of times, then one for each receiver and component."""

from __future__ import annotations

import csv
import re
from pathlib import Path

from wavegc.output.destination import creating, file_at
from wavegc.output.results import Results

# Where a spreadsheet may start a cell, whichever separator it assumes, and see a formula there.
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[-+=@＝＋－＠])""")


def export_csv(results: Results, output: str, quantity: str) -> list[Path]:
    """Write one of the recorded quantities, with every digit."""
    traces = results.traces()
    components, values = traces.components(quantity)
    endings = [component and f".{component}" for component in components]
    path = file_at(output, "traces.csv")
    with (
        creating(path, results) as partial,
        partial.open("w", encoding="utf-8", newline="") as file,
    ):
        table = csv.writer(file)
        table.writerow(["time", *(_text(name) + end for name in traces.name for end in endings)])
        for t, row in zip(traces.time, values, strict=True):
            table.writerow([f"{t:.15g}", *row.ravel().tolist()])
    return [path]


def _text(name: str) -> str:
    """The name, with the apostrophe that makes a spreadsheet take it for text if need be."""
    return _FORMULA.sub(r"\1'", name)
