"""The absorbing sides' part of C, as a sparse matrix with boundary rows only."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array

from wavegc.arrays import Array, Indices, Values
from wavegc.kernels.cells import Discretisation
from wavegc.kernels.fields import chunks
from wavegc.kernels.reference import CellOrientations, face_grid, on_face


def side_matrix(
    problem: Discretisation, mesh: Any, ids: Sequence[int], frames: CellOrientations
) -> csr_array:
    """∫ w · Z u over the sides `ids` of the owned cells, on local rows. Z is the impedance."""
    cells, faces = _facets(mesh, ids, frames)
    size = problem.layout.halo.local_rows
    face_rows = problem.components * len(problem.line.nodes) ** (problem.dim - 1)
    values, places = [np.empty(0)], [np.empty((2, 0), dtype=np.int32)]
    for face in range(2 * problem.dim):
        chosen = cells[faces == face]
        for piece in chunks(len(chosen), face_rows**2):
            nodes = on_face(problem.layout.nodes[chosen[piece]], face)
            rows = problem.layout.halo.rows(nodes.reshape(len(nodes), -1))
            blocks = _blocks(problem, chosen[piece], face).reshape(-1, face_rows, face_rows)
            cell, i, j = np.nonzero(blocks)
            values.append(blocks[cell, i, j])
            places.append(np.array([rows[cell, i], rows[cell, j]], dtype=np.int32))
    entries = np.concatenate(values), tuple(np.concatenate(places, axis=1))
    return csr_array(coo_array(entries, shape=(size, size)))


def side_arrays(sides: csr_array, places: Indices) -> dict[str, Values]:
    """What rows.hpp reads: the rows that have entries, for vectors with rows at `places`."""
    rows = np.flatnonzero(np.diff(sides.indptr))
    return {
        "side_rows": places[rows].astype(np.int32),
        "side_starts": np.append(sides.indptr[rows], sides.nnz).astype(np.int32),
        "side_columns": places[sides.indices].astype(np.int32),
        "side_values": sides.data,
    }


def _facets(mesh: Any, ids: Sequence[int], frames: CellOrientations) -> tuple[Indices, Indices]:
    """The owned cell of each facet on those sides, and which of its faces that is."""
    facets = mesh.exterior_facets
    chosen = np.unique(np.concatenate([facets.subset(int(side)).indices for side in ids]))
    cells = facets.facet_cell.ravel()[chosen]
    faces = facets.local_facet_dat.data_ro_with_halos.ravel()[chosen].astype(int)
    owned = cells < mesh.cell_set.size
    return cells[owned], frames[cells[owned]].faces(faces[owned])


def _blocks(problem: Discretisation, cells: Indices, face: int) -> Array:
    """One face's matrices [cell, node, component, node, component]."""
    line, dim = problem.line, problem.dim
    grid = face_grid(face, line.points, dim)
    medium, volume, P = problem.sample(cells, grid)
    length = np.linalg.norm(P[face // 2], axis=0)
    normal = P[face // 2] / length
    if problem.rectangular:
        normal = normal.round()  # Exact zeros keep the components apart.
    impedance = [problem.equation.impedance(medium, normal, e) for e in np.eye(problem.components)]
    Z = np.sqrt(volume) * length * np.array(impedance)  # [component, component, cell, q, ..., q]
    Z = np.broadcast_to(Z, (*Z.shape[:3], *map(len, grid))).reshape(*Z.shape[:3], -1)
    weights, B = (np.kron(t, t) if dim == 3 else t for t in (line.weights, line.tabulate()))
    return np.asarray((B.T * (weights * Z)[..., None, :] @ B).transpose(2, 3, 0, 4, 1))
