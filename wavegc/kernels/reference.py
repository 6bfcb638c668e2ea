"""The reference cell [0, 1]^dim: its one-dimensional tables, and its symmetries."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import roots_jacobi

from wavegc.arrays import Array, Indices


@dataclass(frozen=True)
class LineElement:
    """Lagrange polynomials on Gauss-Lobatto nodes, and a quadrature rule with as many points."""

    nodes: Array
    points: Array
    weights: Array

    @classmethod
    def of(cls, degree: int, lumped: bool) -> LineElement:
        inner = roots_jacobi(degree - 1, 1, 1)[0] if degree > 1 else []
        nodes = np.array([-1, *inner, 1])
        if lumped:
            legendre = np.polynomial.Legendre.basis(degree)(nodes)
            points, weights = nodes, 2 / (degree * (degree + 1) * legendre**2)
        else:
            points, weights = np.polynomial.legendre.leggauss(degree + 1)
        return cls((nodes + 1) / 2, (points + 1) / 2, weights / 2)

    def tabulate(self, points: Array | None = None, derivative: bool = False) -> Array:
        """The basis or its derivative as [point, node]; by default at the quadrature points."""
        return lagrange(self.nodes, self.points if points is None else points, derivative)

    def squares(self, left: bool = False, right: bool = False) -> Array:
        """Weight times basis function squared as [node, point]; a flag differentiates a factor."""
        product = self.tabulate(derivative=left) * self.tabulate(derivative=right)
        return np.asarray(self.weights * product.T)


def lagrange(nodes: Array, points: Array, derivative: bool = False) -> Array:
    """The Lagrange polynomials of `nodes`, or their derivatives, as [point, node]."""
    return _lagrange(tuple(nodes), tuple(points), derivative)


@cache
def _lagrange(nodes: tuple[float, ...], points: tuple[float, ...], derivative: bool) -> Array:
    others = ~np.eye(len(nodes), dtype=bool)
    gaps = np.where(others, np.subtract.outer(nodes, nodes), 1)
    ratios = np.subtract.outer(points, nodes)[:, None, :] / gaps
    values = np.asarray(ratios.prod(axis=2, where=others))
    if not derivative:
        return values
    products = gaps.prod(axis=1)
    slopes = others * products[:, None] / (products * gaps)
    return np.asarray(values @ (slopes - np.diag(slopes.sum(axis=1))))


@dataclass(frozen=True)
class CellOrientations:
    """A symmetry of the reference cell for each of some cells: reverse axes, then reorder them."""

    flips: NDArray[np.bool_]  # [cell, old axis]
    axes: Indices  # [cell, new axis]: the old axis

    @classmethod
    def sorting(cls, keys: Indices) -> CellOrientations:
        """The frames in which the keys [cell, axis] are positive and descend."""
        return cls(keys < 0, np.argsort(-np.abs(keys), axis=1, kind="stable"))

    def __getitem__(self, cells: Indices) -> CellOrientations:
        return CellOrientations(self.flips[cells], self.axes[cells])

    def turn(self, values: Indices) -> Indices:
        """Values [cell, p, ..., p] on a symmetric grid, as the frames see them."""
        dim = self.axes.shape[1]
        codes = (self.axes * 2 + self.flips) @ (2 * dim) ** np.arange(dim)
        turned = np.empty_like(values)
        for code, cell in zip(*np.unique(codes, return_index=True), strict=True):
            alike = codes == code
            flipped = np.flip(values[alike], tuple(1 + np.flatnonzero(self.flips[cell])))
            turned[alike] = flipped.transpose(0, *(1 + self.axes[cell]))
        return turned

    def faces(self, faces: Indices) -> Indices:
        """The new number of one face of each cell. A face's number is 2 axis + side."""
        axis, side = np.divmod(faces, 2)
        flipped = self.flips[np.arange(len(axis)), axis]
        return np.asarray(2 * np.argmax(self.axes == axis[:, None], axis=1) + (side ^ flipped))


def on_face(values: NDArray[np.generic], face: int) -> Indices:
    """The part of [cell, p, ..., p] that lies on a face, without the axis across it."""
    return np.asarray(values.take(-(face % 2), axis=1 + face // 2))


def face_grid(face: int, along: Array, dim: int) -> list[Array]:
    """Coordinates for each axis: the points `along` on a face."""
    return [np.array([float(face % 2)]) if a == face // 2 else along for a in range(dim)]
