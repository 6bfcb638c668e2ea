"""Finding where the parts of a mesh overlap, or touch without sharing nodes.

A wall is a facet of one cell only. In a sound mesh no cell lies just in front of a wall, and only
its own cell lies just behind it. So we take points on the walls, move them a tiny distance each
way, and look for the cells that hold them:

- another cell behind the wall means an overlap;
- a cell in front of it means a contact.

The points are each wall's centre, and the centroid of each piece of a wall that another cell
covers, so that a contact is found however small it is. The pieces are cut with straight cells, but
the points are tested with the true, curved ones. An R-tree keeps the work to O(n log n).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wavegc.arrays import Array, Indices
from wavegc.mesh.cell_index import CellIndex
from wavegc.mesh.geometry import SKEW
from wavegc.mesh.polygons import clip, unit_normals, widths_and_centroids
from wavegc.readers.gmsh import GmshMesh

# A gap is a contact if it is below both. The first is Gmsh's own default Geometry.Tolerance.
_GAP_BY_EXTENT, _GAP_BY_EDGE = 1e-8, 1e-6
_LEAST_WIDTH = 1e3  # in gaps. A narrower contact is a point or an edge, which no wave can cross.
_BULGE = 0.25  # in chords: a quarter circle lies within this distance of its chord


@dataclass(frozen=True)
class Contacts:
    """Points [n, dim], and the two walls [n, 2] that touch at each."""

    points: Array
    walls: Indices


class ContactSearch:
    """The search on one mesh. `orientations` are the signs of the cells' Jacobian determinants."""

    def __init__(self, mesh: GmshMesh, orientations: Array) -> None:
        self._mesh, self._index = mesh, CellIndex(mesh, orientations)
        self._maps, self._origin = self._index.maps, self._index.origin
        is_wall = np.bincount(mesh.facet_numbers.ravel())[mesh.facet_numbers] == 1
        self._owners, self._local = np.nonzero(is_wall)
        self._wall_of = np.full(is_wall.shape, -1)
        self._wall_of[is_wall] = np.arange(len(self._owners))
        self._corners = mesh.vertices[mesh.walls] - self._origin
        self._normals = unit_normals(self._corners) * orientations[self._owners, None]
        self._edges = np.linalg.norm(self._corners - np.roll(self._corners, 1, axis=1), axis=2)
        extent = np.ptp(mesh.vertices, axis=0).max()
        rounding = 32 * np.spacing(np.abs(mesh.vertices).max())
        self._gaps = np.minimum(_GAP_BY_EXTENT * extent, _GAP_BY_EDGE * self._edges.min(axis=1))
        self._gaps += rounding
        reference_facets = mesh.reference[mesh.local_facets]
        self._reference_normals = unit_normals(reference_facets)
        self._reference_centres = reference_facets.mean(axis=1)

    def everywhere(self) -> tuple[Array, Contacts]:
        """Points that lie in two cells, and points at which two walls touch."""
        overlaps, found = self._probe(*self._samples())
        merged = map(np.concatenate, zip(found, self._coarse_chords(), strict=True))
        return overlaps, self._contacts(*merged)

    def at_some_centres(self, count: int) -> tuple[Array, Contacts]:
        """The same for about `count` walls' centres only."""
        walls = np.arange(0, len(self._owners), max(1, len(self._owners) // count))
        overlaps, found = self._probe(walls, self._reference_centres[self._local[walls]])
        return overlaps, self._contacts(*found)

    def middle_of(self, overlaps: Array) -> Array:
        """The middle of these points if cells overlap there too, or else the nearest of them."""
        middle = (overlaps.min(axis=0) + overlaps.max(axis=0)) / 2
        # Off the middle by a little, since a facet there would count for two cells.
        nearby = middle - self._origin + 1e3 * self._gaps.min() * SKEW[: len(middle)]
        if self._index.holding(nearby[None], skip=np.array([[-1]])).shape[1] > 1:
            return self._as_given(middle - self._origin)
        return np.asarray(overlaps[np.linalg.norm(overlaps - middle, axis=1).argmin()])

    def _probe(self, walls: Indices, xi: Array) -> tuple[Array, tuple[Indices, Array, Indices]]:
        """The samples in an overlap; then the walls, points and opposite cells of the contacts."""
        points, normals = self._on_walls(walls, xi)
        step = self._gaps[walls, None] * normals
        # A point on the rim of its wall has the neighbouring cell behind it, which is no fault.
        depths = np.sort(self._depths(self._maps.invert(self._owners[walls], points - step)))
        inner = (depths[:, 0] > 0) & (depths[:, 1] > 1e-5)
        walls, points, step = walls[inner], points[inner], step[inner]
        behind, _ = self._index.holding(points - step, self._mesh.walls[walls])
        in_front, cells = self._index.holding(points + step, self._mesh.walls[walls])
        return self._as_given(points[behind]), (walls[in_front], points[in_front], cells)

    def _as_given(self, points: Array) -> Array:
        """In the file's coordinates, without the digits that the search has disturbed."""
        decimals = -int(np.floor(np.log10(100 * self._gaps.max())))
        return np.asarray(np.round(points + self._origin, decimals) + 0.0)

    def _samples(self) -> tuple[Indices, Array]:
        """Walls, and points on them in the reference coordinates of their cells."""
        walls, centroids = map(np.concatenate, zip(*self._covered_pieces(), strict=True))
        xi, local = self._maps.invert(self._owners[walls], centroids), self._local[walls]
        xi += self._depths(xi)[np.arange(len(xi)), local, None] * self._reference_normals[local]
        found = np.isfinite(xi).all(axis=1)
        return (
            np.concatenate([np.arange(len(self._owners)), walls[found]]),
            np.concatenate([self._reference_centres[self._local], xi[found]]),
        )

    def _covered_pieces(self) -> Iterator[tuple[Indices, Array]]:
        """Walls, and the centroids of their pieces that have a cell in front of them."""
        # Four gaps forward: in a crack that tapers, a piece's centroid is then over one gap wide.
        moved = self._corners + 4 * (self._gaps[:, None] * self._normals)[:, None]
        for pairs in self._index.meeting(moved.min(axis=1), moved.max(axis=1), self._mesh.walls):
            spokes = self._maps.nodes[pairs[1], : self._mesh.cells.shape[1]] - moved[pairs[0], :1]
            heights = np.einsum("pcx,px->pc", spokes, self._normals[pairs[0]])
            walls, cells = pairs[:, heights.max(axis=1) > 0]
            pieces, (normals, centres) = moved[walls], self._index.planes(cells)
            for facet in range(normals.shape[1]):
                pieces = clip(pieces, normals[:, facet], centres[:, facet])
            widths, centroids = widths_and_centroids(pieces)
            wide = widths > _LEAST_WIDTH * self._gaps[walls]
            yield walls[wide], centroids[wide]

    def _coarse_chords(self) -> tuple[Indices, Array, Indices]:
        """Walls that span a sliver of empty space: the walls, their centres, the cells beyond.

        A curve that is meshed twice, more coarsely on its convex side, may leave only such
        slivers. A lone one between shared vertices is taken for a hole.
        """
        walls, is_unshared = self._resting_walls()
        centres, normals = self._on_walls(walls, self._reference_centres[self._local[walls]])
        reach = _BULGE * self._edges[walls].max(axis=1, keepdims=True) * normals
        beyond = np.full(len(walls), -1)
        for share in 4.0 ** np.arange(-8, 1):
            left = np.flatnonzero(beyond < 0)
            points = (centres + share * reach)[left]
            hits, cells = self._index.holding(points, self._mesh.walls[walls[left]])
            beyond[left[hits]] = cells
        vertices = self._mesh.walls[walls]
        uses = np.bincount(vertices[beyond >= 0].ravel(), minlength=len(self._mesh.vertices))
        chords = (beyond >= 0) & (is_unshared | (uses[vertices].max(axis=1) > 1))
        return walls[chords], centres[chords], beyond[chords]

    def _resting_walls(self) -> tuple[Indices, Indices]:
        """Walls with a cell in front of every corner, and whether any such corner is unshared."""
        walls, is_unshared = np.arange(len(self._owners)), np.zeros(len(self._owners), bool)
        for corner in range(self._corners.shape[1]):
            points = self._corners[walls, corner]
            inward = self._corners[walls].mean(axis=1) - points
            inward /= np.linalg.norm(inward, axis=1, keepdims=True)
            points += self._gaps[walls, None] * (inward + 4 * self._normals[walls])
            hits, cells = self._index.holding(points, self._mesh.walls[walls])
            shared = self._mesh.cells[cells] == self._mesh.walls[walls[hits], corner, None]
            is_unshared[walls[hits[~shared.any(axis=1)]]] = True
            walls = np.unique(walls[hits])
        return walls, is_unshared[walls]

    def _contacts(self, walls: Indices, points: Array, cells: Indices) -> Contacts:
        """Pair each wall with the cell's wall that faces it; failing that, with itself."""
        cosines = np.einsum("pfx,px->pf", self._index.planes(cells)[0], self._normals[walls])
        facing = self._wall_of[cells, cosines.argmin(axis=1)]
        return Contacts(self._as_given(points), np.c_[walls, np.where(facing < 0, walls, facing)])

    def _on_walls(self, walls: Indices, xi: Array) -> tuple[Array, Array]:
        """The points with these reference coordinates, and the outward unit normals there."""
        cells, reference = self._owners[walls], self._reference_normals[self._local[walls]]
        normals = np.einsum(
            "pj,pji->pi", reference, np.linalg.pinv(self._maps.jacobians(cells, xi))
        )
        return self._maps(cells, xi), normals / np.linalg.norm(normals, axis=1, keepdims=True)

    def _depths(self, xi: Array) -> Array:
        """How far reference points lie behind each facet of the reference cell."""
        offsets = self._reference_centres - xi[:, None]
        return np.asarray(np.einsum("pfx,fx->pf", offsets, self._reference_normals))
