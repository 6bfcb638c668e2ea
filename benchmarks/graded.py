"""Time to an accurate seismogram, on a mesh with a few cells 100 times smaller than the rest."""

from __future__ import annotations

from collections.abc import Iterator

from benchmarks import seismogram
from benchmarks.harness.contenders import Contender, comparison
from benchmarks.harness.rows import Row

MISFIT = 1e-3
# The least cell's stable step favours a low degree.
MESH = {"graded": True, "degree": 4, "cells": list(range(28, 39, 2))}
SCHEMES = {"cGP-C1(9)": list(range(12, 19)), "cGP-C1(13)": list(range(8, 14))}
GALERKIN = Contender(
    "wavegc",
    "graded-galerkin",
    seismogram.OURS.function,
    {MISFIT: [MESH | {"scheme": s, "steps": steps, "rtol": 1e-5} for s, steps in SCHEMES.items()]},
)
LEAPFROG = Contender(
    "our leapfrog",
    "graded-leapfrog",
    seismogram.OURS.function,
    {MISFIT: [MESH | {"precision": precision} for precision in ("single", "double")]},
)
FIREDRAKE = Contender(
    seismogram.FIREDRAKE.name,
    "graded-firedrake",
    seismogram.FIREDRAKE.function,
    {MISFIT: [MESH | {"precision": precision} for precision in ("single", "double")]},
    kept=1,
)


def study() -> Iterator[Row]:
    ours = GALERKIN.best_runs()[MISFIT]
    for peer in (LEAPFROG, FIREDRAKE):
        work = "seismogram with tiny cells, cGP-C1"
        yield comparison(work, ours, peer.best_runs()[MISFIT], headline=peer is FIREDRAKE)
