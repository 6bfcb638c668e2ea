"""Vectors in the leapfrog kernel's blocks: the way there from owned rows, and back."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from mpi4py import MPI

from wavegc.arrays import Indices, Values, Vector
from wavegc.kernels.explicit.placement import Placement
from wavegc.kernels.explicit.sharing import SharedNodes
from wavegc.kernels.fields import chunks
from wavegc.kernels.layout import aligned

_TAG = 7104


@dataclass(frozen=True)
class BlockVectors:
    """They hold a copy of each ghost. Values "by slot" are one number for each node."""

    placement: Placement
    shared: SharedNodes
    real: Any

    def zeros(self) -> Values:
        return aligned(self.placement.slot_count * self.placement.components, self.real)

    def copy(self, own: Values) -> Values:
        """Aligned, as the kernel needs it."""
        copy = self.zeros()
        copy[:] = own
        return copy

    def of_rows(self, rows: Vector, unit: float) -> Values:
        """Collective."""
        own, values = self.zeros(), rows.reshape(-1, self.placement.components)
        for nodes in chunks(len(values), 1):
            own[self.placement.node_places(nodes)] = values[nodes].ravel() / unit
        return self.summed(own)

    def rows(self, own: Values, unit: float) -> Vector:
        components = self.placement.components
        rows = np.empty(self.shared.owned * components)
        for nodes in chunks(self.shared.owned, 1):
            values = own.take(self.placement.node_places(nodes))
            rows[nodes.start * components : nodes.stop * components] = values
        rows *= unit
        return rows

    def by_slot(self, owned: Vector, elsewhere: float = 0) -> Values:
        """From a value for each owned node."""
        by_slot = aligned(self.placement.slot_count, self.real)
        by_slot[:] = elsewhere
        by_slot[self.placement.slots[: len(owned)]] = owned
        return by_slot

    def scaled(self, own: Values, by_slot: Values, out: Values | None = None) -> Values:
        """In place, or in `out`."""
        shape = len(self.placement.block_cells), -1, self.placement.block_slots
        out = own if out is None else out
        np.multiply(own.reshape(shape), by_slot.reshape(shape), out=out.reshape(shape))
        return out

    def summed(self, own: Values) -> Values:
        """In place: each copy of a shared node gets the sum of all copies. Collective."""
        comm, parts = self.shared.comm, self._shared_places.items()
        sent, received = ({rank: own[places] for rank, places in parts} for _ in range(2))
        requests = [comm.Irecv(values, rank, _TAG) for rank, values in received.items()]
        requests += [comm.Isend(values, rank, _TAG) for rank, values in sent.items()]
        MPI.Request.Waitall(requests)
        for rank, places in parts:
            own[places] += received[rank]
        return own

    def dot(self, x: Values, y: Values) -> float:
        """Over all copies on all ranks. Block by block, to lose no digits. Collective."""
        shape = len(self.placement.block_cells), -1
        local = np.vecdot(x.reshape(shape), y.reshape(shape)).sum(dtype=float)
        return float(self.shared.comm.allreduce(float(local)))

    @cached_property
    def _shared_places(self) -> dict[int, Indices]:
        by_rank = self.shared.by_rank.items()
        return {rank: self.placement.node_places(nodes) for rank, nodes in by_rank}
