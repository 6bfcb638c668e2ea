"""A Gmsh file as arrays: cells of one shape, boundary facets, and physical groups."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wavegc.arrays import Array, Indices
from wavegc.errors import InputError
from wavegc.readers.msh import ElementBlock, ElementType, MshError, MshFile, parse_msh

Groups = dict[str, tuple[int, ...]]

JOIN_PARTS = "In Gmsh, join the parts with BooleanFragments or Coherence, and mesh again."

# In Gmsh's order: a cell's corners in the unit cell; then, as sets of corners, its facets and
# the edges, faces and volume in whose middles the further nodes of a second-order cell lie.
# A facet's corners run anticlockwise: around the cell in 2D, and as seen from outside in 3D.
_TOPOLOGY = {
    "triangles": ("00 10 01", "01 12 20", "01 12 20"),
    "quadrilaterals": ("00 10 11 01", "01 12 23 30", "01 12 23 30 0123"),
    "tetrahedra": ("000 100 010 001", "021 013 032 123", "01 12 20 30 32 31"),
    "hexahedra": (
        "000 100 110 010 001 101 111 011",
        "0321 0154 0473 1265 2376 4567",
        "01 03 04 12 15 23 26 37 45 47 56 67 0123 0154 0374 1265 2376 4567 01234567",
    ),
}


@dataclass(frozen=True)
class PhysicalGroups:
    """The ids that each physical name and number stands for.

    Groups may overlap, so each combination of groups that occurs has an id, and so has "in no
    group". Only exterior facets have ids: a group of inner facets stands for none.

    `stray` describes, by name and by number, each group that holds lines (in 3D, faces) which are
    no facet of any cell. `thin_walls` has the places where parts touch along tagged facets, each
    by the ids on its two sides.
    """

    cells: Groups
    facets: Groups
    exterior_ids: tuple[int, ...]
    stray: dict[str, str]
    thin_walls: dict[tuple[int, int], str] = field(default_factory=dict)


@dataclass(frozen=True)
class GmshMesh:
    """`cells` and `walls` (the exterior facets) are rows of numbers of `vertices`.

    A cell's shape is the polynomial that takes `reference` [n, dim] to its `nodes` [n, dim].
    `local_facets` lists the corners of the reference cell's facets. `facet_numbers` [cell, local
    facet] are equal where two cells share a facet; the walls come in the order of the others.
    """

    vertices: Array
    cells: Indices
    cell_ids: Indices
    walls: Indices
    wall_ids: Indices
    nodes: Array
    reference: Array
    local_facets: Indices
    facet_numbers: Indices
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


def _mesh(contents: MshFile) -> GmshMesh:
    shape = _cell_shape(contents.blocks)
    blocks = [block for block in contents.blocks if block.shape == shape]
    elements, physical = _elements(contents, blocks, shape.nodes)
    # Format 2.2 lists a cell once for each of its groups.
    numbers = row_numbers(elements[:, : shape.corners])
    elements = elements[np.unique(numbers, return_index=True)[1]]
    cell_ids, regions = _ids(len(elements), numbers, physical)
    nodes = _in_space(contents.coordinates[elements], shape)
    used, cells = np.unique(elements[:, : shape.corners], return_inverse=True)
    local = np.array(_digits(_TOPOLOGY[shape.name][1]))
    facets = elements[:, local].reshape(-1, local.shape[1])
    facet_numbers, tagged, physical, stray = _match_facets(contents, facets, shape.dim)
    is_wall = _is_wall(facet_numbers, facets, contents.coordinates[:, : shape.dim])
    wall_of = np.full(len(facets) + len(tagged) + 1, -1)  # The last entry serves stray facets.
    wall_of[facet_numbers[is_wall]] = np.arange(is_wall.sum())
    wall_ids, boundaries = _ids(is_wall.sum(), wall_of[tagged], physical)
    groups = PhysicalGroups(
        cells=_named(regions, contents.names, shape.dim),
        facets=_named(boundaries, contents.names, shape.dim - 1),
        exterior_ids=tuple(np.unique(wall_ids).tolist()),
        stray=stray,
    )
    nodes, reference = _geometry(nodes, shape)
    return GmshMesh(
        vertices=contents.coordinates[used, : shape.dim],
        cells=cells.reshape(len(elements), -1),
        cell_ids=cell_ids,
        walls=np.searchsorted(used, facets[is_wall]),
        wall_ids=wall_ids,
        nodes=nodes,
        reference=reference,
        local_facets=local,
        facet_numbers=facet_numbers.reshape(len(elements), -1),
        groups=groups,
    )


def _cell_shape(blocks: list[ElementBlock]) -> ElementType:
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


def _elements(contents: MshFile, blocks: list[ElementBlock], width: int) -> tuple[Indices, Indices]:
    """The first `width` nodes, as rows of the coordinates, and the physical number of each."""
    tags = np.concatenate([np.empty((0, width), np.int64), *(b.nodes[:, :width] for b in blocks)])
    missing = tags[~np.isin(tags, contents.node_tags)]
    if len(missing):
        raise MshError(f"an element uses node {missing[0]}, which is not in it. Save it again.")
    order = np.argsort(contents.node_tags)
    rows = order[np.searchsorted(contents.node_tags, tags, sorter=order)]
    return rows, np.concatenate([np.empty(0, np.int64), *(b.physical for b in blocks)])


def _in_space(nodes: Array, shape: ElementType) -> Array:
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


def _match_facets(
    contents: MshFile, facets: Indices, dim: int
) -> tuple[Indices, Indices, Indices, dict[str, str]]:
    """Number the cells' facets and the file's lines (in 3D, faces), so that equal ones agree.

    Returns both numberings, the physical numbers of the second, and `PhysicalGroups.stray`.
    A line or face that matches no facet has the number -1.
    """
    # Rows of four hold every shape: a line or a triangle repeats its highest node.
    rows, groups = [np.empty((0, 4), np.int64)], [np.empty(0, np.int64)]
    for corners in (2,) if dim == 2 else (3, 4):
        blocks = [b for b in contents.blocks if b.shape.corners == corners and b.shape.dim < dim]
        nodes, physical = _elements(contents, blocks, corners)
        rows.append(np.pad(np.sort(nodes), ((0, 0), (0, 4 - corners)), "edge"))
        groups.append(physical)
    tagged, physical, width = np.vstack(rows), np.concatenate(groups), facets.shape[1]
    numbers = row_numbers(np.vstack([facets, tagged[:, :width]]))
    facet_numbers, tagged_numbers = np.split(numbers, [len(facets)])
    is_stray = ~np.isin(tagged_numbers, facet_numbers) | (tagged[:, width - 1] != tagged[:, -1])
    tagged_numbers[is_stray] = -1
    stray: dict[str, str] = {}
    for number in np.unique(physical[is_stray & (physical > 0)]).tolist():
        first, *others = tagged[is_stray & (physical == number)]
        place = describe(contents.coordinates[np.unique(first), :dim].mean(axis=0))
        name = contents.names.get((dim - 1, number))
        text = _stray_message(f"{number} ('{name}')" if name else str(number), place, others, dim)
        stray |= dict.fromkeys([str(number), name or str(number)], text)
    return facet_numbers, tagged_numbers, physical, stray


def _stray_message(group: str, place: str, others: list[Indices], dim: int) -> str:
    kind, facet, entity, part = (
        ("line", "edge", "curve", "surface") if dim == 2 else ("face", "face", "surface", "volume")
    )
    more = f", and at {len(others)} more of its {kind}s" if others else ""
    return (
        f"{kind} {group} is no {facet} of a cell near {place}{more}: no cell has a side with "
        f"these nodes. In Gmsh, make the {entity} a part of the meshed {part} with "
        "BooleanFragments, or take it out of its physical group."
    )


def _is_wall(numbers: Indices, facets: Indices, coordinates: Array) -> NDArray[np.bool_]:
    """Which facets belong to one cell only."""
    sides = np.bincount(numbers)[numbers]
    if sides.max() > 2 or sides.min() > 1:
        place = describe(coordinates[facets[sides.argmax()]].mean(axis=0))
        raise MshError(f"its cells overlap near {place}. {JOIN_PARTS}")
    return np.asarray(sides == 1)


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


def _geometry(nodes: Array, shape: ElementType) -> tuple[Array, Array]:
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
