"""The fluid's motion at points, from its potential. The transposes make its point sources."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from wavegc.arrays import Array
from wavegc.model.model import Model
from wavegc.model.trace_filter import TraceFilter
from wavegc.space.points import Probe
from wavegc.space.quadrature.reference import ReferencePoints


class PotentialProbe(Probe):
    """Its matrices are [point and entry, owned row] of the fluid. Making them is collective."""

    def __init__(self, fluid: Model, positions: Array) -> None:
        super().__init__(fluid.space, positions, ["a point in the fluid"] * len(positions))
        self._fluid, self._medium = fluid, fluid.medium

    def displacement(self) -> sparse.csr_array:
        """grad χ / density."""
        return self._summed(self.coefficient(self._medium.modulus)[:, None, None] * self._slopes())

    def dilation(self) -> sparse.csr_array:
        """χ over the bulk modulus. Its second derivative in time is div u."""
        return self._times(self._medium.inertia)

    def relaxing_dilations(self) -> list[tuple[TraceFilter, sparse.csr_array]]:
        """With constant Q, what each term adds to that: its matrix, after a filter in time."""
        if (attenuation := self._fluid.attenuation) is None:
            return []
        solids = attenuation.solids
        return [
            (TraceFilter(solids.times, weights), self._times(term.inertia))
            for term, weights in zip(attenuation.terms, solids.weights.T, strict=True)
        ]

    def _times(self, coefficient: object) -> sparse.csr_array:
        return self._summed((self.coefficient(coefficient)[:, None] * self._shares())[:, None])

    def deviator(self) -> sparse.csr_array:
        """The strain less its mean diagonal, from the displacement at each cell's nodes."""
        V, dim, slopes = self._space, self._dim, self._slopes()
        nodes, gradient = (
            ReferencePoints.nodes_of(V),
            np.zeros((len(slopes), dim, *slopes.shape[1:])),
        )
        for batch in self._fluid.integrals.sampler.nodes(V, np.unique(self._cells)):
            (pairs,) = np.nonzero(np.isin(self._cells, batch.cells))
            own = np.searchsorted(batch.cells, self._cells[pairs])
            inverses = (batch.coefficient(self._medium.modulus) * batch.inverse_jacobians)[
                :, :, own
            ]
            for axis, rows in enumerate(inverses):
                weights = rows.swapaxes(0, 1)[:, :, None] * slopes[pairs, None]
                gradient[pairs] += weights @ nodes.table(V, axis).matrix
        strain = (gradient + gradient.swapaxes(1, 2)) / 2
        strain -= np.eye(dim)[..., None] * np.einsum("piin->pn", strain)[:, None, None] / dim
        return self._summed(strain.reshape(len(strain), dim * dim, slopes.shape[2]))

    def _summed(self, values: Array) -> sparse.csr_array:
        """From the parts [touching cell, entry, node]."""
        count = values.shape[1]
        rows = (count * self._points[:, None] + np.arange(count)).ravel()
        shape = count * self._count, self._space.node_set.size
        values = values.reshape(len(rows), values.shape[2])
        nodes, part = self._to_owners(rows, self._cells.repeat(count), values, shape[0])
        return sparse.csr_array((part.data, nodes[part.indices], part.indptr), shape=shape)
