"""Outer iterations of `fieldsplit`: cGP-C1(3), consistent Q4, the default tolerance."""

from __future__ import annotations

from collections.abc import Iterator

from benchmarks.harness.processes import call_each
from benchmarks.harness.rows import Row
from benchmarks.problems.box import ADVANCE, box_case

MESHES = {2: (12, 24, 48), 3: (3, 6, 11)}  # The last is too large for a factor of the splits.
COURANT_NUMBERS = {"h/4": 0.25, "h": 1, "8h": 8}
SETTINGS = {"space": {"mass": "consistent"}, "solver": {"method": "fieldsplit"}}


def study() -> Iterator[Row]:
    for dim, meshes in MESHES.items():
        cases = [
            {"case": box_case(dim, cells, 100, courant, **SETTINGS), "steps": 2}
            for courant in COURANT_NUMBERS.values()
            for cells in meshes
        ]
        runs = iter(call_each(ADVANCE, cases))
        for step in COURANT_NUMBERS:
            counts = {cells: next(runs)["most_iterations"] for cells in meshes}
            note = ", ".join(f"{count} on {n}{'²³'[dim - 2]} cells" for n, count in counts.items())
            work = f"most iterations a step, {dim}D, τ = {step}"
            yield Row(work, max(counts.values()), "", at_most=30, note=note)
