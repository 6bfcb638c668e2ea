"""A point source and a receiver in a square: u'' - c² Δu = δ w(t), with a Ricker wavelet.

This is SPECFEM2D's amplitude check. The trace ends before the first echo from the sides.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness.folders import result_path
from benchmarks.problems.wavelet import Array, RickerPulse, relative_error

SIDE, SPEED = 2000.0, 3297.849
SOURCE, RECEIVER = (1000.0, 1000.0), (1500.0, 1500.0)
WAVELET = RickerPulse(18.0, 1 / 15)
TIMES = 0.002 * np.arange(221)
SHRINKAGE, RINGS = 100, 4


def exact(t: Array) -> Array:
    """The wavelet convolved with the plane's Green's function, by t' = (r / c) cosh θ."""
    travel = np.hypot(*np.subtract(RECEIVER, SOURCE)) / SPEED
    theta, weights = np.polynomial.legendre.leggauss(200)
    limit = np.arccosh((TIMES[-1] + 2 * WAVELET.delay) / travel)
    values = WAVELET(t[:, None] - travel * np.cosh(limit * (theta + 1) / 2))
    return values @ weights * limit / (4 * np.pi * SPEED**2)


def misfit(traces: Array) -> float:
    return relative_error(traces[:, 0], exact(TIMES))


def case(
    degree: int,
    cells: int,
    scheme: str = "leapfrog",
    steps: int | None = None,
    graded: bool = False,
    **solver: Any,
) -> dict[str, Any]:
    """The problem as a case of ours. Leapfrog finds its own step."""
    square = {"box": [[0, 0], [SIDE, SIDE]], "cells": [cells, cells]}
    return {
        "mesh": {"file": str(graded_mesh(cells))} if graded else square,
        "space": {"degree": degree, "mass": "lumped"},
        "time": {"scheme": scheme, "end": TIMES[-1]}
        | ({"step": TIMES[-1] / steps} if steps else {}),
        "material": {"speed": SPEED},
        "boundary": {"default": "neumann"},
        "source": [{"position": SOURCE, **WAVELET.keys()}],
        "receivers": {"positions": [RECEIVER], "interval": TIMES[1]},
        "solver": solver,
    }


def graded_mesh(cells: int) -> Path:
    """A Gmsh file of the square. One cell on the wave's path is rings around a tiny cell."""
    import meshio

    axis = np.linspace(0, SIDE, cells + 1)
    points = np.array([(x, y, 0) for x in axis for y in axis])
    corners = np.array([0, cells + 1, cells + 2, 1])
    quads = [i * (cells + 1) + j + corners for i in range(cells) for j in range(cells)]
    outer = quads.pop(int(0.625 * cells) * (cells + 1))
    centre = points[outer].mean(axis=0)
    for _ in range(RINGS):
        inner = len(points) + np.arange(4)
        points = np.vstack([points, centre + (points[outer] - centre) / SHRINKAGE ** (1 / RINGS)])
        quads += list(np.transpose([outer, np.roll(outer, -1), np.roll(inner, -1), inner]))
        outer = inner
    quads.append(outer)
    tags = {name: [np.ones(len(quads), int)] for name in ("gmsh:physical", "gmsh:geometrical")}
    path = result_path(f"meshes/graded-{cells}.msh")
    mesh = meshio.Mesh(points, [("quad", np.array(quads))], cell_data=tags)
    mesh.write(path, "gmsh22", binary=False)
    return path
