"""Fields at the nodes, in the form in which an auxiliary state is stored: a row for each cell."""

from __future__ import annotations

from typing import Any

import numpy as np

from wavegc.arrays import Values
from wavegc.mesh.geometry import SKEW
from wavegc.space.halo import Halo
from wavegc.space.quadrature.sampler import Sampler


class NodesByCell:
    """A row has the columns [field, node, component].

    A cell's nodes are in the order of their place, which no partition changes.
    """

    def __init__(self, V: Any) -> None:
        nodes = V.cell_node_map().values.copy()
        self._halo = halo = Halo(V, nodes)
        for batch in Sampler(V).nodes(V):
            offsets = batch.points - batch.points.mean(axis=1, keepdims=True)
            order = (offsets @ SKEW[: offsets.shape[2]]).argsort(axis=1)
            nodes[batch.cells] = np.take_along_axis(batch.nodes, order, axis=1)
        self._rows = halo.rows(halo.renumbered(nodes))
        self._copies = halo.summed(np.bincount(self._rows.ravel(), minlength=halo.local_rows))
        self.cells, self.columns = self._rows.shape

    def stored(self, fields: Any, into: Values) -> Values:
        """Write fields of owned rows into the first columns of an array [cell, ...]. Collective."""
        local = np.empty(self._halo.local_rows)
        for number, field in enumerate(fields):
            local[: len(field)] = field
            self._halo.fetch(local)()
            into[:, number * self.columns : (number + 1) * self.columns] = local[self._rows]
        return into

    def field(self, stored: Values, number: int) -> Values:
        """The owned rows of one of them. Collective."""
        values = stored[:, number * self.columns : (number + 1) * self.columns]
        local = np.bincount(self._rows.ravel(), values.ravel(), self._halo.local_rows)
        return self._halo.summed(local.astype(float, copy=False)) / self._copies
