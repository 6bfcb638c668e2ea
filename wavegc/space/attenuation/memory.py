"""The memory variables of constant Q, as an auxiliary state of a model's system.

Each solid l has one at each node: z_l' = (x - z_l) / times[l]. With y_r = Σ_l weights[l, r] z_l and
each term's own matrices, the force is

    -Σ_r K_r y_r with x = u, if the stiffness relaxes;    Σ_r M_r y_r' with x = v, if inertia does.

So at a shift s the coefficient is the complex one of `physics.relaxation`, with iω = 1/s. A matched
layer stretches each term as it does the unrelaxed medium, with filters of the term's own.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from wavegc.arrays import Array, Indices, Values, Vector
from wavegc.physics.relaxation import LinearSolids
from wavegc.solvers.core.auxiliary import shifted_product
from wavegc.solvers.core.matrices import Rows
from wavegc.solvers.core.system import Operators, ShiftedProduct, System
from wavegc.space.attenuation.storage import NodesByCell


class MemoryVariables:
    """Implements `AuxiliaryState`. z holds each solid's field, and then each term's layer.

    It is stored with a row for each cell, in which the layers' columns are zero outside them.
    """

    def __init__(
        self, V: Any, solids: LinearSolids, terms: Sequence[System], layer_cells: Indices
    ) -> None:
        """Each term has the system of its own medium, with any matched layer. Collective."""
        self._solids, self._terms, self._layer_cells = solids, terms, layer_cells
        self._layers = [layer for term in terms for layer in term.auxiliary.values()]
        self._is_inertial, self._sign = solids.target.is_compliance, solids.target.sign
        self._storage, self._count = NodesByCell(V), terms[0].operators.rows
        self.rows: Indices = np.arange(self._count)

    def restore(self, stored: Array | None) -> Vector:
        solids = range(len(self._solids.times))
        if stored is None:
            layers = (layer.restore(None) for layer in self._layers)
            return np.concatenate([np.zeros(len(solids) * self._count), *layers])
        rest = stored[self._layer_cells, len(solids) * self._storage.columns :]
        parts = zip(self._layers, np.hsplit(rest, len(self._layers) or 1), strict=False)
        fields = [self._storage.field(stored, number) for number in solids]
        return np.concatenate(fields + [layer.restore(part) for layer, part in parts])

    def store(self, z: Vector) -> Array:
        fields, rest = self._split(z)
        layers = [layer.store(part) for layer, part in zip(self._layers, rest, strict=True)]
        first = len(fields) * self._storage.columns
        stored = np.zeros((self._storage.cells, first + sum(one.shape[1] for one in layers)))
        if layers:
            stored[self._layer_cells, first:] = np.hstack(layers)
        return self._storage.stored(fields, stored)

    def rate(self, s: complex, z_known: Values, u: Values, v: Values, a: Values) -> Values:
        (known, rest), x = self._split(z_known), v if self._is_inertial else u
        rates = (x - known) * (1 / (self._solids.times + s))[:, None]
        if not rest:
            return np.asarray(rates.ravel())
        parts = zip(self._layers, rest, self._inputs(s, known, x), strict=True)
        of_layers = (layer.rate(s, part, *self._motion(y[layer.rows])) for layer, part, y in parts)
        return np.concatenate([rates.ravel(), *of_layers])

    def force(self, s: complex, z_known: Values, u: Values, v: Values, a: Values) -> Values:
        known, rest = self._split(z_known)
        inputs = self._inputs(s, known, v if self._is_inertial else u)
        force = np.zeros_like(inputs[0])
        for term, y in zip(self._terms, inputs, strict=True):
            force.real += self._product(term, y.real)
            if np.iscomplexobj(y):
                force.imag += self._product(term, y.imag)
        for layer, part, y in zip(self._layers, rest, inputs, strict=False):
            force[layer.rows] += layer.force(s, part, *self._motion(y[layer.rows]))
        return self._sign * force

    def matrix(self, s: complex) -> Rows:
        parts = []
        for term, factor in self._factors(s):
            layers = (part.matrix(s) for part in term.auxiliary.values())
            parts.append(factor * sum(layers, term.matrices().combination(1 / s, 0, s)))
        return sum(parts[1:], start=parts[0])

    def diagonal(self, s: complex) -> Values:
        diagonal = np.zeros(self._count, complex)
        for term, factor in self._factors(s):
            layers = (part.diagonal(s) for part in term.auxiliary.values())
            diagonal += factor * sum(layers, term.operators.diagonal(1 / s, 0, s))
        return diagonal

    def fused(self, operators: Operators, s: complex, single: bool) -> ShiftedProduct | None:
        return self.added_to(operators.shifted(s, single), s, single)

    def added_to(self, product: ShiftedProduct, s: complex, single: bool) -> ShiftedProduct | None:
        terms = [(shifted_product(term, s, single), factor) for term, factor in self._factors(s)]
        differs = any(not np.array_equal(own.rows, product.rows) for own, _ in terms)
        is_possible = not self._terms[0].operators.comm.allreduce(differs)
        return _SumOfProducts(product, terms) if is_possible else None

    def energy(self, stored: Array, u: Vector) -> float:
        """What ½ vᵀMv + ½ uᵀKu lacks of the energy that can only fall. Collective.

        That has ½ zᵀMz for each solid of an inertia. A stiffness has its relaxed part, and the
        stretch u - z of each solid's spring.
        """
        local = 0.0
        for number, weights in enumerate(self._solids.weights):
            z = self._storage.field(stored, number)
            other = z if self._is_inertial else z - 2 * u
            for term, weight in zip(self._terms, weights, strict=True):
                local += weight * float(other @ self._product(term, z)) / 2
        return float(self._terms[0].operators.comm.allreduce(local))

    def of_rates(self, stored: Array, v: Vector) -> tuple[Vector, float]:
        """For an inertia: Σ M z' and ½ Σ z'ᵀMz' over the solids. Collective."""
        force, local = np.zeros(self._count), 0.0
        for number, weights in enumerate(self._solids.weights):
            rate = (v - self._storage.field(stored, number)) / self._solids.times[number]
            for term, weight in zip(self._terms, weights, strict=True):
                own = weight * self._product(term, rate)
                force, local = force + own, local + float(rate @ own) / 2
        return force, float(self._terms[0].operators.comm.allreduce(local))

    def _split(self, z: Values) -> tuple[Values, list[Values]]:
        """[solid, row], and the variables of each term's layer."""
        count = len(self._solids.times)
        fields, rest = np.split(z, [count * self._count])
        return fields.reshape(count, -1), np.split(rest, len(self._layers)) if self._layers else []

    def _inputs(self, s: complex, known: Values, x: Values) -> Values:
        """What each term acts on: y or y'."""
        weights = self._solids.weights.T / (self._solids.times + s)
        of_known, of_x = (-1, 1) if self._is_inertial else (self._solids.times, s)
        return np.asarray((weights * of_known) @ known + np.outer(of_x * weights.sum(axis=1), x))

    def _motion(self, y: Values) -> tuple[Values, Values, Values]:
        """As u, v and a."""
        zero = np.zeros_like(y)
        return (zero, zero, y) if self._is_inertial else (y, zero, zero)

    def _product(self, term: System, x: Vector) -> Vector:
        weights = (1, 0, 0) if self._is_inertial else (0, 0, 1)
        return term.operators.product(*weights, np.ascontiguousarray(x))

    def _factors(self, s: complex) -> Iterator[tuple[System, Any]]:
        """Each term, and its factor in L(s)."""
        factors = self._sign * (s / (s + self._solids.times)) @ self._solids.weights
        return zip(self._terms, factors.tolist(), strict=True)


class _SumOfProducts:
    """A shifted product, plus multiples of others whose vectors have the same order."""

    def __init__(self, plain: ShiftedProduct, terms: list[tuple[ShiftedProduct, Any]]) -> None:
        self._plain, self._terms = plain, terms
        self.x, self.y, self.rows = plain.x, plain.y, plain.rows

    def __call__(self) -> None:
        self._plain()
        for product, factor in self._terms:
            np.multiply(self.x, factor, out=product.x)
            product()
            self.y += product.y
