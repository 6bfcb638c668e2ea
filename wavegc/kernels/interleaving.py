"""The kernels' own order of a vector's rows, in which a batch moves its nodes as whole vectors.

A *slot* holds one node of each of a batch's cells, as [component][lane]. Two batches share a slot
where all their cells share those nodes. Otherwise a node stands in several slots: the first place
is its own, and the others are *copies*. A product fills the copies of x from their originals, and
afterwards moves the copies of y into theirs. The ghosts follow the last slot, in the halo's order.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wavegc.arrays import Array, Indices, Values
from wavegc.kernels.layout import BATCH, Layout, interleave, whole_batches
from wavegc.kernels.tiles import tiled_batches
from wavegc.space.halo import Halo

INNER, WAITING, LATE, GHOSTS = range(4)  # the stages of a product, and DG's ghost cells


@dataclass(frozen=True)
class Interleaving:
    """Batches in the order of their work, and slots in the order of their first use."""

    cells: Indices  # [batch, lane]
    stages: Indices  # [batch]
    slots: NDArray[np.int32]  # [batch, point]
    slot_count: int
    rows: NDArray[np.int32]  # for each place in the slots the owned row, or -1 at a copy
    copies: NDArray[np.int32]  # [copy, 2]: its place, and its original's. Those of ghosts are last
    halo: Halo  # for vectors in this order

    @classmethod
    def of(cls, layout: Layout, kinds: Indices) -> Interleaving:
        """Owned cells of different `kinds` go into different batches, in rising order of kind."""
        cells, stages = _schedule(layout, kinds)
        halo = layout.halo
        nodes = interleave(layout.nodes[cells.ravel()].reshape(cells.size, layout.points))
        slots, content = _shared_slots(nodes.reshape(-1, BATCH))
        used = np.zeros(halo.local_rows // halo.components, dtype=bool)
        used[content] = True
        unused = np.flatnonzero(~used[: halo.owned_rows // halo.components])
        content = np.concatenate([content, whole_batches(unused)])
        rows = halo.rows(content[..., None]).swapaxes(1, 2).astype(np.int32).ravel()

        places = _first_places(rows, halo.local_rows)
        places[halo.owned_rows :] = len(rows) + np.arange(halo.local_rows - halo.owned_rows)
        copies = np.flatnonzero(places[rows] != np.arange(len(rows), dtype=np.int32))
        copies = copies[np.argsort(rows[copies] >= halo.owned_rows, kind="stable")]
        pairs = np.column_stack([copies, places[rows[copies]]]).astype(np.int32)
        rows[copies] = -1
        slots = slots.reshape(len(cells), layout.points)
        return cls(cells, stages, slots, len(content), rows, pairs, halo.moved(places, len(rows)))

    def places(self) -> Indices:
        """Where each local row stands."""
        (own,) = np.nonzero(self.rows >= 0)
        places = np.empty_like(own)
        places[self.rows[own]] = own
        return np.append(places, np.arange(self.halo.owned_rows, self.halo.local_rows))

    def arranged(self, owned: Array) -> Array:
        """A vector in this order, with zeros at the copies."""
        return np.append(owned, 0)[self.rows]

    def batch_arrays(self, chosen: NDArray[np.bool_]) -> dict[str, Values]:
        """What a kernel reads for some of the batches: their slots, and which of them are new.

        All the slots that are left are started at the end of the waiting stage.
        """
        due = np.append(0, np.maximum.accumulate(self.slots.max(axis=1, initial=-1)) + 1)
        due = np.minimum(due, due[np.searchsorted(self.stages, LATE)]).astype(np.int32)
        return {
            "slots": self.slots[chosen],
            "new_slots": np.column_stack([due[:-1], due[1:]])[chosen],
            "last_slots": np.array([due[-1], self.slot_count], dtype=np.int32),
            "stage_starts": np.searchsorted(self.stages[chosen], range(4)).astype(np.int32),
        }

    def copy_arrays(self) -> dict[str, Values]:
        of_owned = np.count_nonzero(self.copies[:, 1] < len(self.rows))
        return {
            "copies": self.copies,
            "copy_starts": np.array([0, of_owned, len(self.copies)], dtype=np.int32),
            "ghosts": np.array([self.halo.owned_rows, self.halo.local_rows], dtype=np.int32),
        }


def _schedule(layout: Layout, kinds: Indices) -> tuple[Indices, Indices]:
    """The batches and their stages. Inner batches hide the travel of the ghosts and their sums."""
    groups = [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]
    batches = [group[tiled_batches(layout.nodes[group])] for group in groups]
    cells = np.concatenate([np.empty((0, BATCH), dtype=int), *batches])
    stages = np.where(layout.waiting[cells].any(axis=1), WAITING, INNER)
    if not layout.broken:  # DG returns no sums.
        (inner,) = np.nonzero(stages == INNER)
        stages[inner[len(inner) - min(len(inner) // 2, len(cells) - len(inner)) :]] = LATE
    order, ghosts = np.argsort(stages, kind="stable"), whole_batches(layout.ghost_cells)
    return np.concatenate([cells[order], ghosts]), np.append(stages[order], len(ghosts) * [GHOSTS])


def _shared_slots(nodes: Indices) -> tuple[NDArray[np.int32], Indices]:
    """The slot of each vector of nodes [vector, lane], and the nodes of each slot."""
    own = np.arange(len(nodes), dtype=np.int32)
    earliest = _first_places(nodes[:, 0], nodes.max(initial=0) + 1)[nodes[:, 0]]
    earliest = np.where((nodes == nodes[earliest]).all(axis=1), earliest, own)
    is_new = earliest == own
    return (np.cumsum(is_new, dtype=np.int32) - 1)[earliest], nodes[is_new]


def _first_places(values: Indices, size: int) -> NDArray[np.int32]:
    """Where each number below `size` first occurs."""
    first = np.full(size, len(values), dtype=np.int32)
    np.minimum.at(first, values, np.arange(len(values), dtype=np.int32))
    return first
