"""The exchange of ghost nodes between ranks, for real and complex vectors of any precision."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from mpi4py import MPI

from wavegc.arrays import Indices, Values

_FETCH, _RETURN = 7101, 7102  # message tags


@dataclass
class Traffic:
    """What one rank has sent."""

    messages: int = 0
    bytes: int = 0


class Halo:
    """Local vectors hold the owned rows, then only the ghosts in use, grouped by their owner.

    So ghosts arrive, and their sums leave, without being copied.
    """

    def __init__(self, V: Any, used: Indices) -> None:
        self.comm: MPI.Comm = V.mesh().comm
        self.traffic = Traffic()
        self._owned, self.components = V.node_set.size, V.block_size
        ghosts = np.unique(used[used >= self._owned])
        owners, remote = _origins(V)[ghosts - self._owned].T
        order = np.lexsort([remote, owners])
        self._places = np.zeros(V.node_set.total_size - self._owned, dtype=np.int32)
        self._places[ghosts[order] - self._owned] = self._owned + np.arange(len(ghosts))
        self._originals = ghosts[order]
        self.owned_rows: int = self._owned * self.components
        self.local_rows: int = self.owned_rows + len(ghosts) * self.components

        needed = np.bincount(owners, minlength=self.comm.size) * self.components
        asked = np.empty_like(needed)
        self.comm.Alltoall(needed, asked)
        shared = np.empty(asked.sum(), dtype=np.int64)
        self.comm.Alltoallv([self.rows(remote[order]), needed], [shared, asked])
        self._ghosts = _by_rank(needed, self.owned_rows)
        self._shared = [(rank, shared[part]) for rank, part in _by_rank(asked, 0)]

    @property
    def silent(self) -> bool:
        """Whether this rank has no neighbour."""
        return not (self._ghosts or self._shared)

    @property
    def shared_rows(self) -> Indices:
        """The owned rows that are ghosts elsewhere."""
        return np.concatenate([np.empty(0, dtype=int), *(rows for _, rows in self._shared)])

    def moved(self, places: Indices, size: int) -> Halo:
        """The halo of vectors with the owned rows at `places`, and the ghosts from `size` on."""
        other, shift = copy(self), size - self.owned_rows
        other.owned_rows, other.local_rows = size, self.local_rows + shift
        other._shared = [(rank, places[rows].astype(np.int64)) for rank, rows in self._shared]
        other._ghosts = [(r, slice(g.start + shift, g.stop + shift)) for r, g in self._ghosts]
        return other

    def renumbered(self, nodes: Indices) -> Indices:
        """Firedrake's node numbers as those of a local vector."""
        local, ghost = nodes.copy(), nodes >= self._owned
        local[ghost] = self._places[nodes[ghost] - self._owned]
        return local

    def original(self, nodes: Indices) -> Indices:
        """The reverse of `renumbered`."""
        original, ghost = nodes.copy(), nodes >= self._owned
        original[ghost] = self._originals[nodes[ghost] - self._owned]
        return original

    def rows(self, nodes: Indices) -> Indices:
        """The rows of some nodes, with their components along the last axis."""
        rows = nodes.astype(np.int64)[..., None] * self.components + np.arange(self.components)
        return rows.reshape(*nodes.shape[:-1], nodes.shape[-1] * self.components)

    def fetch(self, x: Values) -> Callable[[], object]:
        """Forward scatter: start to fill the ghosts of x. The function returned completes it."""
        requests = [self.comm.Irecv(x[part], rank, _FETCH) for rank, part in self._ghosts]
        requests += [self._send(x.take(rows), rank, _FETCH) for rank, rows in self._shared]
        return lambda: MPI.Request.Waitall(requests)

    def give_back(self, y: Values) -> Callable[[], object]:
        """Reverse scatter: start to add the ghosts of y to their owners' rows, as in `fetch`."""
        sums = [(rank, rows, np.empty(len(rows), y.dtype)) for rank, rows in self._shared]
        requests = [self.comm.Irecv(values, rank, _RETURN) for rank, _, values in sums]
        requests += [self._send(y[part], rank, _RETURN) for rank, part in self._ghosts]

        def complete() -> None:
            MPI.Request.Waitall(requests)
            for _, rows, values in sums:
                np.add.at(y, rows, values)

        return complete

    def summed(self, y: Values) -> Values:
        """The owned rows of y, with every rank's share."""
        self.give_back(y)()
        return y[: self.owned_rows]

    def _send(self, values: Values, rank: int, tag: int) -> MPI.Request:
        self.traffic.messages += 1
        self.traffic.bytes += values.nbytes
        return self.comm.Isend(values, rank, tag)


def _origins(V: Any) -> Indices:
    """The owner of each of Firedrake's ghost nodes, and its number there."""
    origins = np.zeros((V.node_set.total_size - V.node_set.size, 2), dtype=np.int64)
    if V.mesh().comm.size > 1:
        _, leaves, roots = V.node_set.halo.sf.getGraph()
        origins[leaves - V.node_set.size] = roots.reshape(-1, 2)
    return origins


def _by_rank(counts: Indices, start: int) -> list[tuple[int, slice]]:
    ends = start + np.cumsum(counts)
    return [(int(r), slice(ends[r] - counts[r], ends[r])) for r in np.flatnonzero(counts)]
