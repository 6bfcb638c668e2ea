"""Stopping a run whose field grows without bound, with the place and the likely cause."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from wavegc.arrays import Array, Vector
from wavegc.mesh.geometry import CellMaps, reference_nodes
from wavegc.model.discretise import Model
from wavegc.solvers.control.growth import SERIES, GrowthCheck
from wavegc.solvers.core.failure import SolveError
from wavegc.solvers.core.slab import State

# The fewest steps between two measurements. One costs as much as 20 steps of leapfrog.
GALERKIN_STRIDE, LEAPFROG_STRIDE = 16, 4000


class GrowthError(SolveError):
    """The run is unstable. Its last state is whole, and shows where."""


def guarded(model: Model, state: State, slabs: Iterator[Any]) -> Iterator[Any]:
    """The slabs that follow `state`, up to and with the first that shows growth. Collective."""
    stride = LEAPFROG_STRIDE if model.case.time.is_leapfrog else GALERKIN_STRIDE
    factor = 100  # At leapfrog's longest step, the energy of one mode swings by up to 60.
    if model.layer is not None and model.equation.is_vector:  # the known cause, watched closely
        stride, factor = stride // 4, 10
    check = GrowthCheck(model.system, state, stride, factor)
    _refuse_growth(model, state, check)
    for slab in slabs:
        state = slab.state
        is_measured = check.measure(state, state.time >= model.case.time.end)
        series = {**state.series, SERIES: check.samples} if len(check.samples) else state.series
        yield replace(slab, state=replace(state, series=series))
        del slab  # Its vectors need not outlive the making of the next.
        if is_measured:
            _refuse_growth(model, state, check)


def _refuse_growth(model: Model, state: State, check: GrowthCheck) -> None:
    if growth := check.growth():
        point = _largest_at(model, model.vector(model.function(state.fields["v"])))
        raise GrowthError(
            "The run is unstable: the field keeps growing after its sources have ended. Its "
            f"energy rose by a factor of {growth.factor:.3g} from t = {growth.since:g} to "
            f"t = {state.time:g}, and it is largest at ({', '.join(f'{x:g}' for x in point)}). "
            f"The likely cause is {_cause(model, point)}. The results up to here are kept."
        )


def _largest_at(model: Model, vector: Vector) -> Array:
    """The coordinates of the node with the largest entry. Collective."""
    V, maps = model.space, CellMaps.of(model.mesh)
    largest: tuple[float, list[float]] = -1.0, []
    if len(vector):
        row = np.abs(vector).argmax()
        cells, local = np.nonzero(V.cell_node_map().values == row // V.block_size)
        largest = abs(vector[row]), maps(cells[:1], reference_nodes(V)[local[:1]])[0].tolist()
    return np.array(max(model.mesh.comm.allgather(largest))[1])


def _cause(model: Model, point: Array) -> str:
    if (layer := model.layer) is not None:
        gaps = np.where(layer.widths, np.abs(point - layer.bounds) - layer.widths, np.inf)
        side, axis = divmod(int(gaps.argmin()), len(point))
        return (
            f"the matched layer (pml) at {'xyz'[axis]}{('min', 'max')[side]}, which amplifies "
            "some guided and anisotropic waves. Make it wider, raise its reflection, or use "
            '"absorbing" there'
        )
    if model.case.time.is_leapfrog:
        return "a step too near to leapfrog's limit. Take a shorter time.step"
    return "the error of the linear solves. Lower solver.rtol, or use solver.method = 'direct'"
