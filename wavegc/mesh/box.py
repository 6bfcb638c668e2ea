"""The mesh of a box. Each rank builds its own block, so no rank ever holds the whole mesh."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import permutations, product

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc

from wavegc.arrays import Indices
from wavegc.mesh.tags import CELL_LABEL, FACET_LABEL, boundary_facets, mark

# A cell's corners in the order that DMPlex expects.
_CORNERS = {
    2: [(0, 0), (1, 0), (1, 1), (0, 1)],
    3: [(0, 0, 0), (0, 1, 0), (1, 1, 0), (1, 0, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)],
}


def box_plex(
    faces: Sequence[NDArray[np.float64]],
    simplex: bool,
    comm: MPI.Comm,
    row_ids: Indices | None = None,
) -> PETSc.DMPlex:
    """The distributed mesh with these faces along each axis: no overlap, and labelled sides.

    `row_ids` are the subdomain ids of the cells, by their place along the last axis.
    """
    counts = np.array([len(along) - 1 for along in faces])
    blocks = np.array(bisect(np.array([0 * counts, counts]), comm.size))
    lower, upper = blocks[comm.rank]
    vertices = _lattice(lower, upper + 1 if np.all(lower < upper) else lower)
    corners = _lattice(lower, upper)[:, None, None] + _pattern(len(counts), simplex)
    cones = _vertex_number(corners, blocks[comm.rank]).reshape(-1, corners.shape[2])

    plex = _from_cones(cones, len(vertices), len(counts), comm)
    _share_vertices(plex, vertices, blocks, corners.shape[1], comm.rank)
    plex.interpolate()
    if not plex.isDistributed():
        # With nothing shared, PETSc leaves the star forest too short for the new edges and faces.
        plex.getPointSF().setGraph(plex.getChart()[1], [], [])
    _set_coordinates(plex, np.column_stack([x[i] for x, i in zip(faces, vertices.T, strict=True)]))
    _mark_sides(plex, vertices, counts)
    if row_ids is not None:
        mark(plex, CELL_LABEL, np.arange(len(cones)), row_ids[corners[:, :, 0, -1].ravel()])
    return plex


def bisect(block: Indices, parts: int) -> list[Indices]:
    """Cut a block [lower, upper) of cells into compact ones; some are empty if cells are few."""
    if parts == 1:
        return [block]
    extent = block[1] - block[0]
    # The kernels' vectors run along x, so a cut across it costs a little more.
    axis, first_parts = np.argmax(extent * [0.9, 1, 1][: len(extent)]), parts // 2
    first, second = block.copy(), block.copy()
    cut = block[0, axis] + (extent[axis] * first_parts + parts // 2) // parts
    first[1, axis] = second[0, axis] = cut
    return bisect(first, first_parts) + bisect(second, parts - first_parts)


def _lattice(lower: Indices, upper: Indices) -> Indices:
    return lower + np.indices((upper - lower).tolist()).reshape(len(lower), -1).T


def _pattern(dim: int, simplex: bool) -> Indices:
    """Corner offsets [cell, corner, axis] of the cells that fill one square or cube."""
    if not simplex:
        return np.array([_CORNERS[dim]])
    # Kuhn's simplices, one for each path along edges from the lowest corner to the highest.
    steps = np.eye(dim, dtype=np.int64)[list(permutations(range(dim)))]
    return np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))


def _vertex_number(vertices: Indices, block: Indices) -> Indices:
    within = np.moveaxis(vertices - block[0], -1, 0)
    return np.asarray(np.ravel_multi_index(tuple(within), block[1] - block[0] + 1))


def _from_cones(cones: Indices, vertices: int, dim: int, comm: MPI.Comm) -> PETSc.DMPlex:
    """Cells and vertices only. (petsc4py's createFromCellList reads rank 0's cells alone.)"""
    plex = PETSc.DMPlex().create(comm)
    plex.setDimension(dim)
    plex.setChart(0, len(cones) + vertices)
    for cell in range(len(cones)):
        plex.setConeSize(cell, cones.shape[1])
    plex.setUp()
    for cell, cone in enumerate((cones + len(cones)).astype(PETSc.IntType)):
        plex.setCone(cell, cone)
    plex.symmetrize()
    plex.stratify()
    return plex


def _share_vertices(
    plex: PETSc.DMPlex, vertices: Indices, blocks: Indices, cells_a_cube: int, rank: int
) -> None:
    """Set each ghost vertex's owner: the rank with the cell above it, or below at an upper side."""
    cubes = np.minimum(vertices, blocks[:, 1].max(axis=0) - 1)
    cell_counts = cells_a_cube * np.prod(blocks[:, 1] - blocks[:, 0], axis=1)
    ghosts = np.flatnonzero(np.any(cubes >= blocks[rank, 1], axis=1))
    owners = np.zeros((len(ghosts), 2), PETSc.IntType)
    touching = np.all((blocks[:, 0] <= blocks[rank, 1]) & (blocks[:, 1] >= blocks[rank, 0]), axis=1)
    for other in np.flatnonzero(touching):
        lower, upper = blocks[other]
        theirs = np.all((lower <= cubes[ghosts]) & (cubes[ghosts] < upper), axis=1)
        numbers = _vertex_number(vertices[ghosts[theirs]], blocks[other])
        owners[theirs, 0], owners[theirs, 1] = other, cell_counts[other] + numbers
    points = (cell_counts[rank] + ghosts).astype(PETSc.IntType)
    plex.getPointSF().setGraph(plex.getChart()[1], points, owners.ravel())


def _set_coordinates(plex: PETSc.DMPlex, coordinates: NDArray[np.float64]) -> None:
    dim = plex.getDimension()
    plex.setCoordinateDim(dim)
    section = plex.getCoordinateSection()
    section.setNumFields(1)
    section.setFieldComponents(0, dim)
    section.setChart(*plex.getDepthStratum(0))
    for vertex in range(*plex.getDepthStratum(0)):
        section.setDof(vertex, dim)
        section.setFieldDof(vertex, 0, dim)
    section.setUp()
    values = PETSc.Vec().createSeq(coordinates.size, bsize=dim, comm=PETSc.COMM_SELF)
    values.setName("coordinates")
    values.array[:] = coordinates.ravel()
    plex.setCoordinatesLocal(values)


def _mark_sides(plex: PETSc.DMPlex, vertices: Indices, counts: Indices) -> None:
    """Number each boundary facet by the side that its vertices lie on."""
    facets, corners = boundary_facets(plex)
    numbers = np.zeros(len(facets), np.int64)
    for number, (axis, end) in enumerate(product(range(len(counts)), (0, 1)), start=1):
        numbers[np.all(vertices[corners, axis] == end * counts[axis], axis=1)] = number
    mark(plex, FACET_LABEL, facets, numbers)
