"""The nodes that the cells of several ranks have in common.

Each of those ranks keeps a copy and steps it. So a step needs one exchange, of forces.
"""

from __future__ import annotations

import ctypes
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from wavegc.arrays import Indices, Values

_TAG = 7103


class SharedNodes:
    """`by_rank` has the nodes that another rank holds too, in the order in which it has them."""

    def __init__(self, V: Any, cell_nodes: Indices) -> None:
        """Collective."""
        self.comm: MPI.Comm = V.mesh().comm
        self.owned, self.total = int(V.node_set.size), int(V.node_set.total_size)
        self.by_rank: dict[int, Indices] = {}
        if self.comm.size > 1:
            self._find(
                V.dof_dset.lgmap.block_indices, np.unique(cell_nodes[cell_nodes >= self.owned])
            )
        self.nodes: Indices = np.unique(np.concatenate([np.empty(0, int), *self.by_rank.values()]))

    def from_owners(self, values_of: Any) -> list[tuple[Indices, NDArray[Any]]]:
        """Groups of ghosts, each with what `values_of(nodes)` gives on their owner. Collective."""
        parcels: list[Any] = [None] * self.comm.size
        for rank, nodes in self.by_rank.items():
            ours = nodes < self.owned
            parcels[rank] = ours, values_of(nodes[ours])
        received = self.comm.alltoall(parcels)
        return [
            (nodes[received[rank][0]], received[rank][1]) for rank, nodes in self.by_rank.items()
        ]

    def _find(self, numbers: Indices, ghosts: Indices) -> None:
        """Each owner learns who holds its nodes, and tells all the holders of each other."""
        comm, ranks = self.comm, np.arange(self.comm.size)
        starts = np.cumsum([0, *comm.allgather(self.owned)])
        owners = np.searchsorted(starts, numbers[ghosts], side="right") - 1
        held = comm.alltoall([numbers[ghosts[owners == rank]] for rank in ranks])
        held[comm.rank] = np.unique(np.concatenate(held))
        pairs = np.array([np.concatenate(held), ranks.repeat([len(part) for part in held])])
        told = comm.alltoall([pairs[:, np.isin(pairs[0], part)] for part in held])
        shared, holders = np.concatenate(told, axis=1)

        known = np.concatenate([held[comm.rank] - starts[comm.rank], ghosts])
        known = known[np.argsort(numbers[known])]
        for rank in np.setdiff1d(holders, comm.rank).tolist():
            theirs = np.sort(shared[holders == rank])
            self.by_rank[rank] = known[np.searchsorted(numbers[known], theirs)]


class Messages(ctypes.Structure):
    """The structure of the same name in arguments.hpp."""

    _fields_ = (
        ("start_all", ctypes.c_void_p),
        ("wait_all", ctypes.c_void_p),
        ("count", ctypes.c_int64),
        ("requests", ctypes.c_void_p),
        ("statuses", ctypes.c_void_p),
    )


class PersistentExchange:
    """Sends each rank its part of `sent`, and receives the like into `received`, from C."""

    def __init__(self, shared: SharedNodes, sent: Values, received: Values) -> None:
        """Both arrays are [node, component], with the nodes of `by_rank` one rank after another."""
        self._requests, start = [], 0
        for rank, nodes in shared.by_rank.items():
            part, start = slice(start, start + len(nodes)), start + len(nodes)
            self._requests.append(shared.comm.Recv_init(received[part], rank, _TAG))
            self._requests.append(shared.comm.Send_init(sent[part], rank, _TAG))
        # A request is a pointer in Open MPI, and an int in MPICH.
        handle = np.dtype(f"u{MPI._sizeof(MPI.Request)}")
        self._handles = np.array([request.handle for request in self._requests], np.uint64).astype(
            handle
        )
        self._statuses = np.zeros((len(self._requests), MPI._sizeof(MPI.Status)), np.uint8)
        library = ctypes.CDLL(MPI.__file__)
        self.messages = Messages(
            ctypes.cast(library.MPI_Startall, ctypes.c_void_p),
            ctypes.cast(library.MPI_Waitall, ctypes.c_void_p),
            len(self._requests),
            self._handles.ctypes.data,
            self._statuses.ctypes.data,
        )

    def __del__(self) -> None:
        for request in () if MPI.Is_finalized() else self._requests:
            request.Free()
