"""The coefficients that integrands.hpp reads, and the diagonals of the cell integrals."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from wavegc.arrays import Array, Indices, Values
from wavegc.kernels.fields import Geometry, chunks, metric
from wavegc.kernels.layout import BATCH, Layout, interleave, is_filler
from wavegc.kernels.reference import LineElement
from wavegc.physics.equation import Equation, MaterialLaw
from wavegc.physics.medium import Medium
from wavegc.space.quadrature.reference import contract

_MATRIX_OF = {"inertia": "M", "friction": "C", "reaction": "R"}


@dataclass(frozen=True)
class Discretisation:
    """All that the integrals over cells, sides and faces are made from."""

    line: LineElement
    lumped: bool
    layout: Layout
    geometry: Geometry
    equation: Equation
    medium: Medium  # of CellPolynomials

    @property
    def dim(self) -> int:
        return self.layout.nodes.ndim - 1

    @property
    def components(self) -> int:
        return self.equation.components(self.dim)

    @property
    def rectangular(self) -> bool:
        """Whether only the diagonal of the cells' geometry is needed."""
        geometry = self.geometry
        return geometry.rectangular if self.equation.law.is_laplacian else geometry.aligned

    @property
    def grid(self) -> list[Array]:
        """A cell's quadrature points along each axis."""
        return [self.line.points] * self.dim

    def sample(self, cells: Indices, grid: Sequence[Array]) -> tuple[Medium, Array, Array]:
        """The medium, |J| and √|J| J⁻¹ on a grid."""
        return self.medium.map(lambda field: field(cells, grid)), *self.geometry(cells, grid)

    def among(self, cells: Indices) -> Discretisation:
        """For these cells only, whose geometry may be simpler than the mesh's. Collective."""
        return replace(self, geometry=self.geometry.among(cells, self.layout.halo.comm))

    def pieces(self, count: int) -> list[slice]:
        """So many cells, a few batches at a time."""
        # A rank without cells must learn the shapes of the data too.
        return [*chunks(count, self.layout.points, BATCH)] or [slice(0, 0)]

    def samples(self) -> Iterator[tuple[Indices, Medium, Array, Array]]:
        """The owned cells a few at a time, and their samples at the quadrature points."""
        for piece in self.pieces(self.layout.owned_cells):
            cells = np.arange(piece.start, piece.stop)
            yield cells, *self.sample(cells, self.grid)

    def add(self, vector: Array, nodes: Indices, values: Array) -> None:
        """Add values [component, *nodes.shape] to a local vector. One component serves all."""
        rows = self.layout.halo.rows(nodes[..., None])
        values = np.broadcast_to(np.moveaxis(values, 0, -1), rows.shape)
        np.add.at(vector, rows.ravel(), values.ravel())


def interleaved_arrays(
    problem: Discretisation,
    batches: Indices,
    entries: Callable[[Indices, Array], Mapping[str, Sequence[Array]]],
) -> dict[str, Values]:
    """Arrays [batch, point, entry, lane] by name, for the cells [batch, lane].

    `entries` gives them for some cells and a weight, which is 0 where a cell only fills a batch.
    """
    arrays: dict[str, Values] = {}
    weights = (~is_filler(batches)).reshape(-1, *[1] * problem.dim).astype(float)
    for piece in problem.pieces(batches.size):
        for name, values in entries(batches.ravel()[piece], weights[piece]).items():
            part = interleave(by_cell(values))
            if name not in arrays:
                arrays[name] = np.empty((len(batches), *part.shape[1:]))
            arrays[name][piece.start // BATCH : piece.stop // BATCH] = part
    return arrays


def cell_arrays(problem: Discretisation, batches: Indices) -> dict[str, Values]:
    """What integrands.hpp reads for the cells [batch, lane]."""
    law, rectangular = problem.equation.law, problem.rectangular

    def entries(cells: Indices, weight: Array) -> dict[str, list[Array]]:
        medium, volume, P = problem.sample(cells, problem.grid)
        stored = _metric_entries if law.is_laplacian else inverse_entries
        return {
            "metric": stored(P * weight, rectangular),
            "moduli": law.moduli(medium, problem.dim),
            **({} if problem.lumped else masses(medium, volume * weight)),
        }

    return interleaved_arrays(problem, batches, entries)


def mass_diagonals(problem: Discretisation) -> dict[str, Array]:
    """The local diagonals of M, of any C, and of any R, which is the reaction's share of K."""
    diagonals: dict[str, Array] = {}
    for cells, medium, volume, _ in problem.samples():
        for name, values in masses(medium, volume).items():
            if _MATRIX_OF[name] not in diagonals:
                diagonals[_MATRIX_OF[name]] = np.zeros(problem.layout.halo.local_rows)
            mass = contract(np.array(values), [problem.line.squares()] * problem.dim)
            problem.add(diagonals[_MATRIX_OF[name]], problem.layout.nodes[cells], mass)
    return diagonals


def stiffness_diagonal(problem: Discretisation) -> Array:
    """The local diagonal of the term of K that has the gradients."""
    diagonal = np.zeros(problem.layout.halo.local_rows)
    for cells, medium, _, P in problem.samples():
        A = gradient_coefficients(problem, medium, P)
        problem.add(diagonal, problem.layout.nodes[cells], _diagonal(A, problem.line))
    return diagonal


def gradient_coefficients(
    problem: Discretisation, medium: Medium, P: Array
) -> dict[tuple[int, int], Array]:
    """What multiplies ∂a u ∂b v within one component, as [component, cell, q, ..., q], a ≤ b."""
    law = problem.equation.law
    coefficients = _laplacian_coefficients if law.is_laplacian else _general_coefficients
    return coefficients(law, law.moduli(medium, problem.dim), P, problem.rectangular)


def masses(medium: Medium, volume: Array) -> dict[str, list[Array]]:
    """The coefficients of the terms without a gradient, times |J|."""
    named = {"inertia": medium.inertia, "friction": medium.friction, "reaction": medium.reaction}
    return {name: [value * volume] for name, value in named.items() if value is not None}


def inverse_entries(P: Array, rectangular: bool) -> list[Array]:
    return [P[a, j] for a, j in np.ndindex(P.shape[:2]) if a == j or not rectangular]


def by_cell(entries: Sequence[Array]) -> Array:
    """Entries [cell, q, ..., q], of which some may be constant, as [cell, point, entry]."""
    stacked = np.stack(np.broadcast_arrays(*entries), axis=-1)
    return stacked.reshape(len(stacked), np.prod(stacked.shape[1:-1]), len(entries))


def _metric_entries(P: Array, rectangular: bool) -> list[Array]:
    G = metric(P)
    return [G[pair] for pair in _pairs(len(P), rectangular)]


def _pairs(dim: int, rectangular: bool) -> list[tuple[int, int]]:
    """A symmetric matrix's diagonal, and then the rest of it."""
    return [(a, a) for a in range(dim)] + ([] if rectangular else [*combinations(range(dim), 2)])


def _laplacian_coefficients(
    law: MaterialLaw, moduli: list[Array], P: Array, rectangular: bool
) -> dict[tuple[int, int], Array]:
    """The A of `_diagonal`."""
    G = metric(P)
    return {pair: moduli[0] * G[pair][None] for pair in _pairs(len(P), rectangular)}


def _general_coefficients(
    law: MaterialLaw, moduli: list[Array], P: Array, rectangular: bool
) -> dict[tuple[int, int], Array]:
    """The same for any law, from the flux of a unit slope along each reference axis."""
    dim = len(P)
    components = range(dim if law.is_vector else 1)
    if rectangular:
        P = P * np.eye(dim).reshape(dim, dim, *[1] * (P.ndim - 2))
    A: dict[tuple[int, int], Array] = {}
    for b in range(dim):
        gradients = [[P[b] if k == i else np.zeros(dim) for k in components] for i in components]
        fluxes = np.array([law.flux(moduli, gradients[i])[i] for i in components])
        A |= {(a, b): (P[a] * fluxes).sum(axis=1) for a in range(b + 1)}
    return A


def _diagonal(A: dict[tuple[int, int], Array], line: LineElement) -> Array:
    """∫ Σ A[a, b] ∂a φ ∂b φ for each basis function φ and component. A is given for a ≤ b."""
    axes = range(A[0, 0].ndim - 2)
    terms = (
        (1 + (a != b)) * contract(values, [line.squares(e == a, e == b) for e in axes])
        for (a, b), values in A.items()
        if a == b or values.any()
    )
    return np.asarray(sum(terms))
