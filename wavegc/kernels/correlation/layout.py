"""What the correlation knows of the mesh and the matched layers, in the kernel's order."""

from __future__ import annotations

from typing import Any

import numpy as np

from wavegc.arrays import Array, Indices, Values
from wavegc.kernels.explicit.coefficients import CellData
from wavegc.kernels.explicit.placement import EMPTY, in_batches
from wavegc.kernels.explicit.stiffness import CompiledStiffness
from wavegc.kernels.fields import chunks
from wavegc.kernels.layout import aligned


def damping_by_slot(K: CompiledStiffness) -> Values:
    """The layers' d, as [axis, slot]."""
    cells, placement = K.cells, K.vectors.placement
    damping = np.zeros((cells.dim, placement.slot_count), K.vectors.real)
    stretched = _layer_cells(cells)
    for piece in chunks(len(stretched), cells.points):
        slots = placement.slots[cells.nodes[stretched[piece]]].ravel()
        damping[:, slots] = _damping(cells, stretched[piece]).reshape(-1, cells.dim).T
    return damping


def node_arrays(K: CompiledStiffness, damping: Values, step: float) -> dict[str, Values]:
    """`entry_starts` and `node_damping`, from `damping_by_slot`."""
    by_block = damping.reshape(len(damping), -1, K.vectors.placement.block_slots).swapaxes(0, 1)
    is_stretched = by_block.any(axis=2)
    return {
        "entry_starts": np.cumsum([0, *is_stretched.sum(axis=1)], dtype=np.int64),
        "node_damping": _aligned_copy(step / 2 * by_block[is_stretched], K.vectors.real),
    }


def cell_arrays(K: CompiledStiffness, step: float) -> tuple[Indices, dict[str, Values]]:
    """The cells as [batch, lane], and the kernel's arrays for them."""
    cells, placement, real = K.cells, K.vectors.placement, K.vectors.real
    lanes, dim, bits = placement.block_cells.shape[1], cells.dim, 2 ** np.arange(cells.dim)
    kinds, stretched = np.zeros(cells.count, int), _layer_cells(cells)
    for piece in chunks(len(stretched), cells.points):
        kinds[stretched[piece]] = _damping(cells, stretched[piece]).any(axis=1) @ bits
    nodes = cells.nodes.reshape(-1, cells.points)
    order = placement.slots[nodes[:, 0]].argsort()  # Neighbours rest together.
    batches = in_batches(order, -kinds, lanes)
    filled = np.where(batches == EMPTY, batches[:, :1], batches)
    axes = np.bitwise_or.reduce(kinds[filled], axis=1)
    counts = np.bitwise_count(axes).astype(np.int64)

    size = dim if cells.geometry.aligned else cells.points * dim * dim
    geometry = aligned(filled.size * size, real).reshape(len(filled), size, lanes)
    damping = aligned(counts.sum() * cells.points * lanes, real).reshape(-1, cells.points, lanes)
    starts = np.cumsum(counts) - counts
    for piece in chunks(len(filled), cells.points * lanes):
        some = filled[piece].ravel()
        geometry[piece] = _inverses(cells, some).reshape(-1, lanes, size).swapaxes(1, 2)
        if count := counts[piece].sum():
            d = _damping(cells, some).reshape(-1, lanes, cells.points, dim).transpose(0, 3, 2, 1)
            damping[starts[piece.start] :][:count] = step / 2 * d[axes[piece, None] & bits > 0]
    places = placement.places(nodes[filled].swapaxes(1, 2))
    return batches, {
        "places": np.ascontiguousarray(places, np.int32),
        "stretched": axes.astype(np.int64),
        "starts": starts,
        "geometry": geometry,
        "point_damping": damping,
    }


def _inverses(cells: CellData, some: Indices) -> Array:
    """√|J| J⁻¹ as [cell, point, reference axis, axis], or its diagonal if all are aligned."""
    P = cells.geometry(some, [cells.line.nodes] * cells.dim)[1]
    P = P.reshape(cells.dim, cells.dim, len(some), -1).transpose(2, 3, 0, 1)
    if cells.geometry.aligned:
        return P[:, 0].diagonal(0, 1, 2)
    return np.broadcast_to(P, (len(some), cells.points, cells.dim, cells.dim))


def _layer_cells(cells: CellData) -> Indices:
    return cells.layer.cells if cells.layer else np.empty(0, int)


def _damping(cells: CellData, some: Indices) -> Array:
    """[cell, point, axis]"""
    assert cells.layer is not None
    points = cells.geometry.points(some, [cells.line.nodes] * cells.dim)
    return cells.layer.damping(points.reshape(len(some), -1, cells.dim))


def _aligned_copy(values: Values, real: Any) -> Values:
    copy = aligned(values.size, real)
    copy[:] = values.ravel()
    return copy
