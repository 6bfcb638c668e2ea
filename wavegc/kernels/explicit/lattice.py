"""Find out whether cells form a lattice, as those of a box do, however it is deformed."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from wavegc.arrays import Indices
from wavegc.kernels.fields import node_grid
from wavegc.kernels.reference import CellOrientations
from wavegc.mesh.geometry import SKEW


def upright(mesh: Any) -> CellOrientations:
    """Turn each cell's axes as near to x, y and z as they go. Its shape alone decides how."""
    coordinates, dim = mesh.coordinates, mesh.geometric_dimension
    x = coordinates.dat.data_ro_with_halos[node_grid(coordinates.function_space())[1]]
    across = tuple(range(1, dim))
    edges = [(x.take(-1, 1 + a) - x.take(0, 1 + a)).mean(axis=across) for a in range(dim)]
    directions = np.stack(edges, axis=1) / np.linalg.norm(edges, axis=2).T[..., None]
    # The skew breaks ties.
    nearest = np.argmax(np.abs(directions) * (1 + 1e-3 * SKEW[:dim]), axis=2)
    signs = np.sign(np.take_along_axis(directions, nearest[..., None], 2)[..., 0])
    return CellOrientations.sorting(signs * (dim - nearest + np.abs(directions @ SKEW[:dim]) / 10))


def lattice_positions(nodes: Indices) -> Indices | None:
    """Whole-number positions [cell, axis] of cells with the nodes [cell, n, ..., n].

    They follow the neighbours from the first cell on. None if that does not reach all cells.
    Whether all the other neighbours agree with the result is for the caller to check.
    """
    count, dim = len(nodes), nodes.ndim - 1
    if count == 0:
        return None
    cell_at = np.full(nodes.max() + 1, -1, dtype=np.int32)  # by its lowest corner
    cell_at[nodes[:, *[0] * dim]] = np.arange(count)
    above = np.stack([cell_at[nodes[:, *-corner]] for corner in np.eye(dim, dtype=int)], axis=1)
    cells, axes = np.nonzero(above >= 0)
    graph = csr_array((np.ones(len(cells)), (cells, above[cells, axes])), shape=(count, count))
    reached, parents = breadth_first_order(graph, 0, directed=False)
    if len(reached) < count:
        return None
    parents[0] = 0
    positions = (above[parents] == np.arange(count)[:, None]).astype(int)
    positions -= above == parents[:, None]
    while parents.any():  # Each round doubles the part of its path that a cell has summed.
        positions, parents = positions + positions[parents], parents[parents]
    return np.asarray(positions - positions.min(axis=0))
