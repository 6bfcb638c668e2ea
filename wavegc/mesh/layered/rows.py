"""How many rows of cells each layer gets: as many as it is wavelengths thick."""

from __future__ import annotations

import heapq

import numpy as np

from wavegc.arrays import Array
from wavegc.case.grids import Grid
from wavegc.case.schema import Case
from wavegc.formulas.formula import Formula
from wavegc.mesh.layered.strata import Strata

_COLUMNS = {2: 128, 3: 16}  # along each horizontal axis, in which the speeds are read
_FRACTIONS = (np.arange(8) + 0.5) / 8  # of a layer's thickness


def rows_of_layers(case: Case, strata: Strata) -> list[int]:
    """From the top down. They make the longest time that a wave takes across a row least."""
    assert case.mesh.cells is not None
    if case.mesh.rows or strata.count == 1:
        return list(case.mesh.rows or case.mesh.cells[-1:])
    times = [_crossing_time(case, strata, layer) for layer in range(strata.count)]
    rows, slowest = [1] * strata.count, sorted((-time, k) for k, time in enumerate(times))
    for _ in range(case.mesh.cells[-1] - strata.count):
        layer = slowest[0][1]
        rows[layer] += 1
        heapq.heapreplace(slowest, (-times[layer] / rows[layer], layer))
    return rows


def layer_value(case: Case, layer: int, name: str) -> tuple[str, Formula | Grid | None]:
    """The key that gives a material parameter in a layer, and its value."""
    own = [one.name.casefold() for one in case.mesh.layers[layer : layer + 1]]
    for key, region in reversed(case.material.regions.items()):
        if key.casefold() in own and region.parameter(name) is not None:
            return f"material.regions.{key}.{name}", region.parameter(name)
    return f"material.{name}", case.material.value(name, case.physics)


def _crossing_time(case: Case, strata: Strata, layer: int) -> float:
    """The layer's thickness over its lowest speed, in the column where that is greatest."""
    places, heights = strata.samples
    some = tuple(slice(None, None, count // _COLUMNS[strata.dim]) for count in places.shape[:-1])
    places, upper, lower = places[some], heights[layer][some], heights[layer + 1][some]
    points = np.empty((*upper.shape, len(_FRACTIONS), strata.dim))
    points[..., :-1] = places[..., None, :]
    points[..., -1] = lower[..., None] + (upper - lower)[..., None] * _FRACTIONS
    slowness = np.zeros(points.shape[:-1])
    equation = case.physics
    keys = equation.parameters if equation.phase_speeds else equation.speeds
    values = {name: _values(layer_value(case, layer, name)[1], points) for name in keys}
    with np.errstate(all="ignore"):
        extremes = equation.speed_range(values, strata.dim)
    for speeds in extremes:
        # A fluid has vs = 0. Faulty values are reported when the material is sampled.
        slowness = np.maximum(slowness, 1 / np.where(speeds > 0, speeds, np.inf))
    return float(((upper - lower) * slowness.max(axis=-1)).max())


def _values(value: Formula | Grid | None, points: Array) -> Array:
    if isinstance(value, Grid):
        return value.load(points.shape[-1]).clamped(points, positive=None)
    return np.zeros(points.shape[:-1]) if value is None else value(points)
