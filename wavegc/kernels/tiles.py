"""Choose which cells share a batch, so that neighbouring batches share whole vectors of nodes.

The mesh is cut into tiles. Eight tiles of one shape are walked through in step, one in each lane.
Then a batch's cells all have their neighbours in the same other batch, except at the tiles' rims.
The choice changes the speed alone: any batches give the same product.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from wavegc.arrays import Indices
from wavegc.kernels.layout import BATCH, whole_batches

LEVELS = 9  # A tile has at most 2⁹ cells.


def tiled_batches(nodes: Indices) -> Indices:
    """All the cells with the nodes [cell, n, ..., n], as [batch, lane]."""
    if len(nodes) == 0:
        return np.empty((0, BATCH), dtype=int)
    parts, positions = lattice_positions(nodes)
    codes = _morton_codes(parts, positions)
    left, walks = np.lexsort([codes, parts]), []
    for level in range(LEVELS, -1, -1):
        taken = np.zeros(len(left), dtype=bool)
        for tiles in _congruent_tiles(parts[left], codes[left], level):
            walks += list(left[tiles].reshape(-1, BATCH, tiles.shape[1]).swapaxes(1, 2))
            taken[tiles] = True
        left = left[~taken]
    walks.sort(key=np.min)  # Firedrake's numbering keeps neighbours near each other.
    return np.concatenate([*walks, whole_batches(left)])


def lattice_positions(nodes: Indices) -> tuple[Indices, Indices]:
    """The connected part of each cell, and its whole-number position [cell, axis] in that part.

    Positions follow the neighbours from one cell of each part on. Only where the cells form a
    lattice, as those of a deformed box do, will all the other neighbours agree with them.
    """
    count, dim = len(nodes), nodes.ndim - 1
    above = _upper_neighbours(nodes)
    cells, axes = np.nonzero(above >= 0)
    links = np.array([cells, above[cells, axes]])
    parts = connected_components(_graph(links, count), directed=False)[1]
    # One search reaches all parts, from an extra vertex that is linked to a root in each.
    roots = np.unique(parts, return_index=True)[1]
    links = np.hstack([links, [np.full(len(roots), count), roots]])
    parents = breadth_first_order(_graph(links, count + 1), count, directed=False)[1][:-1]
    parents[roots] = roots

    positions = (above[parents] == np.arange(count)[:, None]).astype(int)
    positions -= above == parents[:, None]
    while np.any(parents != parents[parents]):  # Each round doubles the path summed so far.
        positions, parents = positions + positions[parents], parents[parents]
    lowest = np.zeros((len(roots), dim), dtype=int)
    np.minimum.at(lowest, parts, positions)
    return parts, positions - lowest[parts]


def _upper_neighbours(nodes: Indices) -> Indices:
    """[cell, axis]: the next cell along each axis if it is turned the same way, or else -1."""
    dim, last = nodes.ndim - 1, nodes.shape[1] - 1
    nodes = nodes.reshape(len(nodes), -1)
    cell_at = np.full(nodes.max() + 1, -1, dtype=np.int32)  # by its lowest corner
    cell_at[nodes[:, 0]] = np.arange(len(nodes))
    above = []
    for edge in last * (last + 1) ** np.arange(dim)[::-1]:
        found = cell_at[nodes[:, edge]]
        above.append(np.where(nodes[found, -1 - edge] == nodes[:, -1], found, -1))
    return np.stack(above, axis=1)


def _graph(links: Indices, size: int) -> csr_array:
    return csr_array((np.ones(links.shape[1]), tuple(links)), shape=(size, size))


def _morton_codes(parts: Indices, positions: Indices) -> NDArray[np.int64]:
    """The positions' bits, taken from each axis in turn while its part is that long.

    So cells whose codes differ in the last k bits only form a tile of up to 2ᵏ cells.
    """
    extents = np.zeros((parts.max() + 1, positions.shape[1]), dtype=int)
    np.maximum.at(extents, parts, positions)
    codes, length = np.zeros(len(parts), dtype=np.int64), np.zeros(len(extents), dtype=np.int64)
    for bit in range(int(extents.max()).bit_length()):
        for position, extent in zip(positions.T, extents.T, strict=True):
            codes |= (position >> bit & 1) << length[parts]
            length += extent >> bit > 0
    return codes


def _congruent_tiles(parts: Indices, codes: Indices, level: int) -> list[Indices]:
    """For each shape, a multiple of eight tiles [tile, cell], as indices of the sorted codes."""
    if len(codes) == 0:
        return []
    tile, inside = np.divmod(codes, 2**level)
    starts = np.flatnonzero(np.diff(tile, prepend=-1) | np.diff(parts, prepend=-1))
    sizes = np.diff(starts, append=len(codes))
    # Size and moment of inertia tell the shapes apart well enough.
    shapes = np.add.reduceat(inside**2, starts) * (len(codes) + 1) + sizes
    order = np.argsort(shapes, kind="stable")
    return [
        starts[alike[: len(alike) // BATCH * BATCH], None] + np.arange(sizes[alike[0]])
        for alike in np.split(order, np.flatnonzero(np.diff(shapes[order])) + 1)
        if len(alike) >= BATCH and (sizes[alike[0]] > 2**level / 4)
    ]
