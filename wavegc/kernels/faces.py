"""What faces.hpp reads for DG: each face point's neighbour, penalty and flux coefficients."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import Any

import firedrake as fd
import numpy as np

from wavegc.arrays import Array, Indices, Values
from wavegc.kernels.cells import Discretisation, by_cell
from wavegc.kernels.fields import CellPolynomials, metric, node_grid
from wavegc.kernels.layout import BATCH, aligned, interleave, is_filler
from wavegc.kernels.reference import CellOrientations, face_grid, on_face
from wavegc.space.quadrature.reference import contract


@dataclass(frozen=True)
class InteriorFaces:
    """The faces between two cells of which this rank owns one or both."""

    cells: Indices  # [face, 2]
    faces: Indices  # [face, 2]: which of those cells' faces
    corners: Indices  # [face, 2, 2, ..., 2]: its vertices, as each of the two cells sees them

    @classmethod
    def of(cls, mesh: Any, frames: CellOrientations) -> InteriorFaces:
        facets = mesh.interior_facets
        cells = facets.facet_cell.reshape(-1, 2)
        faces = facets.local_facet_dat.data_ro_with_halos.reshape(-1, 2).astype(int)
        ours = (cells.min(axis=1) >= 0) & (cells.min(axis=1) < mesh.cell_set.size)
        cells = cells[ours].astype(np.int64)
        faces = frames[cells.ravel()].faces(faces[ours].ravel()).reshape(-1, 2)
        vertices = frames.turn(node_grid(fd.FunctionSpace(mesh, "CG", 1))[1])
        corners = np.stack([on_face(vertices, face) for face in range(2 * vertices.ndim - 2)])
        return cls(cells, faces, corners[faces, cells])

    def matched_points(self, n: int) -> Indices:
        """Numbers [face, 2, point] of a face's n x ... x n points, such that the two sides' meet.

        Both start at the lowest vertex, and order the axes by the vertices next to it.
        """
        dim = self.corners.ndim - 2
        corners = self.corners.reshape(-1, 2**dim)
        origin = corners.argmin(axis=1)[:, None]
        bits = 2 ** np.arange(dim)[::-1]
        keys = np.take_along_axis(corners, origin ^ bits, axis=1) * np.where(origin & bits, -1, 1)
        points = np.arange(n**dim, dtype=np.int32).reshape([n] * dim)
        turned = CellOrientations.sorting(keys).turn(
            np.broadcast_to(points, (len(keys), *points.shape))
        )
        return turned.reshape(-1, 2, n**dim)


class PenaltyTerms:
    """The interior faces' terms of K, whose jumps weigh avg(penalty / the cell's thickness)."""

    def __init__(
        self, problem: Discretisation, interior: InteriorFaces, penalty: CellPolynomials
    ) -> None:
        self.problem, self.interior, self.penalty = problem, interior, penalty

    def diagonal(self) -> Array:
        """Their share of K's local diagonal."""
        problem, data = self.problem, self._data()
        diagonal = np.zeros(problem.layout.halo.local_rows)
        for piece in problem.pieces(problem.layout.owned_cells):
            _add_diagonal(problem, np.arange(piece.start, piece.stop), data[piece], diagonal)
        return diagonal

    def arrays(self, batches: Indices) -> dict[str, Values]:
        """What faces.hpp reads for the cells [batch, lane], by name."""
        cells, fillers = batches.ravel(), is_filler(batches).ravel()
        data = self._data()[cells]
        data[fillers] = 0
        places = np.zeros(len(self.problem.layout.nodes), dtype=int)
        places[cells[~fillers]] = np.flatnonzero(~fillers)
        cell, face, point = self._sides()
        shape = len(batches), 2 * self.problem.dim, point.shape[2]
        return _trace_arrays(shape, places[cell], face, point) | {"face_data": interleave(data)}

    def _sides(self) -> tuple[Indices, Indices, Indices]:
        """The cell, the face and the point on either side, to be broadcast to [face, 2, point]."""
        points = self.interior.matched_points(len(self.problem.line.nodes))
        return self.interior.cells[..., None], self.interior.faces[..., None], points

    def _data(self) -> Array:
        """[cell, face, point, entry]: the whole penalty, and the cell's half of the flux."""
        problem, cells = self.problem, np.arange(len(self.problem.layout.nodes))
        pieces = problem.pieces(len(cells))
        data = np.concatenate([_one_sided(problem, self.penalty, cells[piece]) for piece in pieces])
        cell, face, point = self._sides()
        penalty = cell, face, point if data.shape[2] > 1 else np.zeros_like(cell), 0
        data[penalty] = data[penalty].sum(axis=1, keepdims=True)
        inside = np.zeros(data.shape[:2], dtype=bool)
        inside[cell, face] = True
        data[~inside] = 0
        return data


def _trace_arrays(
    shape: tuple[int, int, int], place: Indices, face: Indices, point: Indices
) -> dict[str, Values]:
    """Room for the traces, when they are due, and where each point finds its neighbour's."""
    batches, faces, points = shape
    places = np.arange(batches * faces * points * 2 * BATCH, dtype=np.int32)
    values = places.reshape(batches, faces, points, 2, BATCH)[..., 0, :]  # Fluxes follow them.
    batch, lane = np.divmod(place, BATCH)
    neighbours = values.copy()  # A boundary face reads its own.
    neighbours[batch, face, point, lane] = values[batch, face, point, lane][:, ::-1]
    first_use = np.arange(batches)
    np.minimum.at(first_use, batch, batch[:, ::-1])
    order = np.argsort(first_use, kind="stable")
    return {
        "traced": order.astype(np.int32),
        "traced_due": np.searchsorted(first_use[order], np.arange(batches + 1)).astype(np.int32),
        "neighbours": neighbours,
        "traces": aligned(len(places), complex),  # large enough for every type of number
    }


def _one_sided(problem: Discretisation, penalty: CellPolynomials, cells: Indices) -> Array:
    """Each cell's own half of the penalty, and of the flux, as [cell, face, point, entry]."""
    faces = []
    for face in range(2 * problem.dim):
        across, grid = face // 2, face_grid(face, problem.line.points, problem.dim)
        G = metric(problem.geometry(cells, grid)[1])[across] / 2
        along = [] if problem.rectangular else [a for a in range(problem.dim) if a != across]
        outward = (1 if face % 2 else -1) * problem.medium.modulus(cells, grid)
        fluxes = [outward * G[a] for a in (across, *along)]
        faces.append(by_cell([penalty(cells, grid) * G[across], *fluxes]))
    return np.stack(faces, axis=1)


def _add_diagonal(problem: Discretisation, cells: Indices, data: Array, diagonal: Array) -> None:
    """∫ (sigma φ - 2 F(φ)) φ, which vanishes unless the node of φ lies on the face."""
    line, axes = problem.line, range(problem.dim - 1)
    grid = [len(line.points) if data.shape[2] > 1 else 1 for _ in axes]
    end_slopes = line.tabulate(line.nodes, derivative=True).diagonal()[[0, -1]]
    for across, side in product(range(problem.dim), (0, 1)):
        face = 2 * across + side
        entries = np.moveaxis(data[:, face], -1, 0).reshape(data.shape[3], len(cells), *grid)
        values = contract(
            entries[0] - 2 * end_slopes[side] * entries[1], [line.squares() for _ in axes]
        )
        for t, flux in enumerate(entries[2:]):
            values -= 2 * contract(flux, [line.squares(a == t) for a in axes])
        problem.add(diagonal, on_face(problem.layout.nodes[cells], face), values[None])
