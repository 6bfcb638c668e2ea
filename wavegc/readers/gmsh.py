"""A Gmsh file as a checked mesh: cells of one shape, its walls, and its physical groups."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wavegc.arrays import Array, Indices
from wavegc.errors import InputError
from wavegc.readers.msh import Contents, ElementBlock, MshError, Shape, parse_msh

Groups = dict[str, tuple[int, ...]]

# In Gmsh's order: a cell's corners in the unit cell; then, as sets of corners, its facets and
# the edges, faces and volume in whose middles the further nodes of a second-order cell lie.
_TOPOLOGY = {
    "triangles": ("00 10 01", "01 12 20", "01 12 20"),
    "quadrilaterals": ("00 10 11 01", "01 12 23 30", "01 12 23 30 0123"),
    "tetrahedra": ("000 100 010 001", "012 013 023 123", "01 12 20 30 32 31"),
    "hexahedra": (
        "000 100 110 010 001 101 111 011",
        "0123 0154 0374 1265 2376 4567",
        "01 03 04 12 15 23 26 37 45 47 56 67 0123 0154 0374 1265 2376 4567 01234567",
    ),
}


@dataclass(frozen=True)
class PhysicalGroups:
    """The ids that each physical name and number stands for.

    Groups may overlap, so each combination of groups that occurs has an id, and so has "in no
    group". Only exterior facets have ids: a group of inner facets stands for none.
    """

    cells: Groups
    facets: Groups
    exterior_ids: tuple[int, ...]


@dataclass(frozen=True)
class GmshMesh:
    """`cells` and `walls` (the exterior facets) are rows of numbers of `vertices`.

    A cell's shape is the polynomial that takes `reference` [n, dim] to its `nodes` [n, dim].
    """

    vertices: Array
    cells: Indices
    cell_ids: Indices
    walls: Indices
    wall_ids: Indices
    nodes: Array
    reference: Array
    groups: PhysicalGroups


def read_gmsh(path: Path) -> GmshMesh:
    """Read a mesh, or raise an InputError that says what to change in Gmsh."""
    try:
        return _mesh(parse_msh(path.read_bytes()))
    except OSError as error:
        raise InputError(f"mesh.file: cannot read {path}: {error.strerror}.") from None
    except MshError as error:
        raise InputError(f"mesh.file: {path}: {error}") from None


def row_numbers(rows: Indices) -> Indices:
    """Number the distinct rows from 0, whatever the order of the entries within a row."""
    rows = np.sort(rows, axis=1)
    order = np.lexsort(rows.T)
    numbers = np.zeros(len(rows), np.int64)
    numbers[order[1:]] = np.cumsum(np.any(np.diff(rows[order], axis=0), axis=1))
    return numbers


def describe(point: Array) -> str:
    """A place, for a message."""
    return "(" + ", ".join(f"{x:.8g}" for x in point) + ")"


def _mesh(contents: Contents) -> GmshMesh:
    shape = _cell_shape(contents.blocks)
    elements, physical = _elements(contents, shape.dim, shape.nodes)
    numbers = row_numbers(elements[:, : shape.corners])
    elements = elements[np.unique(numbers, return_index=True)[1]]
    cell_ids, regions = _ids(len(elements), numbers, physical)
    nodes = _in_space(contents.coordinates[elements], shape)
    used, cells = np.unique(elements[:, : shape.corners], return_inverse=True)
    walls, wall_ids, boundaries = _walls(contents, elements, shape)
    groups = PhysicalGroups(
        cells=_named(regions, contents.names, shape.dim),
        facets=_named(boundaries, contents.names, shape.dim - 1),
        exterior_ids=tuple(np.unique(wall_ids).tolist()),
    )
    vertices, walls = contents.coordinates[used, : shape.dim], np.searchsorted(used, walls)
    cells = cells.reshape(len(elements), -1)
    return GmshMesh(vertices, cells, cell_ids, walls, wall_ids, *_geometry(nodes, shape), groups)


def _cell_shape(blocks: list[ElementBlock]) -> Shape:
    shapes = {block.shape for block in blocks if len(block.nodes)}
    dim = max((shape.dim for shape in shapes), default=0)
    if dim < 2:
        raise MshError(
            "it holds no 2D or 3D cells. Once there is a physical group, Gmsh saves only what "
            "is in one: add a Physical Surface (or Volume), and mesh with -2 (or -3)."
        )
    shape, *others = (shape for shape in shapes if shape.dim == dim)
    names = sorted({shape.name for shape in (shape, *others)})
    if len(names) > 1 or shape.name not in _TOPOLOGY:
        raise MshError(
            f"its cells are {' and '.join(names)}, and wavegc needs one kind: triangles, "
            "quadrilaterals, tetrahedra or hexahedra. In Gmsh, remove Recombine to get simplices, "
            f"or set Mesh.SubdivisionAlgorithm = {dim - 1} to get "
            f"{'quadrilaterals' if dim == 2 else 'hexahedra'} alone."
        )
    if others:
        raise MshError("it mixes cells of different orders. Mesh it with one Mesh.ElementOrder.")
    return shape


def _elements(contents: Contents, dim: int, width: int) -> tuple[Indices, Indices]:
    """The first `width` nodes, as rows of the coordinates, and the physical number of each."""
    blocks = [b for b in contents.blocks if b.shape.dim == dim and b.shape.nodes >= width]
    tags = np.concatenate([np.empty((0, width), np.int64), *(b.nodes[:, :width] for b in blocks)])
    missing = tags[~np.isin(tags, contents.node_tags)]
    if len(missing):
        raise MshError(f"an element uses node {missing[0]}, which is not in it. Save it again.")
    order = np.argsort(contents.node_tags)
    rows = order[np.searchsorted(contents.node_tags, tags, sorter=order)]
    return rows, np.concatenate([np.empty(0, np.int64), *(b.physical for b in blocks)])


def _in_space(nodes: Array, shape: Shape) -> Array:
    """Drop z from the nodes [cell, n, 3] of a 2D mesh."""
    if not np.all(np.abs(nodes) < 1e100):
        raise MshError("a node's coordinate is not a finite number. Save it from Gmsh again.")
    extent = np.ptp(nodes, axis=(0, 1))
    if shape.dim == 2 and extent[2] > 1e-9 * extent.max():
        raise MshError(
            f"its cells are {shape.name} that do not lie in a plane of constant z. Draw a 2D "
            "model in x and y. For a 3D model, add a Physical Volume and mesh with -3."
        )
    return nodes[..., : shape.dim]


def _walls(
    contents: Contents, elements: Indices, shape: Shape
) -> tuple[Indices, Indices, dict[int, tuple[int, ...]]]:
    """The facets that only one cell has, their ids, and the ids of each physical number."""
    local = np.array(_digits(_TOPOLOGY[shape.name][1]))
    facets = elements[:, local].reshape(-1, local.shape[1])
    tagged, physical = _elements(contents, shape.dim - 1, local.shape[1])
    numbers, tagged_numbers = np.split(row_numbers(np.vstack([facets, tagged])), [len(facets)])
    sides = np.bincount(numbers)[numbers]
    coordinates = contents.coordinates[:, : shape.dim]
    if sides.max() > 2 or sides.min() > 1:
        place = describe(coordinates[facets[sides.argmax()]].mean(axis=0))
        raise MshError(f"its cells overlap near {place}. {_FUSE}")
    walls = facets[sides == 1]
    wall_of = np.full(len(facets) + len(tagged), -1)
    wall_of[numbers[sides == 1]] = np.arange(len(walls))
    members = wall_of[tagged_numbers]
    untagged = np.delete(walls, members[(members >= 0) & (physical > 0)], axis=0)
    _refuse_cracks(coordinates[untagged].mean(axis=1))
    return walls, *_ids(len(walls), members, physical)


_FUSE = "In Gmsh, join the parts with BooleanFragments or Coherence, and mesh again."


def _refuse_cracks(centres: Array) -> None:
    """Two walls in one place reflect every wave, and are seldom meant unless they are named."""
    if len(centres) < 2:
        return
    rounded = np.round((centres - centres[0]) / (1e-9 * np.ptp(centres, axis=0).max() or 1))
    _, first, counts = np.unique(rounded, axis=0, return_index=True, return_counts=True)
    if counts.max() > 1:
        raise MshError(
            f"two parts touch near {describe(centres[first[counts.argmax()]])} but share no "
            f"nodes, so no wave could cross. {_FUSE} If a thin wall is meant there, put it in a "
            "physical group."
        )


def _ids(
    count: int, members: Indices, physical: Indices
) -> tuple[Indices, dict[int, tuple[int, ...]]]:
    """An id for each of `count` items, given the items (or -1) that are in each physical group.

    An item in exactly one group has that group's number as its id.
    """
    numbers = np.unique(physical[physical > 0]).tolist()
    if max(numbers, default=0) >= 2**30:
        raise MshError(f"its physical number {numbers[-1]} is too large. Use one below 10^9.")
    combinations: list[tuple[int, ...]] = [()]
    combination_of = np.zeros(count, np.int64)
    for number in numbers:
        items = members[(physical == number) & (members >= 0)]
        before, which = np.unique(combination_of[items], return_inverse=True)
        combination_of[items] = len(combinations) + which
        combinations += [(*combinations[old], number) for old in before]
    spare = max(numbers, default=0) + 1
    ids = np.array([c[0] if len(c) == 1 else spare + i for i, c in enumerate(combinations)])
    groups = defaultdict(list)
    for present in np.unique(combination_of):
        for number in combinations[present]:
            groups[number].append(int(ids[present]))
    return ids[combination_of], {number: tuple(groups[number]) for number in numbers}


def _named(ids: dict[int, tuple[int, ...]], names: dict[tuple[int, int], str], dim: int) -> Groups:
    groups: Groups = {}
    for number in ids:
        if name := names.get((dim, number)):
            groups[name] = tuple(sorted({*groups.get(name, ()), *ids[number]}))
    return groups | {str(number): ids[number] for number in ids if str(number) not in groups}


def _geometry(nodes: Array, shape: Shape) -> tuple[Array, Array]:
    """The nodes and reference nodes of full second-order cells, or the corners if none bends."""
    corners, _, middles = map(_digits, _TOPOLOGY[shape.name])
    reference, straight = np.array(corners, np.float64), nodes[:, : shape.corners]
    means = np.array([np.isin(range(shape.corners), middle) / len(middle) for middle in middles])
    given = shape.nodes - shape.corners
    bend = np.abs(nodes[:, shape.corners :] - means[:given] @ straight).max((1, 2), initial=0)
    if np.all(bend <= 1e-10 * np.ptp(straight, axis=1).max(axis=1)):
        return straight, reference
    # Incomplete cells have nodes on their edges only: the serendipity map gives the others.
    for middle in middles[given:]:
        edges = [shape.corners + i for i in range(given) if set(middles[i]) <= set(middle)]
        node = 2 * nodes[:, edges].sum(axis=1) / len(middle) - nodes[:, middle].sum(axis=1) / 4
        nodes = np.concatenate([nodes, node[:, None]], axis=1)
    return nodes, np.vstack([reference, means @ reference])


def _digits(words: str) -> list[list[int]]:
    return [[int(digit) for digit in word] for word in words.split()]
