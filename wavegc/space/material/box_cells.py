"""The cells of a box as a lattice, on which sampling and averaging go one axis at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from wavegc.arrays import Array, Indices
from wavegc.mesh.geometry import CellMaps, reference_nodes
from wavegc.space.elements import degree_of

_BLOCK_POINTS = 2**18  # that are worked on at once


@dataclass(frozen=True)
class BoxCells:
    """Some owned cells, and the faces along each axis of a block that holds them.

    The block's lattice has degree + 1 nodes a cell along each axis: cells share no nodes.
    """

    faces: tuple[Array, ...]
    cells: Indices
    corners: Indices  # [cell, 1 + dim, axis]: the lattice node of the origin, then of each xi_a = 1
    steps: Indices  # [node, a]: how many nodes lie before each one along xi_a
    line: Array  # the nodes of the unit interval, rising

    @classmethod
    def of(cls, faces: Sequence[Array], space: Any) -> BoxCells:
        """All owned cells, for a discontinuous Lagrange space on quadrilaterals or hexahedra."""
        maps, r, xi = CellMaps.of(space.mesh()), degree_of(space), reference_nodes(space)
        dim, line = len(faces), np.unique(xi[:, -1])
        wanted = np.eye(dim + 1, dim, k=-1)
        points = maps.nodes[:, (maps.reference == wanted[:, None]).all(axis=2).argmax(axis=1)]
        centres, corners, own = maps.nodes.mean(axis=1), np.empty(points.shape, int), []
        for axis, along in enumerate(faces):
            index = np.searchsorted(along, centres[:, axis]) - 1
            first, last = (index.min(), index.max()) if len(index) else (0, -1)
            is_upper = points[..., axis] > centres[:, axis, None]
            corners[..., axis] = (r + 1) * (index - first)[:, None] + r * is_upper
            own.append(along[first : last + 2])
        steps = np.abs(xi[..., None] - line).argmin(axis=-1)
        return cls(tuple(own), np.arange(len(points)), corners, steps, line)

    @property
    def degree(self) -> int:
        return len(self.line) - 1

    def nodes(self) -> list[Array]:
        """The lattice's coordinates along each axis."""
        return [(x[:-1, None] + np.diff(x)[:, None] * self.line).ravel() for x in self.faces]

    def blocks(self, points: float) -> Iterator[BoxCells]:
        """Slices across the first axis that are small, with so many points a cell and axis."""
        a_slice = points * np.prod([points * (len(along) - 1) for along in self.faces[1:]])
        thickness = max(1, int(_BLOCK_POINTS / max(a_slice, 1)))
        column = self.corners[:, 0, 0] // len(self.line)
        for start in range(0, len(self.faces[0]) - 1, thickness):
            inside = (start <= column) & (column < start + thickness)
            corners = self.corners[inside]
            corners[..., 0] -= start * len(self.line)
            faces = self.faces[0][start : start + thickness + 1], *self.faces[1:]
            yield replace(self, faces=faces, cells=self.cells[inside], corners=corners)

    def by_cell(self, lattice: Array) -> Array:
        """Values on the lattice, as [cell, node]."""
        return np.broadcast_to(lattice, self._shape).take(self._places)

    def on_lattice(self, by_cell: Array) -> Array:
        """The way back, with zeros in the block's other cells."""
        lattice = np.zeros(self._shape)
        lattice.ravel()[self._places] = by_cell
        return lattice

    @property
    def _shape(self) -> list[int]:
        return [len(self.line) * (len(along) - 1) for along in self.faces]

    @cached_property
    def _places(self) -> Indices:
        flat = np.ravel_multi_index(tuple(np.moveaxis(self.corners, -1, 0)), self._shape)
        strides = (flat[:, 1:] - flat[:, :1]) // self.degree
        return np.asarray(flat[:, :1] + strides @ self.steps.T)
