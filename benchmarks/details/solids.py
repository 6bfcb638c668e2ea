"""A step with Q or with anisotropy, against the plain elastic one: boxes of lumped Q4 cells."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks.harness.clock import seconds
from benchmarks.harness.rows import Row

MEDIA: dict[str, tuple[dict[str, float], float]] = {
    "Q": ({"qp": 40, "qs": 20}, 2),
    "a tilted shale": ({"epsilon": 0.2, "delta": 0.1, "tilt": 30}, 1.5),
}
SPEEDS = {"uniform": 1, "varying": "1 + x * y / 4"}
CELLS = {2: [127, 64], 3: [31, 12, 12]}
TURNS = 5


def study() -> Iterator[Row]:
    for dim in CELLS:
        for kind, vs in SPEEDS.items():
            yield from _rows(f"leapfrog, {dim}D, {kind}", _leapfrog_step, dim, vs)
    yield from _rows("cGP-C1(3), 2D, varying", _galerkin_step, 2, SPEEDS["varying"])


def _rows(
    title: str, stepper: Callable[[Any], Callable[[], float]], dim: int, vs: Any
) -> Iterator[Row]:
    media = [{}, *(keys for keys, _ in MEDIA.values())]
    steps = [stepper(_case(dim, {"vp": 2.2, "vs": vs} | keys)) for keys in media]
    plain, *others = np.min([[step() for step in steps] for _ in range(TURNS)], axis=0).tolist()
    for (name, (_, limit)), ours in zip(MEDIA.items(), others, strict=True):
        yield Row.of_times(f"a step with {name}: {title}", ours, plain, "plain elastic", limit)


def _case(dim: int, material: dict[str, Any]) -> dict[str, Any]:
    counts = CELLS[dim]
    return {
        "equation": "elastic",
        "mesh": {"box": [[0] * dim, [count / counts[0] for count in counts]], "cells": counts},
        "space": {"degree": 4, "mass": "lumped"},
        "material": material,
        "initial": {"u": ["sin(60 * x) * sin(50 * y)"] * dim, "projection": "interpolate"},
        "boundary": {"default": "neumann"},
    }


def _model(case: dict[str, Any]) -> Any:
    from mpi4py import MPI

    from wavegc.case.load import parse_case
    from wavegc.model.discretise import discretise

    return discretise(parse_case(case), MPI.COMM_SELF)


def _leapfrog_step(case: dict[str, Any]) -> Callable[[], float]:
    """In single precision, with the wave in every cell."""
    from scipy.sparse import csr_array

    from wavegc.kernels.explicit.recurrence import CompiledRecurrence
    from wavegc.run.leapfrog import choose_leapfrog
    from wavegc.solvers.explicit.recurrence import RecurrenceData
    from wavegc.solvers.explicit.update import NodeUpdate

    model = _model(case | {"time": {"scheme": "leapfrog", "end": 1}})
    choice, rows, count = choose_leapfrog(model), model.unknowns, 30
    step, nothing = choice.settings.step, csr_array((0, rows))
    update = NodeUpdate.of(model.system, model.space.block_size, step)
    data = RecurrenceData(step, update, nothing.T, nothing, 1.0)
    recurrence = CompiledRecurrence(choice.kernels[0], 0, data)
    recurrence.add(*model.initial())
    arguments = np.empty((count, 0)), range(count, count), np.empty((0, 0)), []
    return lambda: seconds(lambda: recurrence.take(*arguments)) / count


def _galerkin_step(case: dict[str, Any]) -> Callable[[], float]:
    from wavegc.run.settings import choose_solver
    from wavegc.run.stepping import slabs
    from wavegc.solvers.core.slab import State

    solver = {"method": "matrix-free", "rtol": 1e-8}
    model = _model(case | {"time": {"end": 1, "step": 0.004}, "solver": solver})
    steps = slabs(model, choose_solver(model), State.initial(*model.initial()))
    return lambda: seconds(lambda: next(steps))
