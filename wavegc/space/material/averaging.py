"""The coefficients of a material that varies faster than the nodes can follow.

Values read at the nodes alone would turn thin layers into false reflectors, which change with the
mesh. So node i takes the mean of a coefficient c against its own basis function,

    c_i = ∫ c φ_i / ∫ φ_i,

or with a consistent mass, the L2 projection of c. Inertia and friction are averaged as they are,
and a modulus by its reciprocal: that is what a long wave sees across thin layers (Backus 1962).

On a box the map from fine values to nodes is one sparse matrix an axis, `line_average`.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from wavegc.arrays import Array, Indices
from wavegc.physics.equation import Equation
from wavegc.space.material.box_cells import BoxCells
from wavegc.space.material.fields import (
    MaterialField,
    along_axis,
    checked_medium,
    with_compliances,
)
from wavegc.space.quadrature.reference import BasisTable, Quadrature, ReferencePoints
from wavegc.space.quadrature.sampler import Sampler

Means = list[Array | None]
"""For each of a medium's coefficients, in their order; None for a constant."""


def box_means(
    equation: Equation,
    fields: Mapping[str, MaterialField],
    lines: list[Array],
    box: BoxCells,
    lumped: bool,
) -> Iterator[tuple[BoxCells, Means]]:
    """The means on each block's lattice. The material is smooth between `lines` on each axis."""
    across = [
        line_average(faces, kinks, box.line, lumped)
        for faces, kinks in zip(box.faces[1:], lines[1:], strict=True)
    ]
    points_a_cell = len(across[0][0]) / (len(box.faces[1]) - 1)
    for block in box.blocks(points_a_cell):
        first = line_average(block.faces[0], lines[0], box.line, lumped)
        axes, matrices = zip(first, *across, strict=True)
        values = {name: field.on(axes) for name, field in fields.items()}
        medium = checked_medium(equation, values, np.meshgrid(*axes, indexing="ij", sparse=True))
        means: Means = []
        for fine in with_compliances(medium).coefficients():
            for axis in np.flatnonzero(np.array(fine.shape) > 1).tolist():
                fine = along_axis(matrices[axis], fine, axis)  # noqa: PLW2901
            means.append(fine if fine.size > 1 else None)
        yield block, means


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
    exact, weights = legendre.leggauss(degree + 1)
    # Moments against the cell's Legendre polynomials, to values at the nodes. Lobatto's rule sees
    # the last polynomial with the squared norm 1/degree.
    norms = 2.0 * np.arange(degree + 1) + 1
    norms[-1] = degree if lumped else norms[-1]
    to_nodes = (legendre.legvander(2 * nodes - 1, degree) * norms).T
    first, points = np.cumsum(counts) - counts, np.empty(counts.sum())
    entries = np.empty((len(points), degree + 1))
    for count in np.unique(counts).tolist():
        some, gauss = np.flatnonzero(counts == count), legendre.leggauss(count)[0]
        spread = legendre.legvander(exact, count - 1) @ np.linalg.inv(
            legendre.legvander(gauss, count - 1)
        )
        xi = starts[some, None] + shares[some, None] * (exact + 1) / 2
        tested = legendre.legvander(2 * xi - 1, degree) @ to_nodes
        columns = first[some, None] + np.arange(count)
        entries[columns] = shares[some, None, None] * ((spread.T * weights / 2) @ tested)
        points[columns] = cuts[some, None] + np.diff(cuts)[some, None] * (gauss + 1) / 2
    rows = (degree + 1) * cell.repeat(counts)[:, None] + np.arange(degree + 1)
    starts_of_columns = (degree + 1) * np.arange(len(points) + 1)
    return points, sparse.csc_array((entries.ravel(), rows.ravel(), starts_of_columns)).tocsr()


def cell_means(
    equation: Equation,
    fields: Mapping[str, MaterialField],
    counts: Indices,
    sampler: Sampler,
    space: Any,
    lumped: bool,
) -> Iterator[tuple[Indices, Means]]:
    """The means [cell, node] in cells of any shape, by Gauss rules of `counts` points an axis."""
    for count in np.unique(counts[counts > 0]).tolist():
        for batch in sampler.cells(Quadrature.gauss(count), np.flatnonzero(counts == count)):
            values = {name: field.at(batch.points) for name, field in fields.items()}
            medium = checked_medium(equation, values, list(np.moveaxis(batch.points, -1, 0)))
            average = _cell_average(batch.reference, space, lumped)
            fine = with_compliances(medium).coefficients()
            yield batch.cells, [average(one) if one.ndim else None for one in fine]


def _cell_average(rule: ReferencePoints, space: Any, lumped: bool) -> BasisTable:
    """From values at a rule's points to means at the nodes, one Kronecker factor at a time."""
    assert rule.weights is not None
    factors = []
    for basis in rule.table(space).factors:
        tested = basis.T * rule.weights.reshape(len(basis), -1).sum(axis=1)
        mass = np.diag(tested.sum(axis=1)) if lumped else tested @ basis
        factors.append(np.linalg.solve(mass, tested))
    return BasisTable(tuple(factors))
