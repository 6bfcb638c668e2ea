"""The coefficients of a material that varies faster than the nodes can follow.

Values read at the nodes alone would turn thin layers into false reflectors, which change with the
mesh. So node i takes the mean of a coefficient c against its own basis function,

    c_i = ∫ c φ_i / ∫ φ_i,

or with a consistent mass, the L2 projection of c. Inertia and friction are averaged as they are,
and a modulus by its reciprocal: that is what a long wave sees across thin layers (Backus 1962).

On a box the map from fine values to nodes is one sparse matrix an axis, `line_average`.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from wavegc.arrays import Array, Indices
from wavegc.space.material.box_cells import BoxCells
from wavegc.space.material.fields import MaterialField, along_axis
from wavegc.space.quadrature.reference import BasisTable, Quadrature, ReferencePoints
from wavegc.space.quadrature.sampler import Sampler


class FinePoints(Protocol):
    """The points at which the material is read for the means in some cells."""

    @property
    def cells(self) -> Indices: ...

    @property
    def coordinates(self) -> Sequence[Array]:
        """By axis."""

    def values(self, field: MaterialField) -> Array: ...

    def means(self, fine: Array) -> Array:
        """[cell, node], from values that are not one constant."""

    def spread(self, by_means: Array) -> Array:
        """The transpose of `means`."""

    def add_transposed(self, field: MaterialField, by_values: Array, samples: Array) -> None:
        """The transpose of `values`, for a grid."""


@dataclass(frozen=True)
class _Lattice:
    """Implements `FinePoints` in a block of a box."""

    block: BoxCells
    axes: tuple[Array, ...]
    matrices: tuple[sparse.csr_array, ...]

    @property
    def cells(self) -> Indices:
        return self.block.cells

    @property
    def coordinates(self) -> Sequence[Array]:
        return np.meshgrid(*self.axes, indexing="ij", sparse=True)

    def values(self, field: MaterialField) -> Array:
        return field.on(self.axes)

    def means(self, fine: Array) -> Array:
        for axis in np.flatnonzero(np.array(fine.shape) > 1).tolist():
            fine = along_axis(self.matrices[axis], fine, axis)
        return self.block.by_cell(fine)

    def spread(self, by_means: Array) -> Array:
        lattice = self.block.on_lattice(by_means)
        for axis in reversed(range(len(self.axes))):
            lattice = along_axis(self.matrices[axis].T, lattice, axis)
        return lattice

    def add_transposed(self, field: MaterialField, by_values: Array, samples: Array) -> None:
        field.add_transposed_on(self.axes, by_values, samples)


@dataclass(frozen=True)
class _GaussPoints:
    """Implements `FinePoints` in cells of any shape."""

    cells: Indices
    points: Array
    average: BasisTable

    @property
    def coordinates(self) -> Sequence[Array]:
        return list(np.moveaxis(self.points, -1, 0))

    def values(self, field: MaterialField) -> Array:
        return field.at(self.points)

    def means(self, fine: Array) -> Array:
        return self.average(fine)

    def spread(self, by_means: Array) -> Array:
        return self.average.transpose(by_means)

    def add_transposed(self, field: MaterialField, by_values: Array, samples: Array) -> None:
        field.add_transposed_at(self.points, by_values, samples)


def box_points(lines: list[Array], box: BoxCells, lumped: bool) -> Iterator[FinePoints]:
    """Block by block. The material is smooth between `lines` on each axis."""
    across = [
        line_average(faces, kinks, box.line, lumped)
        for faces, kinks in zip(box.faces[1:], lines[1:], strict=True)
    ]
    points_a_cell = len(across[0][0]) / (len(box.faces[1]) - 1)
    for block in box.blocks(points_a_cell):
        first = line_average(block.faces[0], lines[0], box.line, lumped)
        yield _Lattice(block, *zip(first, *across, strict=True))


def line_average(
    faces: Array, kinks: Array, nodes: Array, lumped: bool
) -> tuple[Array, sparse.csr_array]:
    """Points along one axis, and the matrix from values there to means at each cell's nodes.

    Faces and kinks cut the axis into pieces. On each, the coefficient is taken as the polynomial
    through a few Gauss points, and that is integrated exactly.
    """
    degree, sizes = len(nodes) - 1, np.diff(faces)
    cuts = np.union1d(faces, kinks[(faces[0] < kinks) & (kinks < faces[-1])])
    cell = np.searchsorted(faces, cuts[:-1], side="right") - 1
    starts, shares = (cuts[:-1] - faces[cell]) / sizes[cell], np.diff(cuts) / sizes[cell]
    counts = np.minimum(np.ceil((degree + 1) * shares).astype(int) + 1, degree + 2)
    exact = _gauss(degree + 1)[0]
    # Moments against the cell's Legendre polynomials, to values at the nodes. Lobatto's rule sees
    # the last polynomial with the squared norm 1/degree.
    norms = 2.0 * np.arange(degree + 1) + 1
    norms[-1] = degree if lumped else norms[-1]
    to_nodes = (legendre.legvander(2 * nodes - 1, degree) * norms).T
    first, points = np.cumsum(counts) - counts, np.empty(counts.sum())
    entries = np.empty((len(points), degree + 1))
    for count in np.unique(counts).tolist():
        some, gauss = np.flatnonzero(counts == count), _gauss(count)[0]
        xi = starts[some, None] + shares[some, None] * (exact + 1) / 2
        tested = legendre.legvander(2 * xi - 1, degree) @ to_nodes
        columns = first[some, None] + np.arange(count)
        entries[columns] = shares[some, None, None] * (_weighted_basis(count, degree + 1) @ tested)
        points[columns] = cuts[some, None] + np.diff(cuts)[some, None] * (gauss + 1) / 2
    rows = (degree + 1) * cell.repeat(counts)[:, None] + np.arange(degree + 1)
    starts_of_columns = (degree + 1) * np.arange(len(points) + 1)
    return points, sparse.csc_array((entries.ravel(), rows.ravel(), starts_of_columns)).tocsr()


@cache
def _gauss(count: int) -> tuple[Array, Array]:
    return legendre.leggauss(count)


@cache
def _weighted_basis(count: int, exact: int) -> Array:
    """The Lagrange polynomials of some Gauss points at `exact` others, times their weights."""
    own, (points, weights) = legendre.legvander(_gauss(count)[0], count - 1), _gauss(exact)
    return np.asarray((legendre.legvander(points, count - 1) @ np.linalg.inv(own)).T * weights / 2)


def cell_points(
    counts: Indices, sampler: Sampler, space: Any, lumped: bool
) -> Iterator[FinePoints]:
    """By Gauss rules of `counts` points an axis, in the cells that have any."""
    for count in np.unique(counts[counts > 0]).tolist():
        for batch in sampler.cells(Quadrature.gauss(count), np.flatnonzero(counts == count)):
            average = _cell_average(batch.reference, space, lumped)
            yield _GaussPoints(batch.cells, batch.points, average)


def _cell_average(rule: ReferencePoints, space: Any, lumped: bool) -> BasisTable:
    """From values at a rule's points to means at the nodes, one Kronecker factor at a time."""
    assert rule.weights is not None
    factors = []
    for basis in rule.table(space).factors:
        tested = basis.T * rule.weights.reshape(len(basis), -1).sum(axis=1)
        mass = np.diag(tested.sum(axis=1)) if lumped else tested @ basis
        factors.append(np.linalg.solve(mass, tested))
    return BasisTable(tuple(factors))
