"""A unit box with free sides, Q4 cells, and a field that holds every wavelength down to 2 cells.

A single mode would flatter every iterative solver.
"""

from __future__ import annotations

from typing import Any

ADVANCE = "benchmarks.problems.ours:advance"
DEGREE = 4
CELLS = {2: 96, 3: 8}  # 148,225 and 35,937 unknowns


def chirp(dim: int, cells: int) -> str:
    """The initial displacement, as a formula."""
    squares = " + ".join(
        f"{weight}*{x}**2" for weight, x in zip((2, 1, 1.5), "xyz"[:dim], strict=False)
    )
    return f"cos({cells / 4}*pi*({squares}))"


def box_case(
    dim: int, cells: int, steps: int, courant: float = 0.25, **tables: Any
) -> dict[str, Any]:
    """A case of order 4 with τ = courant · h. `tables` add to the case's own."""
    tau = courant / cells
    case = {
        "mesh": {"box": [[0] * dim, [1] * dim], "cells": [cells] * dim},
        "space": {"degree": DEGREE, "mass": "lumped"},
        "time": {"scheme": "cGP-C1(3)", "step": tau, "end": steps * tau},
        "boundary": {"default": "neumann"},
        "initial": {"u": chirp(dim, cells), "projection": "interpolate"},
    }
    return {name: {**case.get(name, {}), **tables.get(name, {})} for name in {*case, *tables}}
