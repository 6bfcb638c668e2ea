"""A mesh from a Gmsh file: read on one rank, distributed, and only then refined."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import firedrake as fd
import numpy as np
from firedrake.petsc import DEFAULT_PARTITIONER
from mpi4py import MPI
from petsc4py import PETSc

from wavegc.arrays import Indices
from wavegc.collective import together
from wavegc.mesh.geometry import CellMaps, reference_nodes
from wavegc.mesh.tags import CELL_LABEL, FACET_LABEL, boundary_facets, mark
from wavegc.mesh.validity import valid_mesh
from wavegc.readers.gmsh import GmshMesh, PhysicalGroups, row_numbers

# The corners of Gmsh's tetrahedra and hexahedra, in the order that DMPlex expects.
_PLEX_ORDER = {4: [1, 0, 2, 3], 8: [0, 3, 2, 1, 4, 5, 6, 7]}


def imported_mesh(
    path: Path, refine: int, comm: MPI.Comm, options: dict[str, Any]
) -> tuple[Any, PhysicalGroups]:
    """The mesh and its groups. `options` are passed on to Firedrake's `Mesh`."""
    source = _read(path, comm)
    groups, reference = comm.bcast(source and (source.groups, source.reference))
    plex = _serial_plex(source, comm)
    original = _distribute(plex)
    coarse = None
    if not np.isin(reference, (0, 1)).all():  # some nodes are not corners
        wanted = comm.gather(original) or []
        nodes = comm.scatter([source.nodes[cells] for cells in wanted] if source else None)
        coarse = CellMaps.through(nodes, reference)
    for _ in range(refine):
        plex.setRefinementUniform(True)
        plex = plex.refine()
    plex.setName(f"{options['name']}_topology")
    mesh = fd.Mesh(plex, comm=comm, **options)
    return (mesh if coarse is None else _curved(mesh, coarse, refine)), groups


def read_groups(path: Path, comm: MPI.Comm) -> PhysicalGroups:
    """The groups alone, for a mesh that exists already."""
    source = _read(path, comm)
    groups: PhysicalGroups = comm.bcast(source and source.groups)
    return groups


def _read(path: Path, comm: MPI.Comm) -> GmshMesh | None:
    """The file's mesh on rank 0, and None on the others."""
    with together(comm):
        return valid_mesh(path) if comm.rank == 0 else None


def _serial_plex(source: GmshMesh | None, comm: MPI.Comm) -> PETSc.DMPlex:
    """The labelled mesh, with all its cells on rank 0."""
    dim = comm.bcast(source and source.vertices.shape[1])
    cells, vertices = np.empty((0, 0), np.int64), np.empty((0, dim))
    if source is not None:
        cells, vertices = source.cells, source.vertices
        if dim == 3:
            cells = cells[:, _PLEX_ORDER[cells.shape[1]]]
    plex = PETSc.DMPlex().createFromCellList(dim, cells.astype(PETSc.IntType), vertices, comm=comm)
    facets, corners = boundary_facets(plex)
    cell_ids = facet_ids = np.empty(0, np.int64)
    if source is not None:
        ours, theirs = np.split(row_numbers(np.vstack([corners, source.walls])), 2)
        cell_ids, facet_ids = source.cell_ids, source.wall_ids[np.argsort(theirs)[ours]]
    mark(plex, CELL_LABEL, np.arange(len(cells)), cell_ids)
    mark(plex, FACET_LABEL, facets, facet_ids)
    return plex


def _distribute(plex: PETSc.DMPlex) -> Indices:
    """Spread the cells over the ranks, and return the file's numbers of this rank's cells."""
    partitioner = plex.getPartitioner()
    partitioner.setType(DEFAULT_PARTITIONER)
    migration = plex.distribute(overlap=0)
    return _source_points(migration, np.arange(*plex.getHeightStratum(0)))


def _source_points(migration: PETSc.SF | None, points: Indices) -> Indices:
    """The numbers that points had before a migration, if there was one."""
    if not migration:
        return points
    _, new, old = migration.getGraph()
    return np.asarray(old[np.argsort(new), 1][points], np.int64)


def _curved(mesh: Any, coarse: CellMaps, refine: int) -> Any:
    """Give the refined straight mesh quadratic coordinates that follow the file's curved cells."""
    dim = mesh.geometric_dimension
    coordinates = fd.Function(fd.VectorFunctionSpace(mesh, "CG", 2), name="mesh_coordinates")
    V, fine = coordinates.function_space(), CellMaps.of(mesh)
    nodes, first = np.unique(V.cell_node_map().values, return_index=True)
    cells, local = np.divmod(first, V.cell_node_map().arity)
    straight = fine(cells, reference_nodes(V)[local])
    # Uniform refinement numbers the children of a cell consecutively.
    parents = _source_points(mesh.topology.sfBC, mesh.cell_closure[cells, -1]) >> (dim * refine)
    xi = coarse.straightened().invert(parents, straight)
    bent = coarse(parents, xi)
    # Rounding must not move a node off a straight wall.
    rounding = 1e-13 * np.abs(coarse.nodes[parents]).max(axis=(1, 2))
    bent = np.where(np.abs(bent - straight) <= rounding[:, None], straight, bent)
    owned = nodes < V.node_set.size
    coordinates.dat.data_wo[nodes[owned]] = bent[owned]
    return fd.Mesh(coordinates, name=mesh.name)
