"""Element matrices in NumPy, for matched layers and the matrix-free method's preconditioner."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.sparse import coo_array, csr_array

from wavegc.arrays import Array, Indices, Values
from wavegc.physics.equation import Equation
from wavegc.physics.medium import Medium
from wavegc.space.forms import form_rule, varies
from wavegc.space.quadrature.batch import Batch
from wavegc.space.quadrature.functionals import Functionals

_ROUNDING = 1e-14  # an entry this small, relative to the largest of its cell, counts as zero


@dataclass(frozen=True)
class CellMatrices:
    """The cell integrals of M/s + C + sK, with the mass and flux terms scaled point by point."""

    batch: Batch
    equation: Equation
    medium: Medium  # at the batch's points
    s: complex
    on_mass: Values  # [cell, point]
    on_slopes: Values  # [direction of the test function's slope, of the trial's, cell, point]

    def entries(self) -> tuple[Values, Indices, Indices]:
        """Values, rows and columns (COO, with duplicates), in the local numbering with ghosts."""
        (cells, nodes), block = self.batch.nodes.shape, self.batch.space.block_size
        A = np.zeros((cells, nodes, block, nodes, block), np.result_type(self.s))
        for i, test, k, trial, weights in self._terms():
            A[:, :, i, :, k] += test.T @ (weights[:, :, None] * trial)
        A = A.reshape(cells, nodes * block, -1)
        cell, row, column = np.nonzero(
            np.abs(A) > _ROUNDING * np.abs(A).max(axis=(1, 2), keepdims=True)
        )
        rows = (block * self.batch.nodes[:, :, None] + np.arange(block)).reshape(cells, -1)
        return A[cell, row, column], rows[cell, row], rows[cell, column]

    def diagonal(self) -> Values:
        """The matrices' diagonals, as [component, cell, node]."""
        diagonal = np.zeros((self.batch.space.block_size, *self.batch.nodes.shape), dtype=complex)
        for i, test, k, trial, weights in self._terms():
            if i == k:
                diagonal[i] += weights @ (test * trial)
        return diagonal

    def _terms(self) -> Iterator[tuple[int, Array, int, Array, Values]]:
        """Terms Σ_q weights[cell, q] test[q, node] trial[q, node], with the two components."""
        batch, medium, inverse = self.batch, self.medium, self.batch.inverse_jacobians
        axes, components = range(len(inverse)), range(batch.space.block_size)
        values, *slopes = (batch.reference.table(batch.space, a).matrix for a in (None, *axes))
        mass = medium.inertia / self.s + (0 if medium.friction is None else medium.friction)
        if medium.reaction is not None:
            mass = mass + self.s * medium.reaction
        factors = self.s * batch.weights * self.on_slopes
        for k in components:
            yield k, values, k, values, batch.weights * self.on_mass * mass
        for k, b in product(components, axes):
            flux = np.stack([self._flux(k, factors[j] * inverse[b])[:, j] for j in axes], axis=1)
            for i, a in product(components, axes):
                weights = (inverse[a] * flux[i]).sum(axis=0)
                if weights.any():
                    yield i, slopes[a], k, slopes[b], weights

    def _flux(self, component: int, slopes: Values) -> Values:
        """The flux of a field whose other components are zero."""
        gradient = np.zeros((self.batch.space.block_size, *slopes.shape), slopes.dtype)
        gradient[component] = slopes
        return np.array(self.equation.flux(self.medium, gradient))


def summed_entries(parts: list[CellMatrices], size: int, s: complex) -> coo_array:
    """The sum of the parts, as one sparse matrix over this rank's rows and ghosts."""
    nothing = np.empty(0, np.result_type(s)), np.empty(0, int), np.empty(0, int)
    entries = zip(nothing, *(part.entries() for part in parts), strict=True)
    values, *places = map(np.concatenate, entries)
    return coo_array((values, places), shape=(size, size))


def local_block(integrals: Functionals, rows: Indices, s: complex) -> csr_array:
    """What the owned cells add to M/s + C + sK among some rows. Not collective."""
    sampler, medium = integrals.sampler, integrals.medium
    V, dim = sampler.space, sampler.mesh.geometric_dimension
    cells = np.flatnonzero(np.isin(V.cell_node_map().values, rows // V.block_size).any(axis=1))
    one = np.ones((dim, dim, 1, 1))
    parts = [
        CellMatrices(batch, integrals.equation, medium.map(batch.coefficient), s, one[0, 0], one)
        for batch in sampler.cells(form_rule(V, integrals.lumped, varies(medium)), cells)
    ]
    return summed_entries(parts, V.node_set.total_size * V.block_size, s).tocsr()[rows][:, rows]
