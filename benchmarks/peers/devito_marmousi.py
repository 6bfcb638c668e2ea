"""The Marmousi shot in Devito: single precision, an odd image above the surface, matched layers.

The layers are those of Pasalic and McGarry (2010), and cost nothing outside their strips.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import devito as dv
import numpy as np

from benchmarks.peers.devito_timing import apply
from benchmarks.peers.marmousi_grid import GriddedModel
from benchmarks.peers.time_transform import WarpedTime
from benchmarks.problems import marmousi
from benchmarks.problems.wavelet import Array

ROWS = 8  # the rows below the surface that the source and the receivers may touch
REFLECTION, EDGE_SPEED = 1e-3, 4000.0  # for which the layers' damping is laid out
OVERLAP = 2  # cells inside the model in which the layers' terms are still added
PARTS = 24


def record(order: int, dx: float, dz: float, layer: int, stretch: float) -> dict[str, Any]:
    """The shot on the grid of `GriddedModel`, with layers of so many cells."""
    model = GriddedModel(dx, dz, layer, stretch)
    time = WarpedTime(marmousi.WAVELET, marmousi.TIMES, model.stable_step(order))
    fields = _fields(order, len(model.z), len(model.x), time.steps)
    courant = (model.speeds * time.tau / dx) ** 2
    burial = np.zeros(ROWS)
    burial[: len(model.burial_weights())] = model.burial_weights()
    push = marmousi.DENSITY * dx / dz * burial * courant[:ROWS, model.source_column]
    to_side = np.minimum(model.x - model.x[0], model.x[-1] - model.x)
    values = {
        "courant": courant,
        "aspect": (dx / model.heights) ** 2,
        "burial": burial,
        "pushes": np.outer(time.source(), push),
        "decay_x": _decay(to_side, layer * dx, time.tau),
        "decay_z": _decay(model.z[-1] - model.z, np.ptp(model.z[-layer - 1 :]), time.tau),
    }
    for name, value in values.items():
        fields[name].data[:] = value
    receivers = model.receiver_weights()

    growing = model.growing_box(time.tau, PARTS)
    watch = apply(_operator(order, layer), time.steps, fields, growing, column=model.source_column)
    traces = time.traces((receivers @ np.asarray(fields["line"].data).T).T)
    watch.lap("stepping")
    size = {"unknowns": courant.size, "steps": time.steps}
    return {**watch.laps, **size, "misfit": marmousi.misfit(traces)}


def _decay(to_edge: Array, width: float, tau: float) -> Array:
    """The factor by which a step shrinks the layer's memory."""
    rate = 1.5 * EDGE_SPEED / width * np.log(1 / REFLECTION)
    return np.exp(-tau * rate * np.clip(1 - to_edge / width, 0, None) ** 2)


def _fields(order: int, rows: int, columns: int, steps: int) -> dict[str, dv.Function]:
    grid = dv.Grid((rows, columns), extent=(rows - 1, columns - 1), dtype=np.float32)
    (z, x), time, row = grid.dimensions, grid.time_dim, dv.Dimension("row")
    tables = {
        "aspect": {z: rows},
        "burial": {row: ROWS},
        "pushes": {time: steps, row: ROWS},
        "line": {time: steps, x: columns},
        "decay_x": {x: columns},
        "decay_z": {z: rows},
    }
    # With two levels of u, each new one overwrites the one before the last.
    levels = {"u": 2, "psi_x": 1, "psi_z": 1, "zeta_x": 1, "zeta_z": 1}
    fields = [dv.Function(name="courant", grid=grid, space_order=0)]
    for name, count in levels.items():
        fields.append(
            dv.TimeFunction(name=name, grid=grid, space_order=order, save=dv.Buffer(count))
        )
    for name, axes in tables.items():
        shape = tuple(axes.values())
        fields.append(dv.Function(name=name, dimensions=tuple(axes), shape=shape, space_order=0))
    return {field.name: field for field in fields}


@cache
def _operator(order: int, layer: int) -> dv.Operator:
    """The time loop, for any grid."""
    fields = _fields(order, 256, 1024, 2)
    u, courant, burial, pushes = (fields[name] for name in ("u", "courant", "burial", "pushes"))
    t, time, (z, x) = u.grid.stepping_dim, u.grid.time_dim, u.grid.dimensions
    aspect, column = fields["aspect"], dv.Constant(name="column", dtype=np.int32)
    laplacian = aspect * dv.Derivative(u, (z, 2)) + dv.Derivative(u, (x, 2))
    equations = [
        dv.Eq(fields["line"], sum(burial[i] * u[t, i, x] for i in range(1, ROWS))),
        dv.Eq(u.forward, 2 * u - u.forward + courant * laplacian),
    ]
    strips = (
        ("x", 1, dv.SubDimension.left("west", x, layer + OVERLAP)),
        ("x", 1, dv.SubDimension.right("east", x, layer + OVERLAP)),
        ("z", aspect, dv.SubDimension.right("bottom", z, layer + OVERLAP)),
    )
    for name, scale, strip in strips:
        psi, zeta, decay = (fields[f"{kind}_{name}"] for kind in ("psi", "zeta", "decay"))
        axis = strip.parent
        bend = dv.Derivative(psi.forward, axis)
        memory = (
            (psi.forward, decay * psi + (decay - 1) * dv.Derivative(u, axis)),
            (zeta.forward, decay * zeta + (decay - 1) * (dv.Derivative(u, (axis, 2)) + bend)),
            (u.forward, u.forward + scale * courant * (bend + zeta.forward)),
        )
        equations += [dv.Eq(*sides).evaluate.subs(axis, strip) for sides in memory]
    equations += [
        *(dv.Eq(u[t + 1, i, column], u[t + 1, i, column] + pushes[time, i]) for i in range(ROWS)),
        *(dv.Eq(u[t + 1, -i, x], -u[t + 1, i, x]) for i in range(1, order // 2 + 1)),
    ]
    return dv.Operator(equations, subs=u.grid.spacing_map)
