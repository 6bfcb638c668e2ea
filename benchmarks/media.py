"""What topography, anisotropy and attenuation add to the cost of an elastic step."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from benchmarks.harness.processes import call_each
from benchmarks.harness.rows import Row

DEGREE, END = 4, 10.0
CELLS = {
    ("leapfrog", 2): [128, 64],
    ("leapfrog", 3): [32, 12, 12],
    ("cGP-C1(3)", 2): [64, 32],
    ("cGP-C1(3)", 3): [12, 8, 8],
}
STEPS_A_SLAB = {"leapfrog": 40, "cGP-C1(3)": 1}
# Each feature's keys of [mesh] and of [material], and the most that it may cost.
FEATURES: dict[str, tuple[dict[str, Any], dict[str, Any], float]] = {
    "topography": ({"top": "0.8 * sin(x / 4)"}, {}, 1.5),
    "anisotropy": ({}, {"epsilon": 0.2, "delta": 0.1, "tilt": 30}, 1.5),
    "Q": ({}, {"qp": 40, "qs": 20, "q_frequency": 0.2}, 2),
}


def case(scheme: str, dim: int, mesh: dict[str, Any], material: dict[str, Any]) -> dict[str, Any]:
    """Cells of size 1, in motion everywhere so that leapfrog skips none."""
    *across, rows = cells = CELLS[scheme, dim]
    waves = "sin(x) * cos(y)" + " * cos(z)" * (dim == 3)
    return {
        "equation": "elastic",
        "mesh": {"box": [[0] * (dim - 1) + [-rows], [*across, 0]], "cells": cells, **mesh},
        "space": {"degree": DEGREE, "mass": "lumped"},
        "time": {"scheme": scheme, "end": END, "step": 0.02 if scheme == "leapfrog" else 0.25},
        "material": {"vp": 1.8, "vs": 1, **material},
        "boundary": {"default": "neumann"},
        "initial": {"v": [waves] * dim, "projection": "interpolate"},
        "solver": {} if scheme == "leapfrog" else {"method": "matrix-free", "rtol": 1e-6},
        "output": {"checkpoint_steps": STEPS_A_SLAB[scheme]},  # which ends a slab
    }


def study() -> Iterator[Row]:
    for scheme, dim in CELLS:
        changes = [({}, {}), *(feature[:2] for feature in FEATURES.values())]
        cases = [{"case": case(scheme, dim, *one), "steps": 6} for one in changes]
        plain, *runs = call_each("benchmarks.problems.ours:advance", cases, repeats=2)
        for (name, (*_, target)), run in zip(FEATURES.items(), runs, strict=True):
            note = f"{run['unknowns']:,} unknowns"
            if scheme != "leapfrog":
                note += f"; {run['iterations']:.0f} iterations against {plain['iterations']:.0f}"
            times = (one["step"] / STEPS_A_SLAB[scheme] for one in (run, plain))
            work = f"a {scheme} step with {name}, {dim}D"
            yield Row.of_times(work, *times, "the plain step", target, note)
