"""Finite differences in Devito, with the source and the receiver on grid points."""

from __future__ import annotations

from functools import cache
from math import ceil
from typing import Any

import devito as dv
import numpy as np
from sympy import finite_diff_weights

from benchmarks.harness.clock import Stopwatch
from benchmarks.problems import shot

dv.configuration["log-level"] = "ERROR"
INDICES = ("source_i", "source_j", "receiver_i", "receiver_j")


def record(
    order: int, cells: int, steps: int, time_order: int = 2, precision: str = "float64"
) -> dict[str, Any]:
    """The shot's trace in that many steps, or in the fewest that are stable if those are more.

    Stepping is the time inside Devito's generated code, by its own timers.
    """
    steps = max(steps, _stable_steps(order, cells, time_order))
    tau = shot.END / steps
    times = tau * np.arange(steps + 1)
    operator = _operator(order, time_order, precision)
    watch, h = Stopwatch(), shot.SIDE / cells
    fields = _fields(order, cells, steps, precision)
    fields["w"].data[:] = shot.wavelet(times)
    fields["bend"].data[:] = tau**2 / 12 * shot.wavelet(times, 2)
    points = dict(zip(INDICES, (round(x / h) for x in shot.SOURCE + shot.RECEIVER), strict=True))
    used = {p.name: fields[p.name] for p in operator.parameters if p.name in fields}
    watch.lap("setup")
    timers = operator.apply(
        time_m=0, time_M=steps, courant=(shot.SPEED * tau / h) ** 2, **points, **used
    )
    watch.lap("stepping")
    inside = sum(section.time for section in timers.values())
    return {
        **watch.laps,
        "setup": watch.laps["setup"] + watch.laps["stepping"] - inside,
        "stepping": inside,
        "steps": steps,
        "unknowns": (cells + 1) ** 2,
        "misfit": shot.misfit(times, np.array(fields["trace"].data, dtype=float) * (tau / h) ** 2),
    }


def _fields(order: int, cells: int, steps: int, precision: str) -> dict[str, dv.Function]:
    """In units of a cell and a step, every number is near 1, which suits single precision."""
    grid = dv.Grid((cells + 1,) * 2, extent=(cells,) * 2, dtype=np.dtype(precision).type)
    series = {"dimensions": (grid.time_dim,), "shape": (steps + 1,), "dtype": grid.dtype}
    return {
        "u": dv.TimeFunction(name="u", grid=grid, space_order=order, time_order=2),
        "a": dv.TimeFunction(name="a", grid=grid, space_order=order, time_order=0),
        **{name: dv.Function(name=name, **series) for name in ("w", "bend", "trace")},
    }


@cache
def _operator(order: int, time_order: int, precision: str) -> dv.Operator:
    """The compiled time loop, for any grid."""
    u, a, w, bend, trace = _fields(order, 128, 1, precision).values()
    grid, t = u.grid, u.grid.stepping_dim
    courant = dv.Constant(name="courant", dtype=grid.dtype)
    indices = [dv.Constant(name=name, dtype=np.int32) for name in INDICES]
    source, receiver = indices[:2], indices[2:]
    if time_order == 2:
        update = [
            dv.Eq(u.forward, 2 * u - u.backward + courant * u.laplace),
            dv.Eq(u[t + 1, *source], u[t + 1, *source] + w),
        ]
    else:
        # The modified equation, as in the OT4 kernel of Devito's examples, with the source's terms.
        update = [
            dv.Eq(a, courant * u.laplace),
            dv.Eq(a[t, *source], a[t, *source] + w),
            dv.Eq(u.forward, 2 * u - u.backward + a + courant / 12 * a.laplace),
            dv.Eq(u[t + 1, *source], u[t + 1, *source] + bend),
        ]
    operator = dv.Operator([*update, dv.Eq(trace, u[t, *receiver])], subs=grid.spacing_map)
    operator.cfunction  # noqa: B018 (reading it compiles)
    return operator


def _stable_steps(order: int, cells: int, time_order: int) -> int:
    omega = shot.SPEED * cells / shot.SIDE * np.sqrt(2 * _stencil_norm(order))
    return ceil(shot.END * omega / (2 if time_order == 2 else np.sqrt(12)))


@cache
def _stencil_norm(order: int) -> float:
    weights = finite_diff_weights(2, range(-order // 2, order // 2 + 1), 0)[2][-1]
    return float(sum(map(abs, weights)))
