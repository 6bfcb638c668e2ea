"""A whole Devito script for the Marmousi shot, which is timed from the start of Python.

Importing Devito and building the operator take far longer than the steps. So this script has the
simplest operator that reaches the misfit: a regular grid with a sponge around it.
"""

from __future__ import annotations

import sys

import devito as dv
import numpy as np

from benchmarks.peers import stencils
from benchmarks.peers.marmousi_grid import GriddedModel
from benchmarks.peers.time_transform import WarpedTime
from benchmarks.problems import marmousi
from benchmarks.problems.wavelet import Array

ORDER, DX, DZ = 8, 17, 19
SPONGE, DAMPING = 40, 30.0  # its cells, and its highest rate a second


def shot() -> Array:
    model = GriddedModel(DX, DZ, SPONGE)
    highest = np.abs(stencils.second_derivative(ORDER)).sum() * (DX**-2 + DZ**-2)
    time = WarpedTime(marmousi.WAVELET, marmousi.TIMES, 2 / model.speeds.max() / highest**0.5)
    burial, column = model.burial_weights(), model.source_column

    grid = dv.Grid(model.speeds.shape, extent=(model.z[-1], np.ptp(model.x)), dtype=np.float32)
    x, t, steps = grid.dimensions[1], grid.stepping_dim, grid.time_dim
    row = dv.CustomDimension("row", 1, len(burial) - 1)
    u = dv.TimeFunction(name="u", grid=grid, time_order=2, space_order=ORDER)
    courant, keep = (dv.Function(name=name, grid=grid) for name in ("courant", "keep"))
    pushes = dv.Function(name="pushes", dimensions=(steps, row), shape=(time.steps, len(burial)))
    line = dv.Function(name="line", dimensions=(steps, x), shape=(time.steps, len(model.x)))

    courant.data[:] = (model.speeds * time.tau) ** 2
    to_side = np.minimum(model.x - model.x[0], model.x[-1] - model.x) / DX
    to_edge = np.minimum.outer((model.z[-1] - model.z) / DZ, to_side)
    keep.data[:] = stencils.sponge(1 - to_edge / SPONGE, DAMPING * time.tau)
    push = marmousi.DENSITY / (DX * DZ) * burial * courant.data[: len(burial), column]
    pushes.data[:] = np.outer(time.source(), push)
    equations = [
        dv.Eq(line, sum(burial[i] * u[t, i, x] for i in range(1, len(burial)))),
        dv.Eq(u.forward, keep * (2 * u - keep * u.backward + courant * u.laplace)),
        dv.Inc(u[t + 1, row, column], pushes),
        *(dv.Eq(u[t + 1, -i, x], -u[t + 1, i, x]) for i in range(1, ORDER // 2 + 1)),
    ]
    dv.Operator(equations, subs=grid.spacing_map).apply(time_m=0, time_M=time.steps - 1)
    return time.traces((model.receiver_weights() @ np.asarray(line.data).T).T)


if __name__ == "__main__":
    np.save(sys.argv[1], shot())
