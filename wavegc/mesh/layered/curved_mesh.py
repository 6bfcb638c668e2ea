"""Firedrake's mesh of a layered box."""

from __future__ import annotations

from typing import Any

import firedrake as fd
import numpy as np
from mpi4py import MPI

from wavegc.mesh.box import box_plex
from wavegc.mesh.geometry import reference_nodes
from wavegc.mesh.layered.shape import LayeredBox, lobatto_nodes

_CHUNK_NODES = 2**16


def layered_mesh(box: LayeredBox, comm: MPI.Comm, options: dict[str, Any]) -> Any:
    """Layer k is the subdomain k + 1. `options` are passed on to Firedrake's `Mesh`.

    It is first built with the nodes' numbers for coordinates. These are whole, so a node's place
    does not depend on rounding, nor on the cell or the rank that sets it.
    """
    numbers = [box.degree * np.arange(len(along), dtype=float) for along in box.faces]
    plex = box_plex(numbers, False, comm, row_ids=box.row_layers + 1)
    plex.setName(f"{options['name']}_topology")
    plain = fd.Mesh(plex, comm=comm, reorder=False, **options)

    V = fd.VectorFunctionSpace(plain, "CG", box.degree)
    steps = np.abs(reference_nodes(V)[..., None] - lobatto_nodes(box.degree)).argmin(axis=-1)
    corners = reference_nodes(plain.coordinates.function_space())
    shares = steps[:, None] / box.degree
    weights = np.where(corners > 0.5, shares, 1 - shares).prod(axis=2)  # [node, corner]

    coordinates = fd.Function(V, name="mesh_coordinates")
    values, vertices = coordinates.dat.data_wo_with_halos, plain.coordinates.dat.data_ro_with_halos
    cell_vertices = plain.coordinates.cell_node_map().values_with_halo
    cell_nodes, count = V.cell_node_map().values_with_halo, _CHUNK_NODES // len(steps)
    for some in (slice(start, start + count) for start in range(0, len(cell_nodes), count)):
        nodes = np.rint(weights @ vertices[cell_vertices[some]]).astype(int)
        values[cell_nodes[some]] = box.points(nodes)
    return fd.Mesh(coordinates, name=plain.name)
