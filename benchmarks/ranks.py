"""Two ranks against one, for each kind of scheme: a 3D box of lumped Q4 cells."""

from __future__ import annotations

from collections.abc import Iterator

from benchmarks.harness.rows import Row
from benchmarks.problems import runs
from benchmarks.problems.box import box_case

CELLS = 32  # a side: 2.1 million unknowns
REPEATS = 2


def study() -> Iterator[Row]:
    galerkin = box_case(3, CELLS, steps=6, solver={"method": "matrix-free"})
    leapfrog = galerkin | {
        "time": {"scheme": "leapfrog", "end": 1.2},
        "initial": {},
        "source": [{"position": [0.5] * 3, "frequency": 6}],
        "solver": {"precision": "single"},
    }
    for name, case in (("leapfrog", leapfrog), ("cGP-C1(3)", galerkin)):
        turns = [[runs.run_command("ranks", case, n) for n in (1, 2)] for _ in range(REPEATS)]
        one, two = (min(run["stepping"] for run in same) for same in zip(*turns, strict=True))
        note = "{unknowns:,} unknowns, {steps} steps.".format(**turns[0][0])
        yield Row.of_times(f"two ranks, {name}", two, one, "one rank", 0.6, note)
