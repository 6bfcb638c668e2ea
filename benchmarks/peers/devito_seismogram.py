"""The seismogram in Devito, with the source and the receiver on grid points."""

from __future__ import annotations

from functools import cache
from typing import Any

import devito as dv
import numpy as np

from benchmarks.peers import stencils
from benchmarks.peers.devito_timing import apply
from benchmarks.peers.growing_box import GrowingBox
from benchmarks.peers.time_transform import WarpedTime
from benchmarks.problems import square

INDICES = ("source_i", "source_j", "receiver_i", "receiver_j")
PARTS, SILENCE = 8, 1e-6


def record(order: int, cells: int, precision: str, extra: int) -> dict[str, Any]:
    """The trace, at the longest stable step. `cells` is a multiple of 4."""
    h = square.SIDE / cells
    courant = 0.999 * 2 / np.sqrt(2 * np.abs(stencils.second_derivative(order)).sum())
    time = WarpedTime(square.WAVELET, square.TIMES, courant * h / square.SPEED, extra)
    fields = _fields(order, cells, time.steps, precision)
    fields["w"].data[:] = time.source()
    points = zip(INDICES, (round(x / h) for x in square.SOURCE + square.RECEIVER), strict=True)

    growing = GrowingBox((cells + 1,) * 2, (cells // 2,) * 2, (courant,) * 2, PARTS, SILENCE)
    operator = _operator(order, precision)
    watch = apply(operator, time.steps, fields, growing, courant=courant**2, **dict(points))
    traces = time.traces(np.asarray(fields["trace"].data)[:, None]) * (time.tau / h) ** 2
    watch.lap("stepping")
    size = {"unknowns": (cells + 1) ** 2, "steps": time.steps}
    return {**watch.laps, **size, "misfit": square.misfit(traces)}


def _fields(order: int, cells: int, steps: int, precision: str) -> dict[str, dv.Function]:
    """In units of a cell and a step, every number is near 1, which suits single precision."""
    dtype = {"single": np.float32, "double": np.float64}[precision]
    grid = dv.Grid((cells + 1,) * 2, extent=(cells,) * 2, dtype=dtype)
    series = {"dimensions": (grid.time_dim,), "shape": (steps,), "dtype": dtype}
    return {
        "u": dv.TimeFunction(name="u", grid=grid, space_order=order, save=dv.Buffer(2)),
        **{name: dv.Function(name=name, **series) for name in ("w", "trace")},
    }


@cache
def _operator(order: int, precision: str) -> dv.Operator:
    """The time loop, for any grid. Each new level overwrites the one before the last."""
    u, w, trace = _fields(order, 128, 2, precision).values()
    t, courant = u.grid.stepping_dim, dv.Constant(name="courant", dtype=u.dtype)
    indices = [dv.Constant(name=name, dtype=np.int32) for name in INDICES]
    source, receiver = indices[:2], indices[2:]
    equations = [
        dv.Eq(u.forward, 2 * u - u.forward + courant * u.laplace),
        dv.Eq(u[t + 1, *source], u[t + 1, *source] + w),
        dv.Eq(trace, u[t, *receiver]),
    ]
    return dv.Operator(equations, subs=u.grid.spacing_map)
