"""A gridded material at the nodes of cells that may be coarser than its layers.

Reading the grid at the nodes alone would alias thin layers into false reflectors, which change
with the mesh. So a cell that spans several samples takes the grid's L2 projection onto its basis.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from wavegc.arrays import Array, Indices
from wavegc.case.grids import Grid
from wavegc.readers.regular_grid import RegularGrid
from wavegc.space.elements import degree_of
from wavegc.space.quadrature.batch import Batch
from wavegc.space.quadrature.reference import BasisTable, Quadrature, ReferencePoints
from wavegc.space.quadrature.sampler import Sampler

_AT_ONCE = 2**20  # points in one look-up, since each look-up opens the file
_POINTS_A_SAMPLE = 2  # along an axis; mid-cell, Gauss points are pi/2 times sparser than even ones
_OVERSHOOT = 0.1


def fill_from_grid(
    values: Array, given: Grid, positive: bool, cells: Indices, sampler: Sampler, space: Any
) -> None:
    """Write the rows `cells` of values [cell, node] for a broken Lagrange space."""
    grid = given.load(sampler.mesh.geometric_dimension)
    nodes = degree_of(space) + 1
    counts = np.zeros(len(values), int)
    for batch, nodal in _looked_up(grid, positive, sampler.nodes(space, cells)):
        values[batch.cells] = nodal
        spanned = (np.ptp(batch.points, axis=1) / np.abs(grid.spacing)).max(axis=1)
        counts[batch.cells] = np.ceil(_POINTS_A_SAMPLE * spanned - 1e-6).clip(max=4 * nodes)
    for count in np.unique(counts[counts > nodes]).tolist():
        batches = sampler.cells(Quadrature.gauss(count), np.flatnonzero(counts == count))
        for batch, fine in _looked_up(grid, positive, batches):
            # A projection overshoots at a jump. Cutting all of that off would bias the travel
            # times, and cutting none could make a speed negative.
            seen = np.hstack([fine, values[batch.cells]])
            least = (1 - _OVERSHOOT) * seen.min(axis=1, keepdims=True)
            most = (1 + _OVERSHOOT) * seen.max(axis=1, keepdims=True)
            values[batch.cells] = _projection(batch.reference, space)(fine).clip(least, most)


def _projection(rule: ReferencePoints, space: Any) -> BasisTable:
    """From values at a rule's points to those at the nodes, one Kronecker factor at a time."""
    assert rule.weights is not None
    factors = []
    for basis in rule.table(space).factors:
        tested = basis.T * rule.weights.reshape(len(basis), -1).sum(axis=1)
        factors.append(np.linalg.solve(tested @ basis, tested))
    return BasisTable(tuple(factors))


def _looked_up(
    grid: RegularGrid, positive: bool, batches: Iterable[Batch]
) -> Iterator[tuple[Batch, Array]]:
    """Each batch with the grid's values [cell, point]. All have as many points a cell."""
    for group in _groups(batches):
        values = grid(np.concatenate([batch.points for batch in group]), positive)
        ends = np.cumsum([len(batch.cells) for batch in group])
        yield from zip(group, np.split(values, ends[:-1]), strict=True)


def _groups(batches: Iterable[Batch]) -> Iterator[list[Batch]]:
    group, points = [], 0
    for batch in batches:
        group.append(batch)
        points += len(batch.cells) * len(batch.reference.xi)
        if points >= _AT_ONCE:
            yield group
            group, points = [], 0
    if group:
        yield group
