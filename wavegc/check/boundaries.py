"""Warnings about the boundary: doubtful groups in a mesh file, and points on a fixed side."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from mpi4py import MPI

from wavegc.arrays import Array, Indices
from wavegc.case.schema import Case
from wavegc.case.stations import Stations, receivers, source_positions
from wavegc.mesh.domain import Domain
from wavegc.mesh.geometry import CellMaps
from wavegc.model.discretise import Model
from wavegc.space.boundaries import boundary_sides, ids_of
from wavegc.space.points import locate
from wavegc.space.quadrature.reference import facet_normals
from wavegc.space.quadrature.sampler import Sampler

_ON_SIDE = 1e-6  # of a cell: nearer to a fixed side than this, the field is as good as fixed
_OR_FREE_IT = 'or make that side a free surface with "neumann" in [boundary].'


def mesh_groups(case: Case, domain: Domain) -> Iterator[str]:
    """Tagged lines that are no facet, and thin walls that the case does not mention."""
    for text in dict.fromkeys(domain.stray.values()):
        yield f"mesh.file: {text} The run leaves it out."
    named = {i for key in case.boundary if key != "default" for i in domain.boundary_ids(key)}
    for ids, place in domain.thin_walls.items():
        if named.isdisjoint(ids):
            group = next(key for key, known in domain.boundaries.items() if set(known) & set(ids))
            yield (
                f"mesh.file: two parts touch {place} without sharing nodes, so group '{group}' "
                "is a thin wall that no wave crosses. If that is meant, name the group in "
                "[boundary]. If not, join the parts in Gmsh with BooleanFragments."
            )


def points_on_fixed_sides(model: Model) -> Iterator[str]:
    """Collective."""
    case, dim = model.case, model.mesh.geometric_dimension
    sources, stations = source_positions(case), receivers(case, dim)
    points = np.vstack([np.reshape(list(sources.values()), (-1, dim)), stations.positions])
    points = model.domain.placed(points, [*(f"source.{i}" for i in sources), *stations.names])
    for part in model.parts:
        sides = np.split(_fixed_side_at(part, points), [len(sources)])
        describe = _on_walls if part.case.equation == case.equation else _on_the_sea_surface
        yield from describe(model, [*sources], stations, *sides)


def _on_walls(
    model: Model, sources: list[int], stations: Stations, of_sources: Indices, of_stations: Indices
) -> Iterator[str]:
    for number, side in zip(sources, of_sources, strict=True):
        if side:
            yield (
                f"source.{number}.position: it lies on {_side_name(model.domain, side)}, where a "
                f"force moves nothing. Move it inside, {_OR_FREE_IT}"
            )
    if len(fixed := np.flatnonzero(of_stations)):
        others = f" So do {len(fixed) - 1} more." if len(fixed) > 1 else ""
        yield (
            f"receivers: {stations.names[fixed[0]]!r} lies on "
            f"{_side_name(model.domain, of_stations[fixed[0]])}, and records only the value that "
            f"is prescribed there.{others} Move it inside, {_OR_FREE_IT}"
        )


def _on_the_sea_surface(
    model: Model, sources: list[int], stations: Stations, of_sources: Indices, of_stations: Indices
) -> Iterator[str]:
    """It is where a fluid's potential is fixed."""
    for number, side in zip(sources, of_sources, strict=True):
        if side and model.case.sources[number].moment:
            yield (
                f"source.{number}.position: it lies on the fluid's free surface, where an "
                "explosion makes no wave. Move it deeper."
            )
    if of_stations.any() and "p" in model.case.receivers.record:
        yield (
            f"receivers: {stations.names[(of_stations > 0).argmax()]!r} lies on the fluid's free "
            "surface, where p is zero. Move it deeper."
        )


def _fixed_side_at(model: Model, points: Array) -> Indices:
    """For each point the id of a Dirichlet side that it lies on, or 0."""
    found = np.zeros(len(points), np.int64)
    if len(points) == 0:
        return found
    maps, sampler = CellMaps.of(model.mesh), Sampler(model.space)
    normals = facet_normals(model.mesh.ufl_cell())
    for side in ids_of(boundary_sides(model.case, model.domain), "dirichlet"):
        for facet, cells in sampler.boundary_cells((side,)):
            _, which, xi = locate(CellMaps(maps.nodes[cells], maps.reference, maps.simplex), points)
            depths = (maps.reference @ normals[facet]).max() - xi @ normals[facet]
            found[which[depths <= _ON_SIDE]] = side
    model.mesh.comm.Allreduce(MPI.IN_PLACE, found, op=MPI.MAX)
    return found


def _side_name(domain: Domain, side: int) -> str:
    name = next((f" '{key}'" for key, ids in domain.boundaries.items() if side in ids), "")
    return f"the fixed (dirichlet) side{name}"
