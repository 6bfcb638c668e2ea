"""Where a rank's nodes lie in the kernel's vectors, and which cells go together in a batch.

Cells that form a lattice are swept in blocks, and need no indices: see arguments.hpp. All others
are listed with the places of their nodes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wavegc.arrays import Indices
from wavegc.kernels.tiles import lattice_positions

EMPTY = -1  # a lane without a cell
_LEAST_FILL = 0.25  # of the blocks' lanes. Below it, lists take less time and memory.


@dataclass(frozen=True)
class Placement:
    """A node's slot is its index in a vector of one component."""

    slots: Indices  # by Firedrake's numbers; meaningless for ghosts that no owned cell has
    block_slots: int
    strides: tuple[int, ...]  # from a block to the next along each axis; none without a lattice
    block_cells: Indices  # [block, lane]
    components: int

    @classmethod
    def of(cls, nodes: Indices, owned: int, total: int, lanes: int, components: int) -> Placement:
        """For the owned cells' nodes [cell, n, ..., n], of which the first `owned` are ours."""
        degree, dim = nodes.shape[1] - 1, nodes.ndim - 1
        block_slots = lanes * degree**dim
        slots, strides, cells = _in_lattice(nodes, total, lanes) or (
            np.full(total, -1, dtype=np.int32),
            (),
            np.empty((0, lanes), dtype=int),
        )
        is_used = np.arange(total) < owned
        is_used[nodes] = True
        loose = np.flatnonzero(is_used & (slots < 0))
        slots[loose] = len(cells) * block_slots + np.arange(len(loose))
        # The last block of a row reads one block further, so there is always one more.
        spare = np.full((len(loose) // block_slots + 1, lanes), EMPTY)
        return cls(slots, block_slots, strides, np.vstack([cells, spare]), components)

    @property
    def slot_count(self) -> int:
        return len(self.block_cells) * self.block_slots

    def blocks(self, nodes: Indices | slice) -> Indices:
        return self.slots[nodes] // self.block_slots

    def places(self, nodes: Indices | slice) -> Indices:
        """Where the nodes' first components lie. Each further one is `block_slots` on."""
        return self.slots[nodes] + self.blocks(nodes) * (self.components - 1) * self.block_slots

    def row_places(self, rows: Indices) -> NDArray[np.int64]:
        nodes, component = np.divmod(rows.astype(np.int64), self.components)
        return np.asarray(self.places(nodes) + component * self.block_slots)

    def node_places(self, nodes: Indices | slice) -> NDArray[np.int64]:
        """Of all their components, node after node."""
        steps = np.arange(self.components, dtype=np.int64) * self.block_slots
        return (self.places(nodes)[:, None] + steps).ravel()


def in_batches(cells: Indices, kinds: Indices, lanes: int) -> Indices:
    """Cells as [batch, lane], in their order but with like beside like."""
    ordered = cells[np.argsort(kinds[cells], kind="stable")]
    return np.append(ordered, np.full(-len(cells) % lanes, EMPTY)).reshape(-1, lanes)


def _in_lattice(
    nodes: Indices, total: int, lanes: int
) -> tuple[Indices, tuple[int, ...], Indices] | None:
    """The slots, the strides and the blocks' cells, if the cells fill enough of a lattice."""
    if len(nodes) == 0:
        return None
    parts, positions = lattice_positions(nodes)
    if parts.any():
        return None
    degree, dim = nodes.shape[1] - 1, nodes.ndim - 1
    extents = positions.max(axis=0) + 2  # The upper faces' nodes belong to one more cell.
    extents[0] = -(-extents[0] // lanes)
    if len(nodes) < _LEAST_FILL * lanes * math.prod((extents - (np.arange(dim) > 0)).tolist()):
        return None
    # In blocks and within them, the axes run from fast to slow as x, z, y.
    ranks = np.array([0, *range(dim - 1, 0, -1)])
    strides = np.cumprod([1, *extents[ranks][:-1]])[ranks]

    wanted = np.zeros(nodes.shape, dtype=np.int32)
    for axis in range(dim):
        cell, node = np.divmod(positions[:, axis, None] * degree + np.arange(degree + 1), degree)
        block, lane = np.divmod(cell, lanes) if axis == 0 else (cell * strides[axis], 0)
        part = (block * degree**dim + node * degree ** ranks[axis]) * lanes + lane
        wanted += np.expand_dims(part, tuple(1 + a for a in range(dim) if a != axis))
    slots = np.full(total, -1, dtype=np.int32)
    slots[nodes] = wanted
    is_taken = np.zeros(math.prod(extents.tolist()) * degree**dim * lanes, dtype=bool)
    is_taken[wanted] = True
    if np.count_nonzero(is_taken) != np.count_nonzero(slots >= 0) or np.any(slots[nodes] != wanted):
        return None

    cells = np.full((math.prod(extents.tolist()), lanes), EMPTY)
    block, lane = np.divmod(positions[:, 0], lanes)
    cells[block + positions[:, 1:] @ strides[1:], lane] = np.arange(len(nodes))
    return slots, tuple(strides.tolist()), cells
