"""The coefficients that laws.hpp reads, and the diagonals of the cell integrals."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, combinations_with_replacement

import numpy as np

from wavegc.physics.medium import Medium
from wavegc.space.kernels.fields import Geometry, chunks, metric
from wavegc.space.kernels.layout import BATCH, Layout, interleave
from wavegc.space.kernels.reference import Array, Indices, Line, contract


@dataclass(frozen=True)
class Discretisation:
    """All that the integrals over cells, sides and faces are made from. The medium holds Fields."""

    line: Line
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

    def sample(self, cells: Indices, grid: Sequence[Array]) -> tuple[Medium, Array, Array]:
        """The medium, |J| and √|J| J⁻¹ on a grid."""
        return self.medium.map(lambda field: field(cells, grid)), *self.geometry(cells, grid)

    def pieces(self, count: int) -> Iterator[slice]:
        """The first `count` cells of the layout, a few batches at a time."""
        for piece in chunks(count, len(self.layout.position), BATCH):
            yield slice(piece.start, min(piece.stop, count))
        if count == 0:
            yield slice(0, 0)  # A rank without cells must learn the shapes of the data too.

    def add(self, vector: Array, nodes: Indices, values: Array) -> None:
        """Add values [component, *nodes.shape] to a local vector. One component serves all."""
        rows = self.layout.halo.rows(nodes[..., None])
        np.add.at(
            vector, rows.ravel(), np.broadcast_to(np.moveaxis(values, 0, -1), rows.shape).ravel()
        )


def cell_integrals(problem: Discretisation) -> tuple[dict[str, Array], dict[str, Array]]:
    """Coefficients [batch, point, entry, cell] by name, and local diagonals of M, K and any C."""
    layout, line, dim = problem.layout, problem.line, problem.dim
    batches = layout.batch_ends[2]
    stored: dict[str, Array] = {}
    names = "MK" if problem.medium.friction is None else "MCK"
    diagonals = {name: np.zeros(layout.halo.local_rows) for name in names}
    for piece in problem.pieces(batches * BATCH):
        cells = layout.cells[piece]
        medium, volume, P = problem.sample(cells, [line.points] * dim)
        # The cells that fill up the last batch weigh nothing.
        real = (np.arange(piece.start, piece.stop) < layout.owned_cells).reshape(-1, *[1] * dim)
        volume, P = volume * real, P * real
        masses = {"inertia": medium.inertia * volume}
        if medium.friction is not None:
            masses["friction"] = medium.friction * volume
        law = _scalar_law if medium.shear is None else _elastic_law
        entries, stiffness = law(medium, P, problem.rectangular)
        if not problem.lumped:
            entries |= {name: [values] for name, values in masses.items()}
        for name, values in entries.items():
            store(stored, name, batches, piece, by_cell(values))

        nodes = layout.nodes[cells]
        for name, values in zip("MC", masses.values(), strict=False):
            problem.add(diagonals[name], nodes, contract(values[None], [line.squares()] * dim))
        problem.add(diagonals["K"], nodes, _diagonal(stiffness, line, problem.rectangular))
    return stored, diagonals


def by_cell(entries: Sequence[Array]) -> Array:
    """Entries [cell, q, ..., q], of which some may be constant, as [cell, point, entry]."""
    stacked = np.stack(np.broadcast_arrays(*entries), axis=-1)
    return stacked.reshape(len(stacked), np.prod(stacked.shape[1:-1]), len(entries))


def store(stored: dict[str, Array], name: str, batches: int, piece: slice, values: Array) -> None:
    if name not in stored:
        stored[name] = np.empty((batches, *values.shape[1:], BATCH))
    stored[name][piece.start // BATCH : piece.stop // BATCH] = interleave(values)


# A law gives its stored entries, and A[a, b, component] with K_ii = ∫ Σ A[a, b] ∂a φ_i ∂b φ_i.
Law = tuple[dict[str, list[Array]], Array]


def _scalar_law(medium: Medium, P: Array, rectangular: bool) -> Law:
    G, axes = metric(P), range(len(P))
    entries = [G[a, a] for a in axes]
    if not rectangular:
        entries += [G[a, b] for a, b in combinations(axes, 2)]
    return {"metric": entries, "moduli": [medium.modulus]}, medium.modulus * G[:, :, None]


def _elastic_law(medium: Medium, P: Array, rectangular: bool) -> Law:
    mu, axes = medium.shear, range(len(P))
    lam = medium.modulus - 2 * mu / len(P)
    entries = [P[a, j] for a in axes for j in axes if a == j or not rectangular]
    A = (lam + mu) * P[:, None] * P[None] + mu * metric(P)[:, :, None]
    return {"metric": entries, "moduli": [lam, mu]}, A


def _diagonal(A: Array, line: Line, rectangular: bool) -> Array:
    axes = range(len(A))
    terms = (
        (1 + (a != b)) * contract(A[a, b], [line.squares(e == a, e == b) for e in axes])
        for a, b in combinations_with_replacement(axes, 2)
        if a == b or not rectangular
    )
    return np.asarray(sum(terms))
