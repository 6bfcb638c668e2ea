"""Quadrature in NumPy, so that a user's formulas never need to be compiled."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from pyop2 import op2

from wavegc.arrays import Array, Indices, Vector
from wavegc.collective import together
from wavegc.mesh.geometry import SKEW, CellMaps
from wavegc.space.quadrature.batch import Batch
from wavegc.space.quadrature.reference import Quadrature, ReferencePoints, facet_normals

_BATCH_POINTS = 2**14
_KEPT_POINTS = 2**20


class Sampler:
    """Divides the owned cells and boundary facets of a Lagrange space into batches."""

    def __init__(self, V: Any) -> None:
        self.space, self.mesh = V, V.mesh()
        self._maps = CellMaps.of(self.mesh)
        self._cell = self.mesh.ufl_cell()

    def cells(self, rule: Quadrature, cells: Indices | None = None) -> Batches:
        """A quadrature rule's points in the given owned cells, or in all."""
        cells = self._all_cells if cells is None else cells
        if not self._cell.is_simplex:
            return Batches(self._split(cells, rule.in_cell(self._cell)))
        # Firedrake orders a cell's corners by the partition, and not every rule is symmetric.
        corners = np.flatnonzero(np.isin(self._maps.reference, (0, 1)).all(axis=1))
        number = (self._maps.reference[corners] @ np.arange(1, len(corners))).argsort()
        heights = self._maps.nodes[cells][:, corners[number]] @ SKEW[: len(corners) - 1]
        orders, group = np.unique(heights.argsort(axis=1), axis=0, return_inverse=True)
        return Batches(
            batch
            for i, order in enumerate(orders)
            for batch in self._split(cells[group == i], rule.in_cell(self._cell, tuple(order)))
        )

    def facets(self, rule: Quadrature, ids: tuple[int, ...]) -> Batches:
        """A quadrature rule's points on the boundary facets with these ids. Collective."""
        return Batches(
            batch
            for facet, cells in self.boundary_cells(ids)
            for batch in self._split(cells, rule.on_facet(self._cell, facet))
        )

    def nodes(self, V: Any, cells: Indices | None = None) -> Batches:
        """The nodes of V, in V's order. These batches have no weights."""
        return Batches(
            self._split(self._all_cells if cells is None else cells, ReferencePoints.nodes_of(V))
        )

    def boundary_nodes(self, ids: tuple[int, ...]) -> tuple[Indices, Array]:
        """The owned nodes on the facets with these ids, and where they lie. Collective."""
        reference, normals = ReferencePoints.nodes_of(self.space), facet_normals(self._cell)
        points = np.full((self.space.node_set.total_size, normals.shape[1]), -np.inf)
        for facet, cells in self.boundary_cells(ids):
            depths = reference.xi @ normals[facet]
            on_facet = depths > depths.max() - 1e-12
            for batch in self._split(cells, reference):
                points[batch.nodes[:, on_facet]] = batch.points[:, on_facet]
        points = self._reduced(points, op2.MAX)
        nodes = np.flatnonzero(np.isfinite(points[:, 0]))
        return nodes, points[nodes]

    def assemble(self, batches: Iterable[Batch], share: Callable[[Batch], Array]) -> Vector:
        """Add each batch's share [component, cell, node] into the owned rows. Collective."""
        total = np.zeros((self.space.node_set.total_size, self.space.block_size))
        with together(self.mesh.comm):
            for batch in batches:
                for column, values in zip(total.T, share(batch), strict=True):
                    np.add.at(column, batch.nodes.ravel(), values.ravel())
        return self._reduced(total, op2.INC).ravel()

    def with_ghosts(self, vectors: Array) -> Array:
        """From [n, owned row] to [component, n, node], ghosts included. Collective."""
        nodes, block = self.space.node_set, self.space.block_size
        nodal = vectors.reshape(len(vectors), nodes.size, block).transpose(2, 0, 1)
        if self.mesh.comm.size == 1:
            return nodal
        dat = op2.Dat(nodes ** (block, len(vectors)), dtype=np.float64)
        dat.data_wo.reshape(nodes.size, block, len(vectors))[:] = nodal.transpose(2, 0, 1)
        return dat.data_ro_with_halos.reshape(-1, block, len(vectors)).transpose(1, 2, 0)

    @property
    def _all_cells(self) -> Indices:
        return np.arange(self.mesh.cell_set.size)

    def _split(self, cells: Indices, reference: ReferencePoints) -> Iterator[Batch]:
        size = max(1, _BATCH_POINTS // len(reference.xi))
        for start in range(0, len(cells), size):
            yield Batch(self.space, self._maps, cells[start : start + size], reference)

    def boundary_cells(self, ids: tuple[int, ...]) -> list[tuple[int, Indices]]:
        """For each facet of the reference cell, the owned cells in which it has one of the ids."""
        if not ids:
            return []
        facets = self.mesh.exterior_facets
        chosen = facets.subset(ids).indices
        cells, numbers = facets.facet_cell[chosen, 0], facets.local_facet_dat.data_ro_with_halos
        owned = cells < self.mesh.cell_set.size
        cells, numbers = cells[owned], numbers[chosen][owned]
        return [(int(facet), cells[numbers == facet]) for facet in np.unique(numbers)]

    def _reduced(self, local: Array, operation: Any) -> Array:
        """Combine the ghosts' values [node, column] into their owners'."""
        dat = op2.Dat(self.space.node_set ** local.shape[1], local)
        dat.local_to_global_begin(operation)
        dat.local_to_global_end(operation)
        return np.array(dat.data_ro).reshape(-1, local.shape[1])


class Batches:
    """Batches that can be iterated over repeatedly.

    A batch computes its geometry on demand. From the second pass on, a bounded number cache it.
    """

    def __init__(self, batches: Iterable[Batch]) -> None:
        self._batches, self._room = list(batches), 0

    def __iter__(self) -> Iterator[Batch]:
        room, self._room = self._room, _KEPT_POINTS
        for batch in self._batches:
            room -= len(batch.cells) * len(batch.reference.xi)
            yield batch if room >= 0 else replace(batch)
