"""Refusing a Gmsh mesh whose cells are folded or overlap, or whose parts are not joined."""

from __future__ import annotations

import hashlib
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from wavegc.arrays import Array, Indices
from wavegc.errors import InputError
from wavegc.mesh.contact import Contacts, ContactSearch
from wavegc.mesh.geometry import CellMaps
from wavegc.readers.gmsh import JOIN_PARTS, GmshMesh, describe, read_gmsh
from wavegc.readers.msh import MshError

_MANY_WALLS = 20_000


def valid_mesh(path: Path) -> GmshMesh:
    """Read and check a mesh, once for as long as the file stays the same. Not collective."""
    try:
        with path.open("rb") as file:
            return _read_and_check(path, hashlib.file_digest(file, "sha256").digest())
    except OSError as error:
        raise InputError(f"mesh.file: cannot read {path}: {error.strerror}.") from None
    except MshError as error:
        raise InputError(f"mesh.file: {path}: {error}") from None


@lru_cache(maxsize=1)
def _read_and_check(path: Path, digest: bytes) -> GmshMesh:
    """`digest` only tells the cache when the file has changed."""
    mesh = read_gmsh(path)
    maps = CellMaps.through(mesh.nodes, mesh.reference)
    orientations = _orientations(maps)
    if mesh.nodes.shape[1] > mesh.cells.shape[1]:
        _orientations(maps.straightened())  # Refinement works on the straight cells.
    _refuse_inverted_cells(mesh, orientations)
    search = ContactSearch(mesh, orientations)
    if len(mesh.walls) > _MANY_WALLS:
        # If no cells share nodes, every facet is a wall, and a sample shows it much sooner.
        _refuse_contacts(mesh, search, *search.at_some_centres(_MANY_WALLS // 10))
    overlaps, contacts = search.everywhere()
    _refuse_contacts(mesh, search, overlaps, contacts)
    return replace(mesh, groups=replace(mesh.groups, thin_walls=_thin_walls(mesh, contacts)))


def _orientations(maps: CellMaps) -> Array:
    """The sign of each cell's Jacobian determinant. Either will do, but not both in one cell."""
    cells, dim = np.arange(len(maps.nodes)), maps.reference.shape[1]
    is_affine = len(maps.reference) == dim + 1
    middle, *at_nodes = (
        np.linalg.det(maps.jacobians(cells, xi[None]))
        for xi in (maps.reference.mean(axis=0), *maps.reference[: 0 if is_affine else None])
    )
    bad = np.abs(middle) <= 1e-12 * np.ptp(maps.nodes, axis=1).max(axis=1) ** dim
    for determinant in at_nodes:
        bad |= determinant * np.sign(middle) < -1e-8 * np.abs(middle)
    if bad.any():
        raise MshError(
            f"{bad.sum()} of its cells are flat or folded, the first near "
            f"{describe(maps.nodes[bad.argmax()].mean(axis=0))}. In Gmsh, use smaller cells there, "
            "or set Mesh.Smoothing = 10 and, for curved cells, Mesh.HighOrderOptimize = 2."
        )
    return np.asarray(np.sign(middle))


def _refuse_inverted_cells(mesh: GmshMesh, orientations: Array) -> None:
    """Cells on opposite sides of a common facet list its corners in opposite directions."""
    facets = mesh.cells[:, mesh.local_facets]
    turns = _turning_sense(facets) * orientations[:, None]
    on_one_side = np.abs(np.bincount(mesh.facet_numbers.ravel(), turns.ravel())) > 1
    if on_one_side.any():
        corners = mesh.vertices[facets[on_one_side[mesh.facet_numbers]][0]]
        raise MshError(
            f"its cells overlap near {describe(corners.mean(axis=0))}, where two of them lie on "
            "the same side of the facet that they share. If a cell is turned inside out, mesh "
            f"again with Mesh.Smoothing = 10. If two parts overlap: {JOIN_PARTS}"
        )


def _turning_sense(facets: Indices) -> Indices:
    """1 or -1 for each facet [..., corner]. It changes when the corners are listed backward."""
    count, lowest = facets.shape[-1], facets.argmin(axis=-1)[..., None]
    if count == 2:
        return np.asarray(1 - 2 * lowest[..., 0])
    after, before = (np.take_along_axis(facets, (lowest + i) % count, -1) for i in (1, -1))
    return np.asarray(np.sign(after - before)[..., 0])


def _refuse_contacts(
    mesh: GmshMesh, search: ContactSearch, overlaps: Array, contacts: Contacts
) -> None:
    """Parts may touch only where a physical group says so."""
    if len(overlaps):
        raise MshError(
            f"its cells overlap near {describe(search.middle_of(overlaps))}: two parts cross, one "
            f"lies in the other, or they touch along a curve without sharing nodes. {JOIN_PARTS}"
        )
    tagged_ids = [i for group in mesh.groups.facets.values() for i in group]
    _require_meant(mesh, contacts, np.isin(mesh.wall_ids[contacts.walls], tagged_ids).any(axis=1))


def _thin_walls(mesh: GmshMesh, contacts: Contacts) -> dict[tuple[int, int], str]:
    """A wall that cuts the mesh in two needs its own group: one of all sides holds it by chance."""
    if not len(contacts.walls):
        return {}
    ids, outer = (
        mesh.wall_ids[contacts.walls],
        set(np.delete(mesh.wall_ids, contacts.walls.ravel())),
    )
    own_ids = [i for group in mesh.groups.facets.values() if outer.isdisjoint(group) for i in group]
    ours, theirs = _bodies(mesh)[contacts.walls].T
    _require_meant(mesh, contacts, np.isin(ids, own_ids).any(axis=1) | (ours == theirs))
    pairs, pair_of = np.unique(np.sort(ids), axis=0, return_inverse=True)
    return {(a, b): _place(mesh, contacts, pair_of == i) for i, (a, b) in enumerate(pairs.tolist())}


def _bodies(mesh: GmshMesh) -> Indices:
    """For each wall, a number that it shares with those that a wave can reach from it."""
    from scipy.sparse import coo_array, csgraph

    facets = mesh.facet_numbers
    ends, count = (np.repeat(facets[:, 0], facets.shape[1]), facets.ravel()), facets.max() + 1
    links = coo_array((np.ones(facets.size), ends), (count, count))
    labels = csgraph.connected_components(links, directed=False)[1]
    return np.asarray(labels[facets[np.bincount(facets.ravel())[facets] == 1]])


def _require_meant(mesh: GmshMesh, contacts: Contacts, is_meant: Any) -> None:
    if not is_meant.all():
        raise MshError(
            f"two parts touch {_place(mesh, contacts, ~is_meant)} without sharing nodes, so no "
            f"wave could cross. {JOIN_PARTS} If a thin wall is meant there, put it in a physical "
            "group of its own."
        )


def _place(mesh: GmshMesh, contacts: Contacts, chosen: Indices) -> str:
    """A point near the middle of some contacts, and their plane if x, y or z is constant on it."""
    points, corners = contacts.points[chosen], mesh.vertices[mesh.walls[contacts.walls[chosen, 0]]]
    nearest = points[np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()]
    spread, place = np.ptp(corners, axis=(0, 1)), f"near {describe(nearest)}"
    if spread.min() > 1e-6 * spread.max():
        return place
    return f"{place} along {'xyz'[spread.argmin()]} = {nearest[spread.argmin()]:.8g}"
