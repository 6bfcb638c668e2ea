"""Each study's rows as JSON, and all of them as one Markdown page."""

from __future__ import annotations

import json
import os
import platform
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from benchmarks.harness.folders import result_path
from benchmarks.harness.rows import Row

FORMAT_VERSION = 1
COLUMNS = ("work", "ours", "peer", "ratio", "target", "notes")


def save(name: str, title: str, rows: Sequence[Row]) -> None:
    """Keep a study's rows, in place of those of its last run."""
    record = {
        "format_version": FORMAT_VERSION,
        "title": title,
        "machine": machine(),
        "rows": [{**asdict(row), "met": row.met} for row in rows],
    }
    result_path(f"{name}.json").write_text(json.dumps(record, indent=1))


def load(name: str) -> dict[str, Any] | None:
    """A study's title, machine and rows, if it has been run."""
    path = result_path(f"{name}.json")
    if not path.exists():
        return None
    record = json.loads(path.read_text())
    if record["format_version"] > FORMAT_VERSION:
        raise SystemExit(f"{path} comes from a newer wavegc: delete it and measure again.")
    rows = [Row(**{k: v for k, v in row.items() if k != "met"}) for row in record["rows"]]
    return {**record, "rows": rows}


def write_page(names: Iterable[str]) -> Path:
    """Gather the latest results of these studies, whenever they were measured."""
    sections = [
        f"## {record['title']}\n\n{record['machine']}\n\n{table(record['rows'])}\n"
        for record in filter(None, map(load, names))
    ]
    page = result_path("results.md")
    page.write_text("\n".join(sections), encoding="utf-8")
    return page


def table(rows: Iterable[Row]) -> str:
    """The rows in Markdown, without empty columns."""
    body = [cells(row) for row in rows]
    used = [n for n in range(len(COLUMNS)) if any(line[n] for line in body)]
    return markdown([COLUMNS[n] for n in used], ([line[n] for n in used] for line in body))


def markdown(titles: Sequence[str], lines: Iterable[Sequence[str]]) -> str:
    """A table of text."""
    return "\n".join(f"| {' | '.join(line)} |" for line in (titles, ["---"] * len(titles), *lines))


def amount(value: float, unit: str) -> str:
    """Three digits, and the unit."""
    return f"{_figure(value)} {unit}".strip()


def cells(row: Row) -> tuple[str, ...]:
    """The text of each column."""
    peer = "" if row.peer is None else amount(row.peer, row.unit)
    return (
        row.work,
        amount(row.ours, row.unit),
        f"{peer} ({row.against})" if peer and row.against else peer,
        "" if row.ratio is None else f"{_figure(row.ratio)}×",
        _target(row),
        row.note,
    )


def machine() -> str:
    """The processor, its cores and the memory."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return f"{names[0] if names else platform.machine()}, {os.cpu_count()} cores, {memory:.0f} GiB"


def _target(row: Row) -> str:
    if row.met is None:
        return ""
    bound = f"≥ {row.at_least:.3g}" if row.at_least is not None else f"≤ {row.at_most:.3g}"
    return f"{bound}{'' if row.ratio is None else '×'}: {'met' if row.met else '**missed**'}"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
