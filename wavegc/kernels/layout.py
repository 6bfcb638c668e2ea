"""The order in which a rank visits its cells, and where it finds their nodes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wavegc.arrays import Indices
from wavegc.kernels.fields import chunks, edges, node_grid
from wavegc.kernels.reference import CellOrientations
from wavegc.space.halo import Halo

BATCH = 8  # `batch_cells` in simd.hpp
_BLOCK = 64  # `block_rows` in call.hpp


@dataclass(frozen=True)
class Layout:
    """Cells in batches: inner ones, those that need ghosts, more inner ones, DG's ghost cells."""

    cells: Indices  # Firedrake's numbers, in whole batches: the last of a group may be repeated
    owned_cells: int  # how many of the first are real
    batch_ends: tuple[int, ...]  # of the three groups of owned cells
    nodes: Indices  # [Firedrake's cell, n, ..., n] in the halo's numbering
    halo: Halo
    position: Indices  # the order in which kernels list a cell's nodes
    run: int  # how many of the first are consecutive in every cell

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
        nodes = halo.renumbered(nodes)
        order, first, second = _schedule(waiting, returns=neighbours is None)
        cells = np.concatenate([_padded(order), _padded(ghosts)])
        ends = tuple(-(-end // BATCH) for end in (first, second, owned))
        position, run = _find_run(nodes[cells], broken=neighbours is not None)
        return cls(cells, owned, ends, nodes, halo, position, run)

    def part(self, cells: Indices) -> Layout:
        """Some owned cells, all in the group that may need ghosts."""
        end = -(-len(cells) // BATCH)
        return replace(self, cells=_padded(cells), owned_cells=len(cells), batch_ends=(0, end, end))

    def listed_nodes(self) -> NDArray[np.int32]:
        """What gather.hpp reads: each cell's loose nodes, then the start of its run."""
        listed = np.concatenate([self.position[self.run :], self.position[: min(self.run, 1)]])
        nodes = self.nodes.reshape(-1, len(self.position))[self.cells[:, None], listed]
        return interleave(nodes.astype(np.int32))

    def blocks(self) -> dict[str, NDArray[np.int32]]:
        """What rows.hpp reads. Blocks that no owned cell uses are due after the last batch."""
        count, batches = self.halo.owned_rows // _BLOCK, self.batch_ends[2]
        first_use = np.full(self.halo.local_rows // _BLOCK + 1, batches)
        for piece in chunks(self.owned_cells, len(self.position)):
            slots = np.arange(piece.start, piece.stop)
            rows = self.halo.rows(self.nodes[self.cells[slots]].reshape(len(slots), -1))
            np.minimum.at(first_use, rows.ravel() // _BLOCK, (slots // BATCH).repeat(rows.shape[1]))
        return self.agenda("blocks", first_use[:count])

    def agenda(self, name: str, first_use: Indices) -> dict[str, NDArray[np.int32]]:
        """Things by the first batch that needs them, and how many are due before each batch."""
        order = np.argsort(first_use, kind="stable")
        due = np.searchsorted(first_use[order], np.arange(self.batch_ends[2] + 2))
        return {name: order.astype(np.int32), f"{name}_due": due.astype(np.int32)}


def choose_frames(V: Any, broken: bool) -> CellOrientations:
    """Turn each cell, which Firedrake orients to suit its neighbours, to suit the kernels."""
    coordinates = V.mesh().coordinates
    if not broken:
        # Elasticity and layers have less to do where reference and coordinate axes agree.
        E = edges(coordinates.dat.data_ro_with_halos[node_grid(coordinates.function_space())[1]])
        along = np.abs(E) > 1e-9 * np.abs(E).max(axis=2, keepdims=True)
        if np.all(along.sum(axis=2) == 1):
            return CellOrientations.sorting(
                np.sign(E * along).astype(int) @ np.arange(E.shape[1], 0, -1)
            )
    # Otherwise the nodes inside every cell are to lie in the same order in memory.
    own = _own_nodes(node_grid(V)[1], broken)
    if own.shape[1] == 0:
        return CellOrientations.sorting(np.zeros((len(own), own.ndim - 1), dtype=int))
    return CellOrientations.sorting(edges(own[..., None])[..., 0])


def aligned(size: int, dtype: Any) -> NDArray[Any]:
    """Zeros that start on a cache line."""
    itemsize = np.dtype(dtype).itemsize
    memory = np.zeros(size * itemsize + 64, dtype=np.uint8)
    return memory[-memory.ctypes.data % 64 :][: size * itemsize].view(dtype)


def interleave(array: NDArray[Any]) -> NDArray[Any]:
    """From [cell, ...] to [batch, ..., cell of the batch]."""
    batches = array.reshape(len(array) // BATCH, BATCH, *array.shape[1:])
    return np.ascontiguousarray(np.moveaxis(batches, 1, -1))


def _schedule(waiting: NDArray[np.bool_], returns: bool) -> tuple[Indices, int, int]:
    """Inner cells hide the travel of ghosts. Each group keeps the order of the rows in memory."""
    inner, outer = np.flatnonzero(~waiting), np.flatnonzero(waiting)
    last = min(len(inner) // 2, 2 * len(outer)) if returns else 0
    first = (len(inner) - last) // BATCH * BATCH
    order = np.concatenate([inner[:first], outer, inner[first:]])
    return order, first, first + len(outer) if returns else len(order)


def _padded(cells: Indices) -> Indices:
    return np.concatenate([cells, cells[-1:].repeat(-len(cells) % BATCH)])


def _own_nodes(nodes: Indices, broken: bool) -> Indices:
    return nodes if broken else nodes[:, *[slice(1, -1)] * (nodes.ndim - 1)]


def _find_run(nodes: Indices, broken: bool) -> tuple[Indices, int]:
    everywhere = np.arange(np.prod(nodes.shape[1:]))
    own = _own_nodes(everywhere.reshape(1, *nodes.shape[1:]), broken).ravel()
    if len(nodes) == 0:
        return everywhere, 0
    nodes = nodes.reshape(len(nodes), -1)
    run = own[np.argsort(nodes[0, own])][: len(own) // BATCH * BATCH]
    if np.any(np.diff(nodes[:, run], axis=1) != 1):
        return everywhere, 0
    return np.concatenate([run, np.setdiff1d(everywhere, run)]), len(run)
