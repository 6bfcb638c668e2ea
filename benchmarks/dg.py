"""A DG step against a CG step on the same mesh: Q4, τ = h/4, time an unknown."""

from __future__ import annotations

from collections.abc import Iterator

from benchmarks.harness.processes import call_each
from benchmarks.harness.rows import Row
from benchmarks.problems.box import ADVANCE, CELLS, box_case
from benchmarks.step import RUN_LENGTH


def study() -> Iterator[Row]:
    kinds = [(dim, mass) for dim in CELLS for mass in ("lumped", "consistent")]
    cases = [
        {
            "case": box_case(dim, CELLS[dim], RUN_LENGTH, space={"family": f, "mass": mass}),
            "steps": 7,
        }
        for dim, mass in kinds
        for f in ("DG", "CG")
    ]
    runs = call_each(ADVANCE, cases, repeats=2)
    for (dim, mass), dg, cg in zip(kinds, runs[::2], runs[1::2], strict=True):
        ours, peer = (1e9 * run["step"] / run["unknowns"] for run in (dg, cg))
        note = f"{dg['method']}; {dg['iterations']:.0f} iterations against {cg['iterations']:.0f}"
        work = f"a DG step an unknown, {dim}D, {mass}"
        yield Row(work, ours, "ns", peer, "CG", ours / peer, at_most=2.5, note=note)
