"""A rank's cells and their nodes, and the shapes of array that the kernels read."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wavegc.arrays import Indices
from wavegc.kernels.fields import node_grid
from wavegc.kernels.reference import CellOrientations
from wavegc.mesh.geometry import SKEW
from wavegc.space.halo import Halo

BATCH = 8  # `batch_cells` in simd.hpp


@dataclass(frozen=True)
class Layout:
    """Cells have Firedrake's numbers, in which the owned ones come first."""

    nodes: Indices  # [cell, n, ..., n] in the halo's numbering
    halo: Halo
    waiting: NDArray[np.bool_]  # for each owned cell, whether it needs values of another rank
    ghost_cells: Indices  # the other ranks' cells that DG couples to ours
    broken: bool  # whether the space is DG

    @classmethod
    def of(cls, V: Any, frames: CellOrientations, neighbours: Indices | None) -> Layout:
        """`neighbours` are the pairs of cells [face, 2] that DG couples."""
        nodes = frames.turn(node_grid(V)[1])
        owned = V.mesh().cell_set.size
        if neighbours is None:
            ghosts = np.empty(0, dtype=int)
            waiting = np.any(nodes[:owned] >= V.node_set.size, axis=tuple(range(1, nodes.ndim)))
            used = nodes[:owned][waiting]
        else:
            between = neighbours[neighbours.max(axis=1) >= owned]
            ghosts = np.unique(between.max(axis=1))
            waiting = np.isin(np.arange(owned), between)
            used = nodes[ghosts]
        halo = Halo(V, used)
        return cls(halo.renumbered(nodes), halo, waiting, ghosts, neighbours is not None)

    @property
    def owned_cells(self) -> int:
        return len(self.waiting)

    @property
    def points(self) -> int:
        """The number of nodes in a cell."""
        return int(np.prod(self.nodes.shape[1:]))


def upright(mesh: Any) -> CellOrientations:
    """Turn each cell's axes as near to x, y and z as they go. Its shape alone decides how."""
    coordinates, dim = mesh.coordinates, mesh.geometric_dimension
    x = coordinates.dat.data_ro_with_halos[node_grid(coordinates.function_space())[1]]
    across = tuple(range(1, dim))
    edges = [(x.take(-1, 1 + a) - x.take(0, 1 + a)).mean(axis=across) for a in range(dim)]
    directions = np.stack(edges, axis=1) / np.linalg.norm(edges, axis=2).T[..., None]
    # The skew breaks ties.
    closeness = np.abs(directions) * (1 + 1e-3 * SKEW[:dim])
    # An edge along an axis has it for itself. So the upright columns of a steep hill all agree.
    is_along = np.abs(directions) > 1 - 1e-12
    nearest = np.argmax(closeness * (is_along | ~is_along.any(axis=1, keepdims=True)), axis=2)
    signs = np.sign(np.take_along_axis(directions, nearest[..., None], 2)[..., 0])
    return CellOrientations.sorting(signs * (dim - nearest + np.abs(directions @ SKEW[:dim]) / 10))


def aligned(size: int, dtype: Any) -> NDArray[Any]:
    """Zeros that start on a cache line."""
    itemsize = np.dtype(dtype).itemsize
    memory = np.zeros(size * itemsize + 64, dtype=np.uint8)
    return memory[-memory.ctypes.data % 64 :][: size * itemsize].view(dtype)


def interleave(array: NDArray[Any]) -> NDArray[Any]:
    """From [cell, ...] to [batch, ..., cell of the batch]."""
    batches = array.reshape(len(array) // BATCH, BATCH, *array.shape[1:])
    return np.ascontiguousarray(np.moveaxis(batches, 1, -1))


def whole_batches(cells: Indices) -> Indices:
    """Cells as [batch, lane]. The last cell is repeated to fill its batch."""
    return np.append(cells, cells[-1:].repeat(-len(cells) % BATCH)).reshape(-1, BATCH)


def is_filler(batches: Indices) -> NDArray[np.bool_]:
    """Which of the cells [batch, lane] only repeat the one before."""
    return np.asarray(np.diff(batches, prepend=-1) == 0)
