"""The maps from the reference cell to the cells of a mesh, and their inverses, in NumPy."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.polynomial import legendre

from wavegc.arrays import Array, Indices

# No two points of a cell lie equally far along this direction, so it sorts them alike on any
# partition. Checkpoints store a matched layer's variables in this order: it must not change.
SKEW = np.array([1, 0.7548776662, 0.5698402910])

_NEWTON_STEPS = 40  # enough even at a straight corner, where convergence is only linear
_MARGIN = 0.25  # how far beyond the reference cell an iterate may go


@dataclass(frozen=True)
class CellMaps:
    """Polynomial maps that take the `reference` nodes [n, dim] to the `nodes` [cell, n, dim].

    The reference cell is the unit simplex or the unit cube. The methods work on pairs: entry i
    of `cells` goes with row i of `xi` or `points`.
    """

    nodes: Array
    reference: Array
    simplex: bool

    @classmethod
    def of(cls, mesh: Any) -> CellMaps:
        """The maps of the cells that this rank owns."""
        V = mesh.coordinates.function_space()
        nodes = mesh.coordinates.dat.data_ro_with_halos[V.cell_node_map().values]
        return cls(nodes, reference_nodes(V), mesh.ufl_cell().is_simplex)

    @classmethod
    def through(cls, nodes: Array, reference: Array) -> CellMaps:
        """The maps with these nodes, on the reference cell that `reference` spans."""
        return cls(nodes, reference, simplex=bool(reference.sum(axis=1).max() == 1))

    def straightened(self) -> CellMaps:
        """The first-order maps through the same corners."""
        corners = np.isin(self.reference, (0, 1)).all(axis=1)
        return CellMaps(self.nodes[:, corners], self.reference[corners], self.simplex)

    def __call__(self, cells: Indices, xi: Array) -> Array:
        return np.asarray(np.einsum("pn,pnx->px", self._shapes(xi), self.nodes[cells]))

    def jacobians(self, cells: Indices, xi: Array) -> Array:
        """d x_i / d xi_j, as [pair, i, j]. A single row of `xi` serves all cells."""
        slopes = np.stack([self._shapes(xi, axis) for axis in range(xi.shape[1])], axis=-1)
        return np.asarray(self.nodes[cells].transpose(0, 2, 1) @ slopes)

    def invert(self, cells: Indices, points: Array) -> Array:
        """Reference coordinates by Newton's method, or NaN for a point far from its cell."""
        accuracy = 1e-13 * np.abs(self.nodes[cells]).max(axis=(1, 2))
        xi = np.tile(self.reference.mean(axis=0), (len(cells), 1))
        found = np.full_like(xi, np.nan)
        active = np.arange(len(cells))
        for _ in range(_NEWTON_STEPS):
            gap = points[active] - self(cells[active], xi[active])
            jacobians = self.jacobians(cells[active], xi[active])
            # A map may fold outside its cell; any direction will do to leave the fold.
            jacobians[np.linalg.det(jacobians) == 0] = np.eye(xi.shape[1])
            step = np.linalg.solve(jacobians, gap[..., None])[..., 0]
            moved = np.clip(xi[active] + step, -_MARGIN, 1 + _MARGIN)
            done = np.abs(gap).max(axis=1) <= accuracy[active]
            stuck = np.all(moved == xi[active], axis=1)
            xi[active] = moved
            found[active[done]] = moved[done]
            active = active[~(done | stuck)]
            if len(active) == 0:
                break
        return found

    def excess(self, xi: Array) -> Array:
        """How far reference points lie outside the reference cell; negative inside."""
        top = xi.sum(axis=1) if self.simplex else xi.max(axis=1)
        return np.asarray(np.maximum(top - 1, -xi.min(axis=1)))

    def boxes(self) -> tuple[Array, Array]:
        """Lower and upper corners of boxes that hold the cells."""
        return self.control_points.min(axis=1), self.control_points.max(axis=1)

    @cached_property
    def control_points(self) -> Array:
        """The maps' coefficients in the Bernstein basis. A cell lies in their convex hull."""
        degree, xi, powers = self._powers.max(), self.reference, self._powers
        if degree == 1:
            return self.nodes
        if self.simplex:
            xi, powers = np.c_[xi, 1 - xi.sum(axis=1)], np.c_[powers, degree - powers.sum(axis=1)]
        else:
            xi, powers = np.c_[xi, 1 - xi], np.c_[powers, degree - powers]
        basis = _monomials(xi, powers)
        basis *= np.linalg.solve(basis, np.ones(len(basis)))  # scaled to sum to 1
        first = self.nodes[:, :1]
        return np.asarray(first + np.linalg.inv(basis) @ (self.nodes - first))

    def bounds(self, comm: MPI.Comm) -> Array:
        """The lower and upper corner [2, dim] of the nodes of all ranks."""
        corners = np.stack(
            [self.nodes.min((0, 1), initial=np.inf), -self.nodes.max((0, 1), initial=-np.inf)]
        )
        comm.Allreduce(MPI.IN_PLACE, corners, op=MPI.MIN)
        return np.stack([corners[0], -corners[1]])

    @cached_property
    def _powers(self) -> Indices:
        count, dim = self.reference.shape
        for degree in range(1, count):
            powers = np.array(list(product(range(degree + 1), repeat=dim)))
            if self.simplex:
                powers = powers[powers.sum(axis=1) <= degree]
            if len(powers) == count:
                return powers
        raise ValueError(f"no Lagrange element in {dim}D has {count} nodes")

    @cached_property
    def _coefficients(self) -> Array:
        return np.asarray(np.linalg.inv(_legendre(self.reference, self._powers)), np.float64)

    def _shapes(self, xi: Array, derivative_axis: int | None = None) -> Array:
        return np.asarray(_legendre(xi, self._powers, derivative_axis) @ self._coefficients)


def invert_jacobians(columns: Array) -> tuple[Array, Array]:
    """|det J| and d xi_a / d x_i as [a, i, ...], from d x_i / d xi_a as [a, i, ...].

    By cofactors, since NumPy's inverse is slow on many small matrices.
    """
    if len(columns) == 2:
        (a, b), (c, d) = columns
        cofactors = np.array([[d, -c], [-b, a]])
    else:
        pairs = [(columns[axis - 2], columns[axis - 1]) for axis in range(3)]
        cofactors = np.array(
            [[u[i - 2] * v[i - 1] - u[i - 1] * v[i - 2] for i in range(3)] for u, v in pairs]
        )
    determinant = (cofactors[0] * columns[0]).sum(axis=0)
    return np.abs(determinant), cofactors / determinant


def reference_nodes(V: Any) -> Array:
    """Where the nodes of a Lagrange space lie in the reference cell."""
    factors = [
        [next(iter(dual.get_point_dict())) for dual in factor.dual_basis()]
        for factor in _factors(V.finat_element)
    ]
    return np.array([sum(parts, ()) for parts in product(*factors)])


def tabulate(V: Any, xi: Array, derivative_axis: int | None = None) -> Array:
    """The scalar basis of a Lagrange space, or one derivative of it, as [point, node]."""
    if len(xi) == 0:
        return np.empty((0, V.cell_node_map().arity))
    factors, values = _factors(V.finat_element), np.ones((len(xi), 1))
    for factor, axes in zip(factors, np.split(np.arange(xi.shape[1]), len(factors)), strict=True):
        orders = tuple(int(axis == derivative_axis) for axis in axes)
        table = factor.tabulate(sum(orders), xi[:, axes])[orders].T
        values = (values[:, :, None] * table[:, None, :]).reshape(len(xi), -1)
    return values


def _factors(element: Any) -> list[Any]:
    """FIAT's element on a simplex, or those on the intervals of a product, slowest first."""
    for wrapped in ("base_element", "element", "product"):  # vector, broken, flattened
        if hasattr(element, wrapped):
            return _factors(getattr(element, wrapped))
    if hasattr(element, "factors"):
        return [line for factor in element.factors for line in _factors(factor)]
    return [element.fiat_equivalent]


def _legendre(xi: Array, degrees: Indices, derivative_axis: int | None = None) -> Array:
    """Products of Legendre polynomials on [0, 1]. Monomials lose all digits at high degrees."""
    values, highest = np.ones((len(xi), len(degrees))), int(degrees.max())
    for axis, along in enumerate(xi.T):
        table = legendre.legvander(2 * along - 1, highest)
        if axis == derivative_axis:
            table = table[:, :-1] @ legendre.legder(np.eye(highest + 1), scl=2)
        values *= table[:, degrees[:, axis]]
    return values


def _monomials(xi: Array, powers: Indices) -> Array:
    values = np.ones((len(xi), len(powers)))
    for along, exponents in zip(xi.T, powers.T, strict=True):
        values *= np.vander(along, exponents.max() + 1, increasing=True)[:, exponents]
    return values
