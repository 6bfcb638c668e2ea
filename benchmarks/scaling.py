"""Larger problems and more ranks: Q4, τ = h/4, matrix-free."""

from __future__ import annotations

import resource
from collections.abc import Iterator
from typing import Any

from benchmarks.harness.processes import call, call_each
from benchmarks.harness.rows import Row
from benchmarks.problems.box import ADVANCE, box_case
from benchmarks.step import RUN_LENGTH

TENFOLD = {2: (96, 304), 3: (15, 32)}  # cells a side
LARGE = TENFOLD[3][1]  # 2.1 million unknowns


def study() -> Iterator[Row]:
    for dim, meshes in TENFOLD.items():
        small, large = call_each(ADVANCE, [_arguments(dim, cells) for cells in meshes], repeats=2)
        ours, peer = (1e9 * run["step"] / run["unknowns"] for run in (large, small))
        work = f"a step an unknown, {dim}D, {large['unknowns']:,} unknowns"
        yield Row(work, ours, "ns", peer, f"{small['unknowns']:,}", ours / peer, at_most=1.5)

    (two,) = call_each(ADVANCE, [_arguments(3, LARGE)], repeats=2, ranks=2)
    yield Row(
        f"a step on two ranks, 3D, {two['unknowns']:,} unknowns",
        two["step"],
        "s",
        large["step"],
        "one rank",
        large["step"] / two["step"],
        at_least=1.6,
        note=f"set-up {two['setup']:.2g} s against {large['setup']:.2g} s",
    )
    for mass in ("lumped", "consistent"):
        size = call("benchmarks.scaling:bytes_an_unknown", mass=mass)
        yield Row(f"peak memory an unknown, 3D, {mass}", size, "bytes", at_most=800)


def bytes_an_unknown(mass: str) -> float:
    """The growth of the peak resident memory, from the end of the imports to the third step."""
    from benchmarks.problems.ours import advance

    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    run = advance(_arguments(3, LARGE, mass)["case"], 3)
    return 1024 * (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / run["unknowns"]


def _arguments(dim: int, cells: int, mass: str = "lumped") -> dict[str, Any]:
    case = box_case(dim, cells, RUN_LENGTH, space={"mass": mass}, solver={"method": "matrix-free"})
    return {"case": case, "steps": 6}
