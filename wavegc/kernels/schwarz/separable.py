"""A cell's M/s + C + sK as if it were rectangular and uniform, which makes it cheap to invert.

With the one-dimensional matrices M₁ and K₁, such a cell has in 2D, for each component,

    A = m M₁⊗M₁ + g₀ K₁⊗M₁ + g₁ M₁⊗K₁.

The modes V of K₁V = M₁VΛ diagonalise it: A⁻¹ = (V⊗V) (m + g₀λᵢ + g₁λⱼ)⁻¹ (V⊗V)ᵀ. This is the fast
diagonalisation of Lynch, Rice and Thomas (1964).
"""

from __future__ import annotations

from dataclasses import dataclass
from math import prod

import numpy as np
from scipy.linalg import eigh

from wavegc.arrays import Array, Values
from wavegc.kernels.cells import Discretisation, gradient_coefficients, masses
from wavegc.kernels.reference import LineElement
from wavegc.space.pml.damping import LayerDamping
from wavegc.space.quadrature.reference import contract


@dataclass(frozen=True)
class LineModes:
    """The even modes of a line, and then the odd ones."""

    vectors: Array  # [mode, node]
    values: Array
    mass: Array  # the diagonals of M₁ and K₁
    stiffness: Array

    @classmethod
    def of(cls, line: LineElement, overlap: float) -> LineModes:
        """The end nodes get the share `overlap` of what the next cell adds to their diagonals."""
        M, K = (B.T * line.weights @ B for B in (line.tabulate(), line.tabulate(derivative=True)))
        for matrix in M, K:
            matrix[[0, -1], [0, -1]] *= 1 + overlap
        n, unit = len(M), np.eye(len(M))
        values, vectors = [], []
        for half in (unit + unit[::-1])[: (n + 1) // 2], (unit - unit[::-1])[: n // 2]:
            its_values, its_vectors = eigh(half @ K @ half.T, half @ M @ half.T)
            values.append(its_values)
            vectors.append(its_vectors.T @ half)
        return cls(np.vstack(vectors), np.concatenate(values), np.diag(M), np.diag(K))


@dataclass(frozen=True)
class SeparableCells:
    """The m [cell] and the g [axis, component, cell] of the owned cells."""

    m: Values
    g: Values

    def spectrum(self, modes: LineModes) -> Values:
        """The eigenvalues of each cell's matrix, as [component, cell, mode]."""
        return self._kronecker_sum(np.ones_like(modes.values), modes.values)

    def diagonal(self, modes: LineModes) -> Values:
        """[component, cell, node]"""
        return self._kronecker_sum(modes.mass, modes.stiffness)

    def _kronecker_sum(self, mass: Array, stiffness: Array) -> Values:
        axes = range(len(self.g))
        terms = [np.ix_(*(stiffness if a == b else mass for b in axes)) for a in (-1, *axes)]
        factors = np.stack(np.broadcast_arrays(self.m, *self.g), axis=-1)
        return np.asarray(factors @ np.array([np.ravel(prod(term)) for term in terms]))


class CellMeans:
    """The coefficients' means over each owned cell, along its reference axes."""

    def __init__(self, problem: Discretisation, layer: LayerDamping | None) -> None:
        weights, axes = [problem.line.weights[None]] * problem.dim, range(problem.dim)

        def mean(values: Array) -> Array:
            return contract(values, weights).reshape(values.shape[: -problem.dim])

        pieces = []
        for _, medium, volume, P in problem.samples():
            A = gradient_coefficients(problem, medium, P)
            pieces.append({name: mean(value) for name, (value,) in masses(medium, volume).items()})
            pieces[-1]["g"] = np.array([mean(A[a, a]) for a in axes])
        self._means = {name: np.concatenate([p[name] for p in pieces], -1) for name in pieces[0]}
        self._layer = layer
        if layer is not None:
            centres = problem.geometry.points(layer.cells, [np.array([0.5])] * problem.dim)
            self._centres = centres.reshape(-1, problem.dim)

    def at_shift(self, s: complex) -> SeparableCells:
        """A matched layer counts as uniform in a cell, and as stretching its reference axes."""
        means = self._means
        m = means["inertia"] / s + means.get("friction", 0) + s * means.get("reaction", 0)
        g = s * means["g"]
        if self._layer is not None:
            S, cells = self._layer(self._centres, s).T, self._layer.cells
            m[cells] *= S.prod(axis=0)
            g[..., cells] *= (S.prod(axis=0) / S**2)[:, None]
        return SeparableCells(m, g)
