"""Quadrature rules and bases on the reference cell."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import product
from typing import Any

import numpy as np
from FIAT import create_quadrature, ufc_simplex

from wavegc.arrays import Array
from wavegc.mesh.geometry import reference_nodes, tabulate
from wavegc.space.elements import degree_of

_DENSE = 20_000  # up to this many entries, one matrix is faster than its Kronecker factors


@dataclass(frozen=True)
class Quadrature:
    """A quadrature rule for cells and their faces, in the terms of Firedrake's measures."""

    degree: int
    scheme: str = "default"

    @classmethod
    def gauss(cls, count: int) -> Quadrature:
        """`count` points in each direction; on a simplex, a rule of the same degree."""
        return cls(2 * count - 1)

    @classmethod
    def lobatto(cls, count: int) -> Quadrature:
        return cls(count - 1, "KMV")

    def in_cell(self, cell: Any, corners: tuple[int, ...] = ()) -> ReferencePoints:
        """On a simplex, `corners` says which corner of the cell each of the rule's goes to."""
        dim = cell.topological_dimension
        if not cell.is_simplex:
            grids, weights = zip(*[self._on(1)] * dim, strict=True)
            return ReferencePoints(grids, _kron(weights))
        xi, weight = self._on(dim)
        return ReferencePoints((_place(xi, corners or tuple(range(dim + 1)), dim),), weight)

    def on_facet(self, cell: Any, facet: int) -> ReferencePoints:
        """Facet i of a simplex faces corner i. Facet 2a + s of a cube is where xi_a = s."""
        dim = cell.topological_dimension
        normal = facet_normals(cell)[facet]
        if cell.is_simplex:
            xi, weight = self._on(dim - 1)
            corners = tuple(corner for corner in range(dim + 1) if corner != facet)
            return ReferencePoints((_place(xi, corners, dim),), weight, normal)
        lines = [self._on(1)] * dim
        lines[facet // 2] = np.full((1, 1), float(facet % 2)), np.ones(1)
        grids, weights = zip(*lines, strict=True)
        return ReferencePoints(grids, _kron(weights), normal)

    def _on(self, dim: int) -> tuple[Array, Array]:
        rule = create_quadrature(ufc_simplex(dim), self.degree, self.scheme)
        return np.array(rule.get_points()), np.array(rule.get_weights())


@dataclass(frozen=True)
class ReferencePoints:
    """Points of the reference cell: one list on a simplex, or a product of one grid an axis."""

    grids: tuple[Array, ...]
    weights: Array | None = None
    normal: Array | None = None  # of the facet that they lie on
    _tables: dict[Any, BasisTable] = field(default_factory=dict, init=False)

    @classmethod
    def nodes_of(cls, V: Any) -> ReferencePoints:
        nodes = reference_nodes(V)
        if V.ufl_element().cell.is_simplex:
            return cls((nodes,))
        return cls((nodes[: degree_of(V) + 1, -1:],) * nodes.shape[1])

    @cached_property
    def xi(self) -> Array:
        """[point, dim]."""
        return np.array([np.concatenate(parts) for parts in product(*self.grids)])

    def table(self, V: Any, derivative_axis: int | None = None) -> BasisTable:
        """V's scalar basis at these points, or one of its derivatives."""
        key = V.ufl_element(), derivative_axis
        if key not in self._tables:
            self._tables[key] = BasisTable.of(self._factors(V, derivative_axis))
        return self._tables[key]

    def _factors(self, V: Any, derivative_axis: int | None) -> list[Array]:
        dim = len(self.grids)
        if dim == 1:
            return [tabulate(V, self.grids[0], derivative_axis)]
        factors = []
        for axis, grid in enumerate(self.grids):
            # On the edge along the last axis, the first basis functions are those of an interval.
            edge = np.pad(grid, ((0, 0), (dim - 1, 0)))
            values = tabulate(V, edge, dim - 1 if axis == derivative_axis else None)
            factors.append(values[:, : degree_of(V) + 1])
        return factors


@dataclass(frozen=True)
class BasisTable:
    """A matrix [point, node], kept as the factors of a Kronecker product."""

    factors: tuple[Array, ...]

    @classmethod
    def of(cls, factors: list[Array]) -> BasisTable:
        small = np.prod([float(factor.size) for factor in factors]) <= _DENSE
        return cls((_kron(factors),) if small else tuple(factors))

    @property
    def matrix(self) -> Array:
        return _kron(self.factors)

    @property
    def transpose(self) -> BasisTable:
        return BasisTable(tuple(factor.T for factor in self.factors))

    def __call__(self, nodal: Array) -> Array:
        """From [..., node] to [..., point]."""
        grid = nodal.reshape(-1, *(factor.shape[1] for factor in self.factors))
        points = math.prod(map(len, self.factors))
        return contract(grid, self.factors).reshape(*nodal.shape[:-1], points)


def contract(values: Array, tables: Sequence[Array]) -> Array:
    """Sum factorisation: one matrix along each of the last axes. Length 1 stands for a constant."""
    first = values.ndim - len(tables)
    for table in tables:
        matrix = table if values.shape[first] > 1 else table.sum(axis=1, keepdims=True)
        # The result's new axis comes last, so a full turn restores the order.
        values = np.tensordot(values, matrix, axes=(first, 1))
    return values


def facet_normals(cell: Any) -> Array:
    """Outward normals [facet, dim], each as long as 1 / (the cell's height over that facet)."""
    axes = np.eye(cell.topological_dimension)
    if cell.is_simplex:
        return np.vstack([axes.sum(axis=0), -axes])
    return np.array([sign * axis for axis in axes for sign in (-1, 1)])


def _kron(factors: Iterable[Any]) -> Array:
    return reduce(np.kron, factors)


def _place(xi: Array, corners: tuple[int, ...], dim: int) -> Array:
    """Map points of a unit simplex to the one with these corners of the reference cell."""
    barycentric = np.column_stack([1 - xi.sum(axis=1), xi])
    return barycentric @ np.eye(dim + 1, dim, k=-1)[list(corners)]
