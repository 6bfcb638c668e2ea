"""What keeps coefficients positive beside a jump, each with the transpose of its derivative."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import permutations
from typing import Any

import numpy as np

from wavegc.arrays import Array, Indices
from wavegc.space.elements import degree_of
from wavegc.space.quadrature.reference import (
    BasisTable,
    Quadrature,
    facet_normals,
)

_CHUNK_VALUES = 2**17
_FLOOR = 0.8  # of a cell's least value. Nearer to 1 displaces jumps; lower shortens explicit steps
_TIE = 1e-11


def node_shares(space: Any) -> Array:
    """How much of a cell each node stands for."""
    rule = Quadrature.gauss(degree_of(space) + 1).in_cell(space.mesh().ufl_cell())
    assert rule.weights is not None
    weights = np.abs(rule.table(space).transpose(rule.weights[None]))[0]
    return np.asarray(weights / weights.sum())


def raised(values: Array, least: Array, shares: Array) -> Array:
    """In place: lift the undershoot that means have beside a jump, and keep each cell's mean."""
    low, mean, floor, excess, total = _undershoot(values, least, shares)
    values[low] = floor + (mean - floor) / total * excess
    return values


def raised_transpose(
    by_result: Array, values: Array, least: Array, shares: Array
) -> tuple[Array, Array]:
    """From a derivative by the result of `raised`, in place, to those by `values` and `least`."""
    low, mean, floor, excess, total = _undershoot(values, least, shares)
    given, scale = by_result[low], (mean - floor) / total
    by_scale = (given * excess).sum(axis=1, keepdims=True) / total
    by_excess = scale * (given - by_scale * shares) * (excess > 0)
    by_floor = _FLOOR * ((given - by_excess).sum(axis=1, keepdims=True) - by_scale)
    is_least, by_least = least[low, None] < mean, np.zeros(len(values))
    by_result[low] = by_excess + (by_scale + by_floor * ~is_least) * shares
    by_least[low] = (by_floor * is_least).ravel()
    return by_result, by_least


def positive_between_nodes(nodal: Array, space: Any, rule: Quadrature) -> Array:
    """Shrink a cell's values toward their mean, until none dips under half the least nodal one.

    A polynomial through a jump undershoots, and a negative coefficient would be unstable.
    """
    if nodal.shape[1] == 1:
        return nodal
    low, mean, floor, least = _dips(nodal, space, rule)
    limited = nodal.copy()
    limited[low] = mean + (nodal[low] - mean) * (mean - floor) / (mean - least)
    return limited


def positive_transpose(by_result: Array, nodal: Array, space: Any, rule: Quadrature) -> Array:
    """In place: from a derivative by the result of `positive_between_nodes` to that by `nodal`."""
    low, mean, floor, least = _dips(nodal, space, rule)
    if not len(low):
        return by_result
    given, scale = by_result[low], (mean - floor) / (mean - least)
    by_scale = (given * (nodal[low] - mean)).sum(axis=1, keepdims=True) / (mean - least)
    by_mean = (1 - scale) * (given.sum(axis=1, keepdims=True) + by_scale)
    table = np.vstack([one.matrix for one in _tables(space, rule)])
    lowest = scale * at_minimum(nodal[low] @ table.T) @ table - at_minimum(nodal[low]) / 2
    by_result[low] = scale * given + by_mean / nodal.shape[1] + by_scale * lowest
    return by_result


def at_minimum(values: Array) -> Array:
    """The derivative of each row's least value. Entries that tie share it."""
    slack = _TIE * np.abs(values).max(axis=1, keepdims=True)
    is_least = values <= values.min(axis=1, keepdims=True) + slack
    return np.asarray(is_least / is_least.sum(axis=1, keepdims=True))


def extremes(nodal: Array, space: Any, rule: Quadrature) -> tuple[Array, Array]:
    """The least and the greatest value [cell, 1] at a rule's points, in the cell and its faces."""
    if nodal.shape[1] == 1:
        return nodal, nodal
    least, greatest = np.full((len(nodal), 1), np.inf), np.full((len(nodal), 1), -np.inf)
    size = max(1, _CHUNK_VALUES // nodal.shape[1])
    for table in _tables(space, rule):
        for some in (slice(start, start + size) for start in range(0, len(nodal), size)):
            values = table(nodal[some])
            least[some] = np.minimum(least[some], values.min(axis=1, keepdims=True))
            greatest[some] = np.maximum(greatest[some], values.max(axis=1, keepdims=True))
    return least, greatest


def _tables(space: Any, rule: Quadrature) -> Iterator[BasisTable]:
    cell = space.mesh().ufl_cell()
    # A rule on a tetrahedron is not symmetric, and the order of the corners is not ours.
    for order in permutations(range(4)) if cell.cellname == "tetrahedron" else [()]:
        yield rule.in_cell(cell, order).table(space)
    for facet in range(len(facet_normals(cell))):
        yield rule.on_facet(cell, facet).table(space)


def _undershoot(
    values: Array, least: Array, shares: Array
) -> tuple[Indices, Array, Array, Array, Array]:
    """The cells that dip under their floor; and their mean, floor, excess over it and its mean."""
    mean = (values @ shares).clip(min=0)
    floor = _FLOOR * np.minimum(least, mean)
    low = np.flatnonzero((values < floor[:, None]).any(axis=1))
    excess = (values[low] - floor[low, None]).clip(min=0)
    return low, mean[low, None], floor[low, None], excess, (excess @ shares)[:, None].clip(1e-300)


def _dips(nodal: Array, space: Any, rule: Quadrature) -> tuple[Indices, Array, Array, Array]:
    """The cells that dip under their floor between the nodes; and their mean, floor and least."""
    least, floor = extremes(nodal, space, rule)[0], nodal.min(axis=1, keepdims=True) / 2
    low = np.flatnonzero(least < floor)
    return low, nodal[low].mean(axis=1, keepdims=True), floor[low], least[low]
