"""The six errors against a manufactured solution: of u, of v and in energy, as max and L2 in time.

Over one step the error is very nearly a polynomial in time. So the Gram matrix of its values at a
few times gives its norm at any time, with no further integration in space.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from mpi4py import MPI
from numpy.polynomial.legendre import leggauss, legvander

from wavegc.arrays import Array
from wavegc.case.schema import Exact
from wavegc.solvers.core.slab import PolynomialSlab
from wavegc.space.quadrature.batch import Batch
from wavegc.space.quadrature.fields import FormulaField
from wavegc.space.quadrature.functionals import Functionals
from wavegc.space.signals import probe

_NORMS = ("u", "v", "energy")
_MAX_AT = tuple(np.linspace(0, 1, 1001))


class ErrorMeter:
    """Sums the errors slab by slab. `totals` is its whole state, and the same on all ranks."""

    def __init__(
        self, exact: Exact, u: FormulaField, integrals: Functionals, bounds: Array
    ) -> None:
        self.totals = {f"{norm}_{kind}": 0.0 for kind in ("max", "l2") for norm in _NORMS}
        self._exact, self._integrals, self._bounds = exact, integrals, bounds
        self._u, self._v, self._gradient = map(
            _ExactField, (u, u.rate(), u.gradient(bounds.shape[1]))
        )
        self._batches = integrals.sampler.cells(integrals.rule)

    def add(self, slab: PolynomialSlab) -> None:
        """Collective."""
        count = self._sample_count(slab)
        grams = self._grams(slab, _times(slab, count))
        fractions, weights = _gauss(self._exact.l2_points or count)
        at_max, at_l2 = (
            _interpolation(count, tuple(at)) for at in (self._exact.max_at or _MAX_AT, fractions)
        )
        for norm, gram in zip(_NORMS, grams, strict=True):
            largest = ((at_max @ gram) * at_max).sum(axis=1).max()
            integral = (slab.end - slab.start) * weights @ ((at_l2 @ gram) * at_l2).sum(axis=1)
            self.totals[f"{norm}_max"] = float(np.maximum(self.totals[f"{norm}_max"], largest))
            self.totals[f"{norm}_l2"] += float(np.maximum(integral, 0))

    def errors(self) -> dict[str, float]:
        return {name: float(np.sqrt(square)) for name, square in self.totals.items()}

    def _sample_count(self, slab: PolynomialSlab) -> int:
        """Enough times to resolve the exact solution far better than the slab's degree does."""
        for count in ((slab.degree + 7) << doublings for doublings in range(4)):
            samples = probe(self._v.field, self._bounds, _times(slab, count))
            modes = np.abs(_to_legendre(count) @ samples).max(axis=1)
            if modes[-2:].max() <= max(1e-4 * modes[slab.degree + 1 :].max(), 1e-13 * modes.max()):
                break
        return count

    def _grams(self, slab: PolynomialSlab, times: Array) -> Array:
        """The inner products [norm, time, time] of the errors."""
        sampler = self._integrals.sampler
        basis = sampler.with_ghosts(slab.basis)
        to_u, to_v = slab.weights("u", times), slab.weights("v", times)
        grams = np.zeros((len(_NORMS), len(times), len(times)))
        for batch in self._batches:
            nodal = basis[..., batch.nodes]
            values, slopes = batch.values(nodal), batch.gradients(nodal).swapaxes(0, 1)
            u = self._u.error(to_u, values, batch, times)
            v = self._v.error(to_v, values, batch, times)
            grams += self._products(batch, u, v, self._gradient.error(to_u, slopes, batch, times))
        sampler.mesh.comm.Allreduce(MPI.IN_PLACE, grams)
        return grams

    def _products(self, batch: Batch, u: Array, v: Array, gradient: Array) -> list[Array]:
        weights = batch.weights
        medium = self._integrals.medium.map(lambda c: weights * batch.coefficient(c))
        strain = sum(map(_gram, self._integrals.equation.flux(medium, gradient), gradient))
        if medium.reaction is not None:
            strain += _gram(medium.reaction * u, u)
        return [_gram(weights * u, u), _gram(weights * v, v), _gram(medium.inertia * v, v) + strain]


class _ExactField:
    """An exact field. If it is a sum of g(x) h(t), each g is sampled once for all the times."""

    def __init__(self, field: FormulaField) -> None:
        self.field, self._terms = field, field.separated()

    def error(self, weights: Array, basis: Array, batch: Batch, times: Array) -> Array:
        """weights @ basis[..., vector, cell, point] - field, as [..., time, cell, point]."""
        components, points = basis.shape[:-3], basis.shape[-2:]
        if self._terms is None:
            exact = self.field.sample(batch, times[:, None, None])
            error = weights @ basis.reshape(*components, weights.shape[1], -1)
            error -= exact.reshape(error.shape)
        else:
            shapes = [
                shape.sample(batch).reshape(*components, 1, *points) for shape, _ in self._terms
            ]
            weights = np.column_stack([weights, *(-pulse(None, times) for _, pulse in self._terms)])
            vectors = np.concatenate([basis, *shapes], axis=-3)
            error = weights @ vectors.reshape(*components, weights.shape[1], -1)
        return error.reshape(*components, len(times), *points)


def _gram(left: Array | list[Array], right: Array) -> Array:
    """[time, time], from two arrays [component, time, cell, point]."""
    pairs = zip(left, right, strict=True)
    return np.sum([a.reshape(len(a), -1) @ b.reshape(len(b), -1).T for a, b in pairs], axis=0)


def _times(slab: PolynomialSlab, count: int) -> Array:
    return slab.start + (slab.end - slab.start) * _gauss(count)[0]


@lru_cache
def _gauss(count: int) -> tuple[Array, Array]:
    points, weights = leggauss(count)
    return (points + 1) / 2, weights / 2


@lru_cache
def _to_legendre(count: int) -> Array:
    return np.asarray(np.linalg.inv(legvander(2 * _gauss(count)[0] - 1, count - 1)), float)


@lru_cache
def _interpolation(count: int, fractions: tuple[float, ...]) -> Array:
    """From values at the Gauss points to those at fractions of the slab."""
    return legvander(2 * np.array(fractions) - 1, count - 1) @ _to_legendre(count)
