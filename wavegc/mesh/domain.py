"""The mesh of a case, with the names of its boundaries and regions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import firedrake as fd
import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from wavegc.arrays import Array
from wavegc.case.schema import Case
from wavegc.collective import together
from wavegc.errors import InputError, nearest
from wavegc.mesh.box import box_plex
from wavegc.mesh.faces import SIDES, box_faces
from wavegc.mesh.geometry import CellMaps
from wavegc.mesh.gmsh_mesh import imported_mesh, read_groups
from wavegc.mesh.layered.curved_mesh import layered_mesh
from wavegc.mesh.layered.shape import LayeredBox
from wavegc.readers.gmsh import Groups

MESH_NAME = "mesh"


@dataclass(frozen=True)
class Domain:
    """A mesh, and which of Firedrake's subdomain ids each of the user's names and numbers means.

    Every exterior facet carries exactly one of `exterior_ids`, and no interior facet carries any.
    Groups may overlap, so two keys may share ids. `interfaces` are the keys of groups of facets
    that hold no exterior facet. `stray` and `thin_walls` are as in `PhysicalGroups`.
    `shape` is that of a box with topography or layers.
    """

    mesh: Any
    boundaries: Groups
    regions: Groups
    bounds: NDArray[np.float64]
    exterior_ids: tuple[int, ...]
    interfaces: tuple[str, ...] = ()
    stray: dict[str, str] = field(default_factory=dict)
    thin_walls: dict[tuple[int, int], str] = field(default_factory=dict)
    shape: LayeredBox | None = None
    absent_ids: frozenset[int] = frozenset()  # of a submesh: those of facets outside it

    def placed(self, points: Array, names: Sequence[str]) -> Array:
        """The places in the mesh that stand for points [n, dim] of the case."""
        return points if self.shape is None else self.shape.placed(points, names)

    def boundary_ids(self, key: str | int) -> tuple[int, ...]:
        """The ids for `ds` and boundary conditions, of a boundary's name or number."""
        known = {**dict.fromkeys(self.interfaces, ()), **self.boundaries}
        ids = known.get(_key_in_mesh(key, known))
        if ids is None:
            raise InputError(_unknown(f"boundary.{key}", "boundary", key, self.boundaries))
        if cause := self.stray.get(_key_in_mesh(key, known)):
            raise InputError(f"boundary.{key}: {cause}")
        if not ids:
            raise InputError(
                f"boundary.{key}: this group lies inside the mesh, so it is not a wall and takes "
                f"no boundary condition. Remove the key. {_listing('boundary', self.boundaries)}"
            )
        return ids

    def region_ids(self, key: str | int) -> tuple[int, ...]:
        """The ids for `dx`, of a region's name or number."""
        ids = self.regions.get(_key_in_mesh(key, self.regions))
        if ids is None:
            raise InputError(_unknown(f"material.regions.{key}", "region", key, self.regions))
        return ids


def build_domain(case: Case, comm: MPI.Comm, mesh: Any = None) -> Domain:
    """Build the case's mesh, or name the parts of `mesh`, which is that mesh from a checkpoint."""
    if case.mesh.file is None:
        return _box_domain(case, comm, mesh)
    if mesh is None:
        mesh, groups = imported_mesh(case.mesh.file, case.mesh.refine, comm, _options(case))
    else:
        groups = read_groups(case.mesh.file, comm)
    return Domain(
        mesh=mesh,
        boundaries={key: ids for key, ids in groups.facets.items() if ids},
        regions=groups.cells,
        bounds=CellMaps.of(mesh).bounds(comm),
        exterior_ids=groups.exterior_ids,
        interfaces=tuple(key for key, ids in groups.facets.items() if not ids),
        stray=groups.stray,
        thin_walls=groups.thin_walls,
    )


def distribution(case: Case) -> dict[str, Any]:
    """Firedrake's distribution parameters. Only DG needs to see the cells of other ranks."""
    overlap = fd.DistributedMeshOverlapType
    return {"overlap_type": (overlap.FACET, 1) if case.space.family == "DG" else (overlap.NONE, 0)}


def _options(case: Case) -> dict[str, Any]:
    """Arguments of `Mesh` for a DMPlex that is distributed already."""
    parameters = {**distribution(case), "partition": False}
    return {"name": MESH_NAME, "distribution_parameters": parameters}


def _box_domain(case: Case, comm: MPI.Comm, mesh: Any) -> Domain:
    faces = box_faces(case)
    bounds = np.array([(along[0], along[-1]) for along in faces]).T
    ids = tuple(range(1, bounds.size + 1))
    boundaries: Groups = {key: (side,) for side in ids for key in (SIDES[side - 1], str(side))}
    if case.mesh.is_layered:
        with together(comm):
            shape = LayeredBox.of(case)
        mesh = layered_mesh(shape, comm, _options(case)) if mesh is None else mesh
        return Domain(mesh, boundaries, shape.strata.regions, shape.bounds, ids, shape=shape)
    if mesh is None:
        plex = box_plex(faces, case.mesh.simplex, comm)
        plex.setName(f"{MESH_NAME}_topology")
        # The cells come row by row, which already suits the cache.
        mesh = fd.Mesh(plex, comm=comm, reorder=False, **_options(case))
    return Domain(mesh, boundaries, {}, bounds, ids)


def _key_in_mesh(key: str | int, known: Groups) -> str:
    """The key as the mesh spells it: letter case counts only where it tells two groups apart."""
    alike = [name for name in known if name.casefold() == str(key).casefold()]
    return alike[0] if len(alike) == 1 else str(key)


def _unknown(place: str, kind: str, key: str | int, known: Groups) -> str:
    close = nearest(str(key), known)
    hint = f" Did you mean '{close}'?" if close else ""
    return f"{place}: the mesh has no {kind} '{key}'.{hint} {_listing(kind, known)}"


def _listing(kind: str, known: Groups) -> str:
    if known:
        return f"Its {kind} names and numbers are: {', '.join(known)}."
    cure = "boundary.default" if kind == "boundary" else "mesh.layer, where(condition, a, b)"
    return f"It names no {kind} at all: use {cure}, or a Gmsh mesh with physical groups."
