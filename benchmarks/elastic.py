"""A 3D elastic shot with a free surface, to 1 % of the exact traces."""

from __future__ import annotations

from collections.abc import Iterator

from benchmarks.harness.contenders import Contender, comparison
from benchmarks.harness.rows import Row

MISFIT = 0.01
OURS = Contender(
    "wavegc",
    "elastic-wavegc",
    "benchmarks.problems.runs:elastic_shot",
    {
        MISFIT: [
            {"degree": degree, "cells": cells, "layer": [0, 1], "precision": "single"}
            for degree, cells in {4: [44, 48, 52], 6: [28, 30, 32]}.items()
        ]
    },
    kept=1,  # With one run in its process, the peak memory is that run's.
)
# Rows of a multiple of 8 points fill the vector registers.
GRID = {"cells": [112, 120, 128, 136, 144], "sponge": [0, 4, 8], "squeeze": [2, 2.5, 3]}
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
    work = f"3D elastic to 1 %, {unknowns / 1e6:.0f} million unknowns"
    yield comparison(work, ours, devito, at_most=1, headline=True)
    yield Row("3D elastic, peak memory", peak / unknowns, "bytes an unknown", at_most=100)
