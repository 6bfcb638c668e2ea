"""The few nodes that the sweep leaves alone, and that are updated one by one after it.

They are those that other ranks share, those on moving walls, and those where an absorbing side
couples the components. During the sweep their momentum only collects their force.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from wavegc.arrays import Array, Indices, Values
from wavegc.kernels.explicit.placement import Placement
from wavegc.kernels.explicit.program import BoundaryArguments
from wavegc.kernels.explicit.sharing import PersistentExchange, SharedNodes
from wavegc.solvers.explicit.update import NodeMatrices, NodeUpdate


class BoundaryNodes:
    """`arrays` are what BoundaryArguments in arguments.hpp points to."""

    def __init__(
        self,
        update: NodeUpdate,
        shared: SharedNodes,
        placement: Placement,
        stiffness: float,
        real: Any,
    ) -> None:
        """Forces are in units of `stiffness`. Collective."""
        driven, components = update.driven, placement.components
        self.nodes = nodes = np.unique(np.concatenate([shared.nodes, driven, update.gain.nodes]))
        is_driven = self._gathered(shared, lambda some: np.isin(some, driven))
        gain = self._gathered(shared, partial(_matrices_at, update.gain))
        gain[~is_driven] *= stiffness

        # A node's shares of the force, in the order of the ranks that they come from.
        sent = np.concatenate([np.empty(0, int), *shared.by_rank.values()])
        receivers = np.concatenate([np.arange(len(nodes)), np.searchsorted(nodes, sent)])
        counts = [len(nodes), *map(len, shared.by_rank.values())]
        senders = np.repeat([shared.comm.rank, *shared.by_rank], counts)
        shares = np.lexsort([senders, receivers])

        self.carried = np.zeros((len(nodes), components), real)
        self.arrays: dict[str, Values] = {
            "places": placement.node_places(nodes),
            "sent_places": placement.node_places(sent),
            "driven_places": placement.node_places(nodes[is_driven]),
            "share_starts": np.searchsorted(receivers[shares], np.arange(len(nodes) + 1)),
            "shares": shares,
            "gain": gain.astype(real),
            "keep": self._gathered(shared, partial(_matrices_at, update.keep)).astype(real),
            "carried": self.carried,
            "sent": np.zeros((len(sent), components), real),
            "forces": np.zeros((len(shares), components), real),
        }
        received = self.arrays["forces"][len(nodes) :]
        self._exchange = PersistentExchange(shared, self.arrays["sent"], received)

    def arguments(self) -> BoundaryArguments:
        return BoundaryArguments(
            count=len(self.nodes),
            sent_count=self.arrays["sent"].size,
            driven_count=len(self.arrays["driven_places"]),
            messages=self._exchange.messages,
            **{name: array.ctypes.data for name, array in self.arrays.items()},
        )

    def _gathered(self, shared: SharedNodes, values_of: Any) -> Any:
        """What `values_of(nodes)` gives for each of our nodes on its owner."""
        ours = values_of(self.nodes[self.nodes < shared.owned])
        values = np.zeros((len(self.nodes), *ours.shape[1:]), ours.dtype)
        values[: len(ours)] = ours
        for ghosts, theirs in shared.from_owners(values_of):
            values[np.searchsorted(self.nodes, ghosts)] = theirs
        return values


def _matrices_at(matrices: NodeMatrices, nodes: Indices) -> Array:
    values = matrices.multiples[nodes, None, None] * np.eye(matrices.matrices.shape[1])
    _, wanted, stored = np.intersect1d(nodes, matrices.nodes, return_indices=True)
    values[wanted] = matrices.matrices[stored]
    return np.asarray(values)
