"""A 3D elastic shot with a free surface, to the misfit for which we need 10 million unknowns."""

from __future__ import annotations

from collections.abc import Iterator

from benchmarks.harness.contenders import Contender, comparison
from benchmarks.harness.rows import Row

MISFIT = 0.0075
MESHES = {5: ([38, 40, 42], [16, 17, 18]), 6: ([30, 32, 34], [13, 14, 15])}  # cells a side, rows
OURS = Contender(
    "wavegc",
    "elastic-wavegc",
    "benchmarks.problems.runs:elastic_shot",
    {
        MISFIT: [
            {"degree": degree, "cells": cells, "rows": rows, "stretch": 1.3}
            for degree, (cells, rows) in MESHES.items()
        ]
    },
    kept=1,  # With one run in its process, the peak memory is that run's.
)
# Rows of a multiple of 8 points fill the vector registers.
GRID = {"cells": [128, 136, 144, 152, 160], "squeeze": [3.1, 3.3, 3.5, 3.7, 3.9]}
DEVITO = Contender(
    "Devito",
    "elastic-devito",
    "benchmarks.peers.devito_elastic:record",
    {MISFIT: [{"order": order, **GRID} for order in (12, 16)]},
    kept=1,
)


def study() -> Iterator[Row]:
    ours, devito = (contender.best_runs()[MISFIT] for contender in (OURS, DEVITO))
    unknowns, peak = ours.result["unknowns"], 2**20 * ours.result["peak_memory_mb"]
    work = f"3D elastic to {100 * MISFIT:g} %, {unknowns / 1e6:.2g} million unknowns"
    yield comparison(work, ours, devito, at_most=1, headline=True)
    yield Row("3D elastic, peak memory", peak / unknowns, "bytes an unknown", at_most=100)
    yield Row("3D elastic, set-up", ours.result["setup"], "s")
