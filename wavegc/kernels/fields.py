"""Firedrake's Functions and cell maps, evaluated on grids of points in the reference cell."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from wavegc.arrays import Array, Indices
from wavegc.kernels.reference import CellOrientations, lagrange
from wavegc.mesh.geometry import invert_jacobians, reference_nodes
from wavegc.space.quadrature.reference import contract

CENTRE = np.array([0.5])
_ROUNDING = 16 * np.finfo(float).eps
_CHUNK_POINTS = 2**15  # keeps temporary arrays small, and in the cache


def chunks(count: int, points: int, multiple: int = 1) -> Iterator[slice]:
    """Cut `count` cells with that many points each into pieces."""
    size = multiple * max(1, _CHUNK_POINTS // (points * multiple))
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def node_grid(V: Any) -> tuple[Array, Indices]:
    """A space's nodes on [0, 1], and their numbers [cell, p, ..., p], ghost cells included."""
    points = reference_nodes(V)
    dim = points.shape[1]
    order = np.lexsort(points.round(12).T[::-1])
    p = round(len(points) ** (1 / dim))
    numbers = V.cell_node_map().values_with_halo[:, order]
    return points[order[:p], -1], numbers.reshape(-1, *[p] * dim)


@dataclass(frozen=True)
class CellPolynomials:
    """A polynomial in each cell, seen in the cells' frames."""

    nodes: Array
    numbers: Indices  # [cell, p, ..., p]
    values: Array  # [node] or [node, component]

    @classmethod
    def of(cls, function: Any, frames: CellOrientations) -> CellPolynomials:
        nodes, numbers = node_grid(function.function_space())
        return cls(nodes, frames.turn(numbers), function.dat.data_ro_with_halos)

    @classmethod
    def material(cls, function: Any, frames: CellOrientations) -> CellPolynomials:
        """A scalar field, of degree 0 if it is constant in every cell of every rank."""
        field = cls.of(function, frames)
        count, dim = len(field.numbers), field.numbers.ndim - 1
        pieces = chunks(count, len(field.nodes) ** dim)
        constant = all(_constant(field.values[field.numbers[piece]]) for piece in pieces)
        if not function.comm.allreduce(constant, op=MPI.LAND):
            return field
        return replace(field, nodes=CENTRE, numbers=field.numbers[:, *[slice(1)] * dim])

    def __call__(self, cells: Indices, grid: Sequence[Array]) -> Array:
        """Values [cell, q, ..., q] on a grid, or [cell, 1, ..., 1] for degree 0."""
        values = self.values[self.numbers[cells]]
        if len(self.nodes) == 1:
            return values
        return contract(values, [lagrange(self.nodes, points) for points in grid])


@dataclass(frozen=True)
class Geometry:
    """The cells' maps. A property holds only if it does for all cells of all ranks."""

    coordinates: CellPolynomials
    affine: bool
    rectangular: bool  # affine, with edges at right angles
    aligned: bool  # rectangular, with each reference axis along its coordinate axis
    shapes: NDArray[np.bool_]  # [cell, 3]: the same three properties, cell by cell

    @classmethod
    def of(cls, mesh: Any, frames: CellOrientations) -> Geometry:
        coordinates = CellPolynomials.of(mesh.coordinates, frames)
        count, dim = len(coordinates.numbers), coordinates.numbers.ndim - 1
        shapes = np.empty((count, 3), dtype=bool)
        for piece in chunks(count, len(coordinates.nodes) ** dim):
            shapes[piece] = _shape(
                coordinates.nodes, coordinates.values[coordinates.numbers[piece]]
            )
        return cls(coordinates, False, False, False, shapes).among(slice(None), mesh.comm)

    def among(self, cells: Indices | slice, comm: MPI.Comm) -> Geometry:
        """With the properties that hold for these cells, which alone it then serves. Collective."""
        holds = np.array(self.shapes[cells].all(axis=0))
        comm.Allreduce(MPI.IN_PLACE, holds, op=MPI.LAND)
        affine, rectangular, aligned = map(bool, holds)
        return replace(self, affine=affine, rectangular=rectangular, aligned=aligned)

    def points(self, cells: Indices, grid: Sequence[Array]) -> Array:
        """Where a grid lies in each cell, as [cell, q, ..., q, axis]."""
        field = self.coordinates
        x = np.moveaxis(field.values[field.numbers[cells]], -1, 0)
        return np.moveaxis(contract(x, [lagrange(field.nodes, points) for points in grid]), 0, -1)

    def __call__(self, cells: Indices, grid: Sequence[Array]) -> tuple[Array, Array]:
        """|J| as [cell, q, ..., q], and P = √|J| J⁻¹ as [reference axis, axis, cell, q, ..., q].

        Then P Pᵀ is the metric |J| J⁻¹ J⁻ᵀ. On affine cells q is 1.
        """
        field, dim = self.coordinates, len(grid)
        x = np.moveaxis(field.values[field.numbers[cells]], -1, 0)
        x = x - x[:, :, *[slice(1)] * dim]
        grid = [CENTRE] * dim if self.affine else grid
        tangents = [
            contract(x, [lagrange(field.nodes, grid[b], derivative=a == b) for b in range(dim)])
            for a in range(dim)
        ]
        volume, inverse = invert_jacobians(np.array(tangents))
        return volume, np.sqrt(volume) * inverse


def metric(P: Array) -> Array:
    """P Pᵀ in the first two axes."""
    return np.asarray(np.einsum("aj...,bj...->ab...", P, P))


def edges(x: NDArray[Any]) -> NDArray[Any]:
    """The edges from the first corner of each grid [cell, p, ..., p, *], as [cell, axis, *]."""
    dim, p = x.ndim - 2, x.shape[1]
    x = x.reshape(len(x), p**dim, x.shape[-1])
    return x[:, (p - 1) * p ** np.arange(dim)[::-1]] - x[:, :1]


def _constant(values: Array) -> bool:
    values = values.reshape(len(values), -1)
    return bool(np.all(np.abs(values - values[:, :1]) <= _ROUNDING * np.abs(values[:, :1])))


def _shape(nodes: Array, x: Array) -> NDArray[np.bool_]:
    """Whether cells are affine, right-angled and along the axes, to their coordinates' rounding."""
    dim = x.shape[-1]
    E = edges(x)
    x = x.reshape(len(x), -1, dim)
    noise = _ROUNDING * np.abs(x).max(axis=(1, 2), keepdims=True)
    reference = nodes[np.indices([len(nodes)] * dim).reshape(dim, -1).T]
    lengths, apart = np.linalg.norm(E, axis=2, keepdims=True), 1 - np.eye(dim)
    within = (
        np.abs(x - x[:, :1] - reference @ E) <= noise,
        apart * np.abs(E @ E.mT) <= noise * (lengths + lengths.mT),
        apart * np.abs(E) <= noise,
    )
    return np.logical_and.accumulate([each.all(axis=(1, 2)) for each in within]).T
