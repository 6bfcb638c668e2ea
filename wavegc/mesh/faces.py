"""Where the cell faces of a box lie, with the matched layers that are added around it."""

from __future__ import annotations

import math

import numpy as np

from wavegc.arrays import Array
from wavegc.case.schema import Case
from wavegc.formulas.formula import Formula

SIDES = ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")
"""The names of a box's sides; their numbers count from 1."""


def side_keys(case: Case, dim: int) -> list[str]:
    """The key of [boundary] that holds on each side of a box, in the order of `SIDES`."""
    keys = ["default"] * (2 * dim)
    for key in case.boundary:
        for side, name in enumerate(SIDES[: 2 * dim]):
            if key.casefold() in (name, str(side + 1)):
                keys[side] = key
    return keys


def inner_box(case: Case) -> Array | None:
    """The corners [2, dim] of the case's box, if layers are added around it.

    Under topography it has no upper limit.
    """
    if not any(side.outside for side in case.boundary.values()):
        return None
    box = np.array(case.mesh.box, float)
    if (top := case.mesh.top) is not None:
        level = top.constant if isinstance(top, Formula) else None
        box[1, -1] = np.inf if level is None else level
    return box


def cell_counts(case: Case) -> list[int]:
    """The cells along each axis, with added layers and after `mesh.refine`."""
    return [
        (count + below[1] + above[1]) << case.mesh.refine
        for count, (below, above) in zip(case.mesh.cells or (), _added_layers(case), strict=True)
    ]


def box_faces(case: Case) -> list[Array]:
    """The rising coordinates of the faces along each axis, after `mesh.refine`."""
    mesh = case.mesh
    assert mesh.box is not None
    assert mesh.cells is not None
    faces = []
    for axis, layers in enumerate(_added_layers(case)):
        listed = mesh.faces[axis] if mesh.faces else ()
        ends = np.transpose(mesh.box)[axis]
        inner = np.array(listed) if listed else divided(ends, mesh.cells[axis])
        below, above = (np.linspace(0, width, count + 1)[1:] for width, count in layers)
        whole = np.concatenate([inner[0] - below[::-1], inner, inner[-1] + above])
        faces.append(divided(whole, 2**mesh.refine))
    return faces


def divided(faces: Array, parts: int) -> Array:
    """Cut each cell into equal parts. The given faces keep their coordinates exactly."""
    fraction = np.arange(parts) / parts
    return np.append((1 - fraction) * faces[:-1, None] + fraction * faces[1:, None], faces[-1])


def _added_layers(case: Case) -> list[list[tuple[float, int]]]:
    """Width and cells [axis][lower or upper side]. The cells are about as thick as the box's."""
    mesh = case.mesh
    assert mesh.box is not None
    assert mesh.cells is not None
    layers: list[list[tuple[float, int]]] = [[] for _ in mesh.cells]
    for number, key in enumerate(side_keys(case, len(mesh.cells))):
        (axis, is_upper), side = divmod(number, 2), case.boundary[key]
        size = (mesh.box[1][axis] - mesh.box[0][axis]) / mesh.cells[axis]
        if mesh.faces and mesh.faces[axis]:
            size = np.diff(mesh.faces[axis])[-is_upper]
        width = (side.width or 0.0) * side.outside
        layers[axis].append((width, math.ceil(width / size - 0.25) or int(width > 0)))
    return layers
