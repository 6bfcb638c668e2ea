"""An R-tree of a Gmsh mesh's cells, to find those that meet a box or hold a point."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from rtree import index

from wavegc.arrays import Array, Indices
from wavegc.mesh.geometry import CellMaps
from wavegc.mesh.polygons import unit_normals
from wavegc.readers.gmsh import GmshMesh

_CHUNK = 2048  # boxes in one query, which bounds the memory for their pairs
_TOLERANCE = 1e-10  # of a cell's size: a point on a facet lies in the cells on both sides


class CellIndex:
    """Coordinates count from `origin`, so that a search adds no rounding to that of the file.

    `orientations` are the signs of the cells' Jacobian determinants.
    """

    def __init__(self, mesh: GmshMesh, orientations: Array) -> None:
        self._mesh, self._orientations = mesh, orientations
        self.origin = mesh.vertices.min(axis=0)
        self.maps = CellMaps.through(mesh.nodes - self.origin, mesh.reference)
        properties = index.Property(
            dimension=len(self.origin),
            leaf_capacity=16,
            index_capacity=16,
            near_minimum_overlap_factor=8,  # unused, but it must be below the capacities
        )
        boxes = np.arange(len(mesh.cells)), *self.maps.boxes()
        self._tree = index.Index(boxes, properties=properties)

    def meeting(self, lower: Array, upper: Array, skip: Indices) -> Iterator[Indices]:
        """Pairs [2, n] of one of these boxes and a cell whose own box meets it, in chunks.

        A cell is left out if it has all the vertices in the box's row of `skip`.
        """
        for start in range(0, len(lower), _CHUNK):
            some = slice(start, start + _CHUNK)
            cells, counts = self._tree.intersection_v(lower[some], upper[some])
            boxes = start + np.arange(len(counts)).repeat(counts.astype(np.int64))
            has = self._mesh.cells[cells, None, :] == skip[boxes, :, None]
            yield np.stack([boxes, cells])[:, ~has.any(axis=2).all(axis=1)]

    def holding(self, points: Array, skip: Indices) -> Indices:
        """Pairs [2, n] of a point and a cell that holds it. `skip` is as in `meeting`."""
        found = [np.empty((2, 0), np.int64)]
        for pairs in self.meeting(points, points, skip):
            near = pairs[:, self._may_hold(points[pairs[0]], pairs[1])]
            xi = self.maps.invert(near[1], points[near[0]])
            found.append(near[:, self.maps.excess(xi) <= _TOLERANCE])
        return np.hstack(found)

    def planes(self, cells: Indices) -> tuple[Array, Array]:
        """The outward normals and the centres [cell, facet, dim] of the straight cells' facets."""
        facets = self.maps.nodes[cells[:, None, None], self._mesh.local_facets]
        return unit_normals(facets) * self._orientations[cells, None, None], facets.mean(axis=2)

    def _may_hold(self, points: Array, cells: Indices) -> Indices:
        """A quick test, before Newton's method: a cell lies in the hull of its control points."""
        spokes = self.maps.control_points[cells] - points[:, None]
        reach = (self.planes(cells)[0] @ spokes.transpose(0, 2, 1)).max(axis=2)
        return np.flatnonzero(reach.min(axis=1) >= -_TOLERANCE * reach.max(axis=1))
