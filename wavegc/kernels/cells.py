"""The coefficients that laws.hpp reads, and the diagonals of the cell integrals."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, combinations_with_replacement

import numpy as np

from wavegc.arrays import Array, Indices, Values
from wavegc.kernels.fields import Geometry, chunks, metric
from wavegc.kernels.layout import BATCH, Layout, interleave
from wavegc.kernels.reference import LineElement, contract
from wavegc.physics.medium import Medium


@dataclass(frozen=True)
class Discretisation:
    """All that the integrals over cells, sides and faces are made from. The medium holds Fields."""

    line: LineElement
    lumped: bool
    layout: Layout
    geometry: Geometry
    medium: Medium

    @property
    def dim(self) -> int:
        return self.layout.nodes.ndim - 1

    @property
    def components(self) -> int:
        return 1 if self.medium.shear is None else self.dim

    @property
    def rectangular(self) -> bool:
        """Whether only the diagonal of the cells' geometry is needed."""
        return self.geometry.rectangular if self.components == 1 else self.geometry.aligned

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
    """The kernel's arrays by name, and the local diagonals of M, K and any C."""
    layout, line, rectangular = problem.layout, problem.line, problem.rectangular
    batches = InterleavedArrays(layout.batch_ends[2] * BATCH)
    names = "MK" if problem.medium.friction is None else "MCK"
    diagonals = {name: np.zeros(layout.halo.local_rows) for name in names}
    for cells, medium, volume, P in problem.samples():
        law = _scalar_law if medium.shear is None else _elastic_law
        geometry, stiffness = law(medium, P, rectangular)
        weights = masses(medium, volume)
        batches.append(
            metric=geometry,
            moduli=moduli(medium, problem.dim),
            **({} if problem.lumped else weights),
        )
        nodes = layout.nodes[cells]
        for name, values in zip("MC", weights.values(), strict=False):
            mass = contract(np.array(values), [line.squares()] * problem.dim)
            problem.add(diagonals[name], nodes, mass)
        problem.add(diagonals["K"], nodes, _diagonal(stiffness, line, rectangular))
    return batches.arrays | layout.blocks() | {"nodes": layout.listed_nodes()}, diagonals


def masses(medium: Medium, volume: Array) -> dict[str, list[Array]]:
    named = {"inertia": medium.inertia, "friction": medium.friction}
    return {name: [value * volume] for name, value in named.items() if value is not None}


def moduli(medium: Medium, dim: int) -> list[Array]:
    """The one modulus, or λ and μ."""
    if medium.shear is None:
        return [medium.modulus]
    return [medium.modulus - 2 * medium.shear / dim, medium.shear]


def inverse_entries(P: Array, rectangular: bool) -> list[Array]:
    return [P[a, j] for a, j in np.ndindex(P.shape[:2]) if a == j or not rectangular]


def by_cell(entries: Sequence[Array]) -> Array:
    """Entries [cell, q, ..., q], of which some may be constant, as [cell, point, entry]."""
    stacked = np.stack(np.broadcast_arrays(*entries), axis=-1)
    return stacked.reshape(len(stacked), np.prod(stacked.shape[1:-1]), len(entries))


def _scalar_law(medium: Medium, P: Array, rectangular: bool) -> tuple[list[Array], Array]:
    """The geometry's stored entries, and the A of `_diagonal`."""
    G, axes = metric(P), range(len(P))
    entries = [G[a, a] for a in axes]
    if not rectangular:
        entries += [G[a, b] for a, b in combinations(axes, 2)]
    return entries, medium.modulus * G[:, :, None]


def _elastic_law(medium: Medium, P: Array, rectangular: bool) -> tuple[list[Array], Array]:
    lam, mu = moduli(medium, len(P))
    A = (lam + mu) * P[:, None] * P[None] + mu * metric(P)[:, :, None]
    return inverse_entries(P, rectangular), A


def _diagonal(A: Array, line: LineElement, rectangular: bool) -> Array:
    """∫ Σ A[a, b, component] ∂a φ ∂b φ for each basis function φ."""
    axes = range(len(A))
    terms = (
        (1 + (a != b)) * contract(A[a, b], [line.squares(e == a, e == b) for e in axes])
        for a, b in combinations_with_replacement(axes, 2)
        if a == b or not rectangular
    )
    return np.asarray(sum(terms))
