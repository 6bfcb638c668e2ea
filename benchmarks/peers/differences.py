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


def record(
    order: int, cells: int, steps: int, time_order: int = 2, precision: str = "float64"
) -> dict[str, Any]:
    """The shot's trace in that many steps, or in the fewest that are stable if those are more.

    Stepping is the time inside Devito's generated code, by its own timers.
    """
    steps = max(steps, _stable_steps(order, cells, time_order))
    tau = shot.END / steps
    times = tau * np.arange(steps + 1)
    watch = Stopwatch()
    # In units of a cell and a step, every number is near 1, which suits single precision.
    grid = dv.Grid((cells + 1,) * 2, extent=(cells,) * 2, dtype=np.dtype(precision).type)
    u = dv.TimeFunction(name="u", grid=grid, space_order=order, time_order=2)
    w, trace = (_series(name, grid, steps + 1) for name in ("w", "trace"))
    w.data[:] = shot.wavelet(times)
    h = shot.SIDE / cells
    courant = dv.Constant(name="courant", dtype=grid.dtype, value=(shot.SPEED * tau / h) ** 2)
    source, receiver = ([round(x / h) for x in point] for point in (shot.SOURCE, shot.RECEIVER))
    t = grid.stepping_dim
    if time_order == 2:
        update = [dv.Eq(u.forward, 2 * u - u.backward + courant * u.laplace)]
    else:
        # The modified equation, as in the OT4 kernel of Devito's examples, with the source's terms.
        a = dv.TimeFunction(name="a", grid=grid, space_order=order, time_order=0)
        plain = _series("plain", grid, steps + 1)
        plain.data[:] = w.data
        w.data[:] = tau**2 / 12 * shot.wavelet(times, 2)
        update = [
            dv.Eq(a, courant * u.laplace),
            dv.Eq(a[t, *source], a[t, *source] + plain),
            dv.Eq(u.forward, 2 * u - u.backward + a + courant / 12 * a.laplace),
        ]
    update += [dv.Eq(u[t + 1, *source], u[t + 1, *source] + w), dv.Eq(trace, u[t, *receiver])]
    watch.lap("setup")
    operator = dv.Operator(update, subs=grid.spacing_map)
    operator.cfunction  # noqa: B018 (reading it compiles)
    watch.lap("compilation")
    timers = operator.apply(time_m=0, time_M=steps)
    watch.lap("stepping")
    inside = sum(section.time for section in timers.values())
    return {
        **watch.laps,
        "setup": watch.laps["setup"] + watch.laps["stepping"] - inside,
        "stepping": inside,
        "steps": steps,
        "unknowns": (cells + 1) ** 2,
        "misfit": shot.misfit(times, np.array(trace.data, dtype=float) * (tau / h) ** 2),
    }


def _series(name: str, grid: dv.Grid, length: int) -> dv.Function:
    return dv.Function(name=name, dimensions=(grid.time_dim,), shape=(length,), dtype=grid.dtype)


def _stable_steps(order: int, cells: int, time_order: int) -> int:
    omega = shot.SPEED * cells / shot.SIDE * np.sqrt(2 * _stencil_norm(order))
    return ceil(shot.END * omega / (2 if time_order == 2 else np.sqrt(12)))


@cache
def _stencil_norm(order: int) -> float:
    weights = finite_diff_weights(2, range(-order // 2, order // 2 + 1), 0)[2][-1]
    return float(sum(map(abs, weights)))
