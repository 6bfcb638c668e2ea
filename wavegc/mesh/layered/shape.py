"""Where the nodes of a layered box lie. It needs no mesh, and is the same on all ranks.

Columns of cells stay upright. Over each column a surface is the polynomial through its heights at
Gauss-Lobatto nodes, and the rows of a layer divide its thickness in the same ratios everywhere.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy.special import roots_jacobi

from wavegc.arrays import Array, Indices
from wavegc.case.schema import Case
from wavegc.case.surfaces import horizontal_place
from wavegc.errors import InputError
from wavegc.mesh.faces import box_faces
from wavegc.mesh.layered.rows import rows_of_layers
from wavegc.mesh.layered.strata import Strata, carried, lattice

MAX_DEGREE = 8  # of the cells' maps
_EXACT = 1e-10  # of a cell's width: a lower degree serves if it is this near to the surfaces
_SHARE_OF_ACCURACY = 1e-3  # the same, in units of the case's accuracy
_ON_TOP = 1e-3  # of a cell's width: a point this little above the top is a rounded one on it


@dataclass(frozen=True)
class LayeredBox:
    """A box's faces along each axis, and the surfaces to which those along the last are moved.

    `levels` are the faces, among those along the last axis, that go to the surfaces.
    """

    strata: Strata
    faces: list[Array]
    levels: Indices
    degree: int

    @classmethod
    def of(cls, case: Case) -> LayeredBox:
        """With cells of the least degree that follows the surfaces, up to the solution's."""
        strata, faces = Strata.of(case), box_faces(case)
        rows = np.array(rows_of_layers(case, strata)) << case.mesh.refine
        floor = np.searchsorted(faces[-1], strata.box[0, -1])
        box = cls(strata, faces, floor + rows.sum() - np.cumsum([0, *rows]), 1)
        tolerance = max(_EXACT, _SHARE_OF_ACCURACY * (case.accuracy or 0)) * box._least_width
        while box.degree < min(case.space.degree, MAX_DEGREE) and box.gaps.max() > tolerance:
            box = replace(box, degree=box.degree + 1)
        box._require_order()
        return box

    @property
    def row_layers(self) -> Indices:
        """The layer of each row of cells, from the bottom up. Added rows go with the nearest."""
        return self._layer_at(np.arange(len(self.faces[-1]) - 1))

    @cached_property
    def bounds(self) -> Array:
        """The corners [2, dim] of the nodes, with the matched layers that are added."""
        bounds = np.array([(along[0], along[-1]) for along in self.faces]).T
        bounds[1, -1] += self._heights[0].max() - self.faces[-1][self.levels[0]]
        return bounds

    @cached_property
    def inner_bounds(self) -> Array:
        """The same without those layers."""
        bounds = self.strata.box.copy()
        bounds[1, -1] = self.strata.surfaces[0](lattice(self._lines[:-1])).max()
        return bounds

    @cached_property
    def gaps(self) -> Array:
        """How far each surface of the mesh lies from the true one, at most."""
        places, heights = self._between_nodes
        return np.abs(heights - self.strata.heights(places)).reshape(len(heights), -1).max(axis=1)

    def points(self, nodes: Indices) -> Array:
        """The coordinates of nodes[..., dim], which count `degree` to a cell along each axis."""
        indices = tuple(np.moveaxis(nodes, -1, 0))
        *horizontal, flat = (line[i] for line, i in zip(self._lines, indices, strict=True))
        layer, ends = self._layer_at(indices[-1] // self.degree), self.faces[-1][self.levels]
        within = flat.clip(ends[-1], ends[0])
        share = (within - ends[layer + 1]) / (ends[layer] - ends[layer + 1])
        upper, lower = (self._heights[(k, *indices[:-1])] for k in (layer, layer + 1))
        height = (1 - share) * lower + share * upper + (flat - within)
        return np.stack([*horizontal, height], axis=-1)

    def placed(self, points: Array, names: Sequence[str]) -> Array:
        """Points [n, dim], moved up or down with the small errors of the mesh's surfaces.

        So a point on a surface is on the cells' faces, and any other stays in its layer.
        """
        places, heights = points[:, :-1], points[:, -1].copy()
        true = self.strata.heights(places)
        above = heights - true[0]
        if self.levels[0] == len(self.faces[-1]) - 1:  # No matched layer is added above.
            for i in np.flatnonzero(above > _ON_TOP * self._least_width)[:1]:
                raise InputError(
                    f"{names[i]} lies {above[i]:.4g} above the mesh, whose top is at "
                    f"{'xyz'[places.shape[1]]} = {true[0, i]:.7g} for {horizontal_place(places[i])}"
                    ". Leave out its last coordinate, and give its depth below the top."
                )
            heights = np.minimum(heights, true[0])
        return np.column_stack([places, carried(heights, true, self._surfaces_at(places))])

    @property
    def _least_width(self) -> float:
        return float(min(np.diff(along).min() for along in self.faces[:-1]))

    def _layer_at(self, rows: Indices) -> Indices:
        return np.asarray(np.searchsorted(-self.levels[1:-1], -rows))

    @cached_property
    def _lines(self) -> list[Array]:
        """The nodes along each axis of the plain box."""
        nodes = lobatto_nodes(self.degree)[:-1]
        return [np.append(in_each_cell(along, nodes), along[-1]) for along in self.faces]

    @cached_property
    def _heights(self) -> Array:
        """[surface, node along each horizontal axis]"""
        return self.strata.heights(lattice(self._lines[:-1]))

    @cached_property
    def _between_nodes(self) -> tuple[Array, Array]:
        """A lattice of places, and the heights of the mesh's surfaces there."""
        xi, heights = (legendre.leggauss(max(2 * self.degree, 6))[0] + 1) / 2, self._heights
        for along in self.faces[:-1]:  # Each turn takes the first axis, and puts it last.
            nodes = self.degree * np.arange(len(along) - 1)[:, None] + np.arange(self.degree + 1)
            heights = np.moveaxis(heights, 1, -1)[..., nodes] @ lobatto_basis(self.degree, xi).T
            heights = heights.reshape(*heights.shape[:-2], -1)
        return lattice([in_each_cell(along, xi) for along in self.faces[:-1]]), heights

    def _surfaces_at(self, places: Array) -> Array:
        """The heights [surface, n] of the mesh's surfaces."""
        nodes, weights = np.zeros((len(places), 1), int), np.ones((len(places), 1))
        count = self.degree + 1
        for along, line, x in zip(self.faces, self._lines, places.T, strict=False):
            cell = np.searchsorted(along[1:-1], x)
            basis = lobatto_basis(
                self.degree, ((x - along[cell]) / np.diff(along)[cell]).clip(0, 1)
            )
            own = self.degree * cell[:, None] + np.arange(count)
            shape = len(places), count * nodes.shape[1]
            nodes = (len(line) * nodes[..., None] + own[:, None]).reshape(shape)
            weights = (weights[..., None] * basis[:, None]).reshape(shape)
        heights = self._heights.reshape(len(self._heights), -1)[:, nodes]
        # From the first node on, so that a level surface keeps its height to the last digit.
        return np.asarray(heights[..., 0] + ((heights - heights[..., :1]) * weights).sum(axis=-1))

    def _require_order(self) -> None:
        at_nodes = lattice(self._lines[:-1]), self._heights
        for places, heights in at_nodes, self._between_nodes:
            for layer, *at in np.argwhere(np.diff(heights, axis=0) >= 0)[:1].tolist():
                upper, lower = (surface.key for surface in self.strata.surfaces[layer : layer + 2])
                raise InputError(
                    f"mesh.cells: they are too wide to follow {upper} and {lower}, and would fold "
                    f"over near {horizontal_place(places[tuple(at)])}. Use more cells, put a face "
                    "there with mesh.faces, or smooth the surfaces."
                )


def lobatto_nodes(degree: int) -> Array:
    """On the unit interval."""
    inner = roots_jacobi(degree - 1, 1, 1)[0] if degree > 1 else []
    return (np.array([-1, *inner, 1]) + 1) / 2


def lobatto_basis(degree: int, xi: Array) -> Array:
    """The Lagrange polynomials of those nodes, as [point, node]."""
    at_nodes = legendre.legvander(2 * lobatto_nodes(degree) - 1, degree)
    return np.asarray(legendre.legvander(2 * xi - 1, degree) @ np.linalg.inv(at_nodes))


def in_each_cell(faces: Array, xi: Array) -> Array:
    """The points at fractions `xi` of each cell, one cell after another."""
    return np.asarray(faces[:-1, None] + np.diff(faces)[:, None] * xi).ravel()
