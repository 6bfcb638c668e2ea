"""The tables of the README and of docs/performance.md, filled from the stored figures."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from benchmarks.harness import report
from benchmarks.harness.rows import Row

BEGIN, END = "<!-- benchmarks -->", "<!-- end of benchmarks -->"


def publish(names: Sequence[str], root: Path) -> None:
    """Replace what stands between the markers of both pages, or else change neither."""
    records = {name: report.load(name) for name in names}
    if missing := " ".join(name for name, record in records.items() if record is None):
        raise SystemExit(f"Some figures are missing. Measure them: python -m benchmarks {missing}")
    rows = [row for record in records.values() for row in record["rows"]]
    machines = "; ".join(sorted({record["machine"] for record in records.values()}))
    blocks = {
        root / "README.md": _headlines(rows),
        root / "docs" / "performance.md": f"{_figures(rows)}\n\nMeasured on: {machines}.",
    }
    for page, text in {page: _filled(page, block) for page, block in blocks.items()}.items():
        page.write_text(text, encoding="utf-8")


def _filled(page: Path, block: str) -> str:
    marked, text = f"{BEGIN}.*?{END}", page.read_text(encoding="utf-8")
    text, count = re.subn(marked, lambda _: f"{BEGIN}\n{block}\n{END}", text, flags=re.DOTALL)
    if count != 1:
        raise SystemExit(f"{page} must have the line {BEGIN} once, and after it {END}")
    return text


def _headlines(rows: Sequence[Row]) -> str:
    chosen = [(row.work, row.against, _verdict(row)) for row in rows if row.headline]
    return report.markdown(("work", "peer", "our time over the peer's"), chosen)


def _figures(rows: Iterable[Row]) -> str:
    lines = [
        (row.work, report.amount(row.ours, row.unit), row.against, _verdict(row)) for row in rows
    ]
    return report.markdown(("work", "wavegc", "against", "ratio"), lines)


def _verdict(row: Row) -> str:
    if row.peer is None:
        return ""
    ratio = float(f"{row.ours / row.peer:.2g}")
    return f"{ratio:g}, **slower**" if ratio > 1 and row.headline else f"{ratio:g}"
