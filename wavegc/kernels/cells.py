"""The coefficients that integrands.hpp reads, and the diagonals of the cell integrals."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from wavegc.arrays import Array, Indices, Values
from wavegc.kernels.fields import Geometry, chunks, metric
from wavegc.kernels.layout import BATCH, Layout, interleave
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

    def samples(self) -> Iterator[tuple[Indices, Medium, Array, Array]]:
        """The owned cells by batches, and their samples. Those that fill a batch weigh nothing."""
        for piece in self.pieces(self.layout.batch_ends[2] * BATCH):
            cells = self.layout.cells[piece]
            medium, volume, P = self.sample(cells, self.grid)
            real = np.arange(piece.start, piece.stop) < self.layout.owned_cells
            real = real.reshape(-1, *[1] * self.dim)
            yield cells, medium, volume * real, P * real

    def pieces(self, count: int) -> list[slice]:
        """The first `count` cells of the layout, a few batches at a time."""
        # A rank without cells must learn the shapes of the data too.
        return [*chunks(count, len(self.layout.position), BATCH)] or [slice(0, 0)]

    def add(self, vector: Array, nodes: Indices, values: Array) -> None:
        """Add values [component, *nodes.shape] to a local vector. One component serves all."""
        rows = self.layout.halo.rows(nodes[..., None])
        values = np.broadcast_to(np.moveaxis(values, 0, -1), rows.shape)
        np.add.at(vector, rows.ravel(), values.ravel())


class InterleavedArrays:
    """Arrays [batch, point, entry, cell] by name, filled from the first batch on."""

    def __init__(self, cells: int) -> None:
        self.arrays: dict[str, Values] = {}
        self._size, self._filled = cells // BATCH, 0

    def append(self, **entries: Sequence[Array]) -> None:
        for name, values in entries.items():
            part = interleave(by_cell(values))
            if name not in self.arrays:
                self.arrays[name] = np.empty((self._size, *part.shape[1:]))
            self.arrays[name][self._filled : self._filled + len(part)] = part
        self._filled += len(part)


def cell_integrals(problem: Discretisation) -> tuple[dict[str, Values], dict[str, Array]]:
    """The kernel's arrays by name, and the local diagonals of M, K and any C.

    The diagonal "R" is the reaction's share of that of K.
    """
    layout, line, rectangular = problem.layout, problem.line, problem.rectangular
    batches = InterleavedArrays(layout.batch_ends[2] * BATCH)
    law = problem.equation.law
    coefficients = _laplacian_coefficients if law.is_laplacian else _general_coefficients
    diagonals: dict[str, Array] = defaultdict(lambda: np.zeros(layout.halo.local_rows))
    for cells, medium, volume, P in problem.samples():
        moduli, weights = law.moduli(medium, problem.dim), masses(medium, volume)
        geometry, stiffness = coefficients(law, moduli, P, rectangular)
        batches.append(metric=geometry, moduli=moduli, **({} if problem.lumped else weights))
        nodes = layout.nodes[cells]
        for name, values in weights.items():
            mass = contract(np.array(values), [line.squares()] * problem.dim)
            problem.add(diagonals[_MATRIX_OF[name]], nodes, mass)
        problem.add(diagonals["K"], nodes, _diagonal(stiffness, line))
    if "R" in diagonals:
        diagonals["K"] += diagonals["R"]
    return batches.arrays | layout.blocks() | {"nodes": layout.listed_nodes()}, dict(diagonals)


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


def _laplacian_coefficients(
    law: MaterialLaw, moduli: list[Array], P: Array, rectangular: bool
) -> tuple[list[Array], dict[tuple[int, int], Array]]:
    """The geometry's stored entries, and the A of `_diagonal`."""
    G, axes = metric(P), range(len(P))
    pairs = [(a, a) for a in axes] + ([] if rectangular else [*combinations(axes, 2)])
    return [G[pair] for pair in pairs], {pair: moduli[0] * G[pair][None] for pair in pairs}


def _general_coefficients(
    law: MaterialLaw, moduli: list[Array], P: Array, rectangular: bool
) -> tuple[list[Array], dict[tuple[int, int], Array]]:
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
    return inverse_entries(P, rectangular), A


def _diagonal(A: dict[tuple[int, int], Array], line: LineElement) -> Array:
    """∫ Σ A[a, b] ∂a φ ∂b φ for each basis function φ and component. A is given for a ≤ b."""
    axes = range(A[0, 0].ndim - 2)
    terms = (
        (1 + (a != b)) * contract(values, [line.squares(e == a, e == b) for e in axes])
        for (a, b), values in A.items()
        if a == b or values.any()
    )
    return np.asarray(sum(terms))
