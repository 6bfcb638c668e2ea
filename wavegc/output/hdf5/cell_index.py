"""Finding a rank's cells and nodes in a file that another partition of the mesh has written.

The file lists each cell's corners and the numbers of its nodes. A cell is known by its corners,
so a resumed run builds its mesh as a fresh run does, and reads only the rows that it needs.
"""

from __future__ import annotations

from typing import Any

import h5py
import numpy as np

from wavegc.arrays import Array, Indices, Values
from wavegc.mesh.geometry import CellMaps, reference_nodes
from wavegc.output.hdf5.writer import LazyRows

CORNERS = "wavegc/cells/corners"
NODES = "wavegc/cells/nodes"
PART_SIZES = "wavegc/cells/part_sizes"
PART_BOXES = "wavegc/cells/part_boxes"

TOLERANCE = 1e-6  # of a cell's size: refinement may round differently on another partition
_READ_BYTES = 4 << 20


class MeshMismatchError(Exception):
    """The stored cells are not those of this mesh."""


def cell_index(V: Any) -> dict[str, Values | LazyRows]:
    """This rank's rows of the datasets that `locate` reads. Collective."""
    corners, nodes = _corner_maps(V).nodes, V.cell_node_map().values
    numbers = V.dof_dset.lgmap
    return {
        CORNERS: corners,
        NODES: LazyRows(nodes.shape, nodes.dtype, lambda: numbers.block_indices[nodes]),
        PART_SIZES: np.array([len(corners)]),
        PART_BOXES: _box(corners)[None],
    }


def locate(file: h5py.File, V: Any) -> tuple[Indices, Indices]:
    """The stored number of each cell, and of each node of V, that this rank owns."""
    maps, own_nodes = _corner_maps(V), V.cell_node_map().values
    if not len(own_nodes):
        return np.empty(0, int), np.empty(0, int)
    if file[NODES].shape[1] != own_nodes.shape[1] or file[CORNERS][:1].size != maps.nodes[0].size:
        raise MeshMismatchError
    cells = _nearest_cells(file, maps.nodes)
    orders, kinds = np.unique(
        _corner_order(maps.nodes, read_rows(file[CORNERS], cells)), axis=0, return_inverse=True
    )
    stored, xi = read_rows(file[NODES], cells), reference_nodes(V)
    nodes = np.empty(V.node_set.total_size, stored.dtype)
    for kind, order in enumerate(orders):
        # The symmetry of the reference cell that takes our corners to the stored ones.
        symmetry = CellMaps(maps.reference[order][None], maps.reference, maps.simplex)
        columns = _nearest(xi, symmetry(np.zeros(len(xi), int), xi))
        nodes[own_nodes[kinds == kind]] = stored[kinds == kind][:, columns]
    return cells, nodes[: V.node_set.size]


def read_rows(dataset: h5py.Dataset, rows: Indices, width: int = 1) -> Values:
    """dataset[rows] for rows in any order, a few megabytes at a time.

    Each `width` entries of a flat dataset count as one row.
    """
    result = np.empty((len(rows), width, *dataset.shape[1:]), dataset.dtype)
    count = max(1, _READ_BYTES // max(1, result[:1].nbytes))
    blocks = rows // count
    order = np.argsort(blocks, kind="stable")
    for wanted in np.split(order, np.cumsum(np.bincount(blocks))[:-1]):
        if len(wanted):
            first, last = int(rows[wanted].min()), int(rows[wanted].max())
            block = dataset[first * width : (last + 1) * width].reshape(-1, *result.shape[1:])
            result[wanted] = block[rows[wanted] - first]
    return result.reshape(len(rows) * width, *dataset.shape[1:])


def _nearest_cells(file: h5py.File, corners: Array) -> Indices:
    """By their centres, among the cells of those writers whose parts of the mesh meet ours."""
    (lower, upper), boxes = _box(corners), file[PART_BOXES][:]
    edges = np.cumsum([0, *file[PART_SIZES][:]])
    parts = np.flatnonzero(np.all((boxes[:, 0] < upper) & (boxes[:, 1] > lower), axis=1))
    numbers, centres = [np.empty(0, int)], [np.empty((0, len(lower)))]
    for part in parts:
        theirs = file[CORNERS][edges[part] : edges[part + 1]].mean(axis=1)
        inside = np.flatnonzero(np.all((lower < theirs) & (theirs < upper), axis=1))
        numbers.append(edges[part] + inside)
        centres.append(theirs[inside])
    if sum(map(len, numbers)) < len(corners):
        raise MeshMismatchError
    return np.concatenate(numbers)[_nearest(np.vstack(centres), corners.mean(axis=1))]


def _corner_order(ours: Array, stored: Array) -> Indices:
    """For each cell and each of our corners, which of the stored corners it is."""
    order = np.empty(ours.shape[:2], np.int8)
    allowed = TOLERANCE * np.ptp(ours, axis=1).max(axis=1)
    for corner in range(ours.shape[1]):
        gaps = np.abs(stored - ours[:, corner, None]).max(axis=2)
        if np.any(gaps.min(axis=1) > allowed):
            raise MeshMismatchError
        order[:, corner] = gaps.argmin(axis=1)
    return order


def _nearest(known: Array, points: Array) -> Indices:
    from scipy.spatial import KDTree  # Slow to import, and only a resumed run needs it.

    return np.asarray(KDTree(known).query(points)[1])


def _corner_maps(V: Any) -> CellMaps:
    maps = CellMaps.of(V.mesh())
    is_corner = np.isin(maps.reference, (0, 1)).all(axis=1)
    return CellMaps(maps.nodes[:, is_corner], maps.reference[is_corner], maps.simplex)


def _box(corners: Array) -> Array:
    return np.array([corners.min((0, 1), initial=np.inf), corners.max((0, 1), initial=-np.inf)])
