"""Geometry, basis functions and integrals in a batch of cells that share their reference points.

Arrays end in [cell, point], and components come first, as the laws in `physics` expect.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wavegc.arrays import Array, Indices
from wavegc.mesh.geometry import CellMaps, invert_jacobians
from wavegc.space.quadrature.reference import ReferencePoints

NUDGE = 1e-8
"""How far `inner_points` are moved toward their cell's centre, as a fraction of the distance."""


@dataclass(frozen=True)
class Batch:
    """Geometry and basis in owned `cells`, computed when first asked for. No call is collective."""

    space: Any
    maps: CellMaps
    cells: Indices
    reference: ReferencePoints

    @cached_property
    def nodes(self) -> Indices:
        """[cell, node], in the rank's numbering with ghosts."""
        return self.space.cell_node_map().values[self.cells]

    @cached_property
    def points(self) -> Array:
        """[cell, point, dim], as formulas take them."""
        corners = self._coordinates
        points = self.reference.table(self._geometry)(corners)
        if self.reference.weights is None or np.isin(self.reference.xi, (0, 1)).any():
            # Rounding must not move a point off the boundary, where a formula may end or jump.
            rounding = 8 * np.spacing(np.abs(corners).max(axis=2, keepdims=True))
            for wall in corners.min(axis=2, keepdims=True), corners.max(axis=2, keepdims=True):
                np.copyto(points, wall, where=np.abs(points - wall) <= rounding)
        return np.moveaxis(points, 0, -1)

    @cached_property
    def inner_points(self) -> Array:
        """The points just inside their cells, where a formula that jumps on a face is defined."""
        centres = self.maps.nodes[self.cells].mean(axis=1, keepdims=True)
        return self.points + NUDGE * (centres - self.points)

    @cached_property
    def weights(self) -> Array:
        """Quadrature weights times the element of volume, or on a facet that of area."""
        assert self.reference.weights is not None
        weights = self.reference.weights * self.volumes
        if self.reference.normal is None:
            return weights
        return weights * np.linalg.norm(self.conormals(self.reference.normal), axis=0)

    @property
    def volumes(self) -> Array:
        """|det J|. Like J itself, it has a single point in each cell if the cells are affine."""
        return self._inversion[0]

    @property
    def inverse_jacobians(self) -> Array:
        """d xi_a / d x_i, as [a, i, cell, point]."""
        return self._inversion[1]

    @cached_property
    def normals(self) -> Array:
        """The facet's outward unit normals."""
        assert self.reference.normal is not None
        conormals = self.conormals(self.reference.normal)
        return conormals / np.linalg.norm(conormals, axis=0)

    def conormals(self, reference_normal: Array) -> Array:
        """The image J⁻ᵀ n of a normal of the reference cell."""
        return np.tensordot(reference_normal, self.inverse_jacobians, 1)

    def coefficient(self, function: Any) -> Array:
        """The values of a discontinuous scalar Function."""
        nodal = function.dat.data_ro[function.cell_node_map().values[self.cells]]
        if nodal.shape[1] == 1:
            return nodal
        return self.reference.table(function.function_space())(nodal)

    def values(self, nodal: Array) -> Array:
        """From [..., cell, node] to [..., cell, point]."""
        return self.reference.table(self.space)(nodal)

    def gradients(self, nodal: Array) -> Array:
        """From [..., cell, node] to [dim, ..., cell, point]."""
        slopes = [self.reference.table(self.space, axis)(nodal) for axis in self._axes]
        return np.array([_dot(self.inverse_jacobians[:, i], slopes) for i in self._axes])

    def against_basis(self, values: Any) -> Array:
        """∫ f w for f[component, cell, point], as [component, cell, node]."""
        weighted = np.array([self.weights * component for component in values])
        return self.reference.table(self.space).transpose(weighted)

    def against_gradients(self, flux: Any) -> Array:
        """∫ F · grad w for F[component, dim, cell, point], as [component, cell, node]."""
        first, *others = (
            self.reference.table(self.space, axis).transpose(
                np.array([self.weights * _dot(inverse, row) for row in flux])
            )
            for axis, inverse in enumerate(self.inverse_jacobians)
        )
        return sum(others, start=first)

    @property
    def _axes(self) -> range:
        return range(self.maps.nodes.shape[2])

    @property
    def _geometry(self) -> Any:
        return self.space.mesh().coordinates.function_space()

    @property
    def _coordinates(self) -> Array:
        return np.moveaxis(self.maps.nodes[self.cells], -1, 0)

    @cached_property
    def _inversion(self) -> tuple[Array, Array]:
        return invert_jacobians(self._jacobian_columns())

    def _jacobian_columns(self) -> Array:
        """d x_i / d xi_a, as [a, i, cell, point]."""
        coordinates = self._coordinates
        offsets = coordinates - coordinates[..., :1]
        reference = self.maps.reference - self.maps.reference[0]
        linear = offsets @ np.linalg.pinv(reference.T)
        rounding = 8 * np.spacing(np.abs(coordinates).max(axis=(0, 2), keepdims=True))
        if np.all(np.abs(linear @ reference.T - offsets) <= rounding):
            return np.moveaxis(linear, -1, 0)[..., None]
        return np.array([self.reference.table(self._geometry, a)(offsets) for a in self._axes])


def _dot(left: Any, right: Any) -> Array:
    """The sum of products over the first axis, whose entries broadcast."""
    first, *others = (a * b for a, b in zip(left, right, strict=True))
    return sum(others, start=first)
