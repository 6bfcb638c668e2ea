"""A function space's size, for the choice of a solver."""

from __future__ import annotations

from typing import Any

from wavegc.solvers.cost import Extent


def extent(V: Any, tuned: bool, coupled: bool) -> Extent:
    """`coupled` says that terms on facets join all of a cell's unknowns to its neighbours."""
    mesh, element = V.mesh(), V.finat_element
    dim = mesh.topological_dimension
    per_cell = V.cell_node_map().arity * V.block_size
    inside = list(element.entity_dofs().values())[-1][0]
    return Extent(
        dim=dim,
        cells=mesh.comm.allreduce(mesh.cell_set.size),
        unknowns=V.dim(),
        per_cell=per_cell * (2 if coupled else 1),
        interior=0 if coupled else len(inside) * V.block_size,
        tuned=tuned,
    )
