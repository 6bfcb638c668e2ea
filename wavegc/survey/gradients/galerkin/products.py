"""The products of a forward and an adjoint slab, at the points of the forms' rule, in NumPy.

A field on a slab is its first m Legendre coefficients, along the first axis. The scheme treats
every filter in time as it treats the equation, so all commute, and all act on the adjoint field.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wavegc.arrays import Array
from wavegc.model.model import Model
from wavegc.physics.derivatives import stiffness_entries
from wavegc.solvers.core.legendre import integration
from wavegc.space.boundaries import boundary_sides, ids_of
from wavegc.space.forms import form_rule
from wavegc.space.quadrature.batch import Batch
from wavegc.space.quadrature.sampler import Batches
from wavegc.survey.gradients.coefficients import CellProducts, MediumDerivative


@dataclass
class SlabFilters:
    """First-order filters by cGP(m). Each is known by a key, and starts from rest."""

    J: Array  # integration on the unit slab, which is tridiagonal
    tau: float = 0.0
    states: dict[Any, Array] = field(default_factory=dict)

    def __call__(self, key: Any, g: Array, decay: Array | float) -> Array:
        """z on the next slab, where z' = g - decay z."""
        J, start, rate = self.J, self.states.get(key, 0.0), self.tau * decay
        z = np.tensordot(self.tau * J, g, 1)
        z[0] += start
        pivots = [1 + rate * J[0, 0]]
        for k in range(1, len(z)):
            factor = rate * J[k, k - 1] / pivots[-1]
            pivots.append(1 - factor * rate * J[k - 1, k])
            z[k] -= factor * z[k - 1]
        z[-1] /= pivots[-1]
        for k in reversed(range(len(z) - 1)):
            z[k] = (z[k] - rate * J[k, k + 1] * z[k + 1]) / pivots[k]
        self.states[key] = start + self.tau * g[0] - rate * z[0]
        return np.asarray(z)


class SlabProducts:
    """Implements `FieldProducts`."""

    def __init__(self, model: Model, stages: int, stiffness: bool, squares: bool) -> None:
        """Collective."""
        self._model, self._squares, self._sampler = model, squares, model.integrals.sampler
        self._filters = SlabFilters(integration(stages).astype(float))
        self._dim, law = model.mesh.geometric_dimension, model.equation.law
        self._entries = stiffness_entries(law, model.medium, self._dim) if stiffness else []
        rule = form_rule(model.space, model.integrals.lumped, varying=True)
        kinds = np.zeros(model.mesh.cell_set.size, int)
        for batch in self._sampler.cells(rule, model.layer.cells) if model.layer else ():
            kinds[batch.cells] = self._damping(batch).any(axis=2).T @ 2 ** np.arange(self._dim)
        groups = (np.flatnonzero(kinds == kind) for kind in np.unique(kinds))
        self._cells = Batches(one for cells in groups for one in self._sampler.cells(rule, cells))
        self._is_stretched = kinds > 0
        absorbing = ids_of(boundary_sides(model.case, model.domain), "absorbing")
        self._sides = self._sampler.facets(rule, absorbing)
        self._sums: dict[tuple[str, int, int], Array] = {}  # by name, term and batch

    def begin(self) -> None:
        """A new shot."""
        self._filters.states.clear()

    def add(self, tau: float, forward: Array, adjoint: Array) -> None:
        """u, v and a of a slab as [field, coefficient, row], and λ in its own time. Collective."""
        self._filters.tau, orders = tau, np.arange(len(adjoint))
        weights = (tau * (-1.0) ** orders / (2 * orders + 1))[:, None, None]
        u, v, a = (weights * self._local(one) for one in forward)
        terms = [self._local(one) for one in (adjoint, *self._relaxed(adjoint))]
        for number, batch in enumerate(self._cells):
            slopes = batch.gradients(u[..., batch.nodes]) if self._entries else None
            for term, nodal in enumerate(terms):
                self._add_cells((term, number), batch, (v, a, slopes), nodal[..., batch.nodes])
            if self._squares:
                values = batch.values(u[..., batch.nodes]) ** 2 / np.abs(weights[..., None])
                self._add(("squares", 0, number), values.sum(axis=(0, 1)))
        for number, batch in enumerate(self._sides):
            pair = (batch.values(nodal[..., batch.nodes]) for nodal in (terms[0], v))
            products = np.einsum("micp,mkcp->ikcp", *pair)
            self._add(("sides", 0, number), products.reshape(-1, *products.shape[2:]))

    def add_to(self, derivatives: list[MediumDerivative]) -> None:
        for number, batch in enumerate(self._cells):
            for term, derivative in enumerate(derivatives):
                sums = (self._sums.get((name, term, number)) for name in CellProducts._fields)
                derivative.add_cells(batch, CellProducts(*sums))
        for number, batch in enumerate(self._sides):
            if (products := self._sums.get(("sides", 0, number))) is not None:
                derivatives[0].add_sides(batch, products)

    def squares(self) -> list[tuple[Batch, Array]]:
        return [(batch, self._sums["squares", 0, n]) for n, batch in enumerate(self._cells)]

    def _relaxed(self, adjoint: Array) -> list[Array]:
        """What each term of constant Q makes of it."""
        if (fit := self._model.attenuation) is None:
            return []
        z = [self._filters(n, adjoint / time, 1 / time) for n, time in enumerate(fit.solids.times)]
        return list(fit.solids.target.sign * np.tensordot(fit.solids.weights.T, z, 1))

    def _add_cells(self, key: tuple[int, int], batch: Batch, forward: Any, nodal: Array) -> None:
        (v, a, slopes), layer = forward, self._model.layer
        damping = self._damping(batch) if self._is_stretched[batch.cells[0]] else ()
        axes = [axis for axis, d in enumerate(damping) if d.any()]

        def stretched(slot: Any, g: Array, j: int = -1, k: int = -1) -> Array:
            """g J / (S_j S_k)."""
            for axis in axes:
                assert layer is not None
                d = damping[axis]
                if j == k == axis:
                    g = g - d * self._filters((key, slot, axis), g, layer.alpha + d)
                elif axis not in (j, k):
                    g = g + d * self._filters((key, slot, axis), g, layer.alpha)
            return g

        is_term, fit = key[0] > 0, self._model.attenuation
        is_inertial = fit is not None and fit.is_inertial
        if is_inertial or not is_term:
            values = stretched("values", batch.values(nodal))
            self._add(("inertia", *key), _dot(values, batch.values(a[..., batch.nodes])))
            if self._model.medium.friction is not None and not is_term:
                self._add(("friction", *key), _dot(values, batch.values(v[..., batch.nodes])))
        if slopes is None or (is_term and is_inertial):
            return
        own = batch.gradients(nodal)
        pairs = {(j, axis) for _, _, j, _, axis, _ in self._entries}
        filtered = {pair: stretched(pair, own[pair[0]], *pair) for pair in pairs}
        moduli = np.zeros((self._entries[-1][0] + 1, *own.shape[3:]))
        for m, i, j, k, axis, value in self._entries:
            moduli[m] += value * _dot(filtered[j, axis][:, i, None], slopes[axis][:, k, None])
        self._add(("moduli", *key), moduli)

    def _add(self, key: tuple[str, int, int], values: Array) -> None:
        self._sums[key] = self._sums.get(key, 0) + values

    def _local(self, rows: Array) -> Array:
        """From [coefficient, owned row] to [coefficient, component, node]. Collective."""
        return self._sampler.with_ghosts(rows).swapaxes(0, 1)

    def _damping(self, batch: Batch) -> Array:
        """[axis, cell, point]"""
        assert self._model.layer is not None
        return np.moveaxis(self._model.layer.damping(batch.points), -1, 0)


def _dot(left: Array, right: Array) -> Array:
    """Over the coefficients and the components."""
    return np.asarray(np.einsum("micp,micp->cp", left, right))
