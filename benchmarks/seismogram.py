"""Time to an accurate seismogram, on a regular mesh."""

from __future__ import annotations

from collections.abc import Iterator

from benchmarks.harness.contenders import Contender, comparison
from benchmarks.harness.rows import Row

NODES = {1e-3: 112, 1e-4: 136, 1e-5: 168}  # a side: about what elements need for each misfit
POINTS = {1e-3: 80, 1e-4: 96, 1e-5: 112}  # the same for finite differences
EXTRA_STEPS = [8, 12, 16, 24, 32]
TARGETS = {1e-4: 1, 1e-5: 1}


def cells(misfit: float, degree: int) -> list[int]:
    """A ladder of cells a side."""
    return list(range(round(0.6 * NODES[misfit] / degree), round(1.4 * NODES[misfit] / degree) + 1))


OURS = Contender(
    "wavegc",
    "seismogram-wavegc",
    "benchmarks.problems.runs:seismogram",
    {
        m: [
            {"degree": r, "cells": cells(m, r), "precision": "single", "rtol": min(m, 1e-4)}
            for r in (5, 6, 8)
        ]
        for m in NODES
    },
)
DEVITO = Contender(
    "Devito",
    "seismogram-devito",
    "benchmarks.peers.devito_seismogram:record",
    {
        m: [
            {
                "order": order,
                "cells": list(range(n - 28, n + 32, 4)),
                "precision": "single",
                "extra": EXTRA_STEPS,
            }
            for order in (8, 10, 12, 16, 20, 24)
        ]
        for m, n in POINTS.items()
    },
)
FIREDRAKE = Contender(
    "leapfrog in Firedrake",
    "seismogram-firedrake",
    "benchmarks.peers.leapfrog:record",
    {
        1e-4: [
            {"degree": r, "cells": cells(1e-4, r), "precision": precision}
            for r in (4, 6, 8)
            for precision in ("single", "double")
        ]
    },
    kept=2,
)


def study() -> Iterator[Row]:
    ours, devito, firedrake = (contender.best_runs() for contender in (OURS, DEVITO, FIREDRAKE))
    for peer, targets in ((devito, TARGETS), (firedrake, {})):
        for misfit in sorted(peer, reverse=True):
            work = f"seismogram to {misfit:.0e}".replace("e-0", "e-")
            yield comparison(work, ours[misfit], peer[misfit], targets.get(misfit), headline=True)
