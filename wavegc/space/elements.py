"""The function spaces: Lagrange elements with Gauss-Lobatto nodes, continuous or not."""

from __future__ import annotations

import firedrake as fd

from wavegc.arrays import Array


def solution_space(
    mesh: fd.MeshGeometry, family: str, degree: int, is_vector: bool = False
) -> fd.FunctionSpace:
    """The CG space, or a DG space with the same nodes, so that its faces carry nodes too."""
    space = fd.VectorFunctionSpace if is_vector else fd.FunctionSpace
    if family == "CG":
        return space(mesh, "CG", degree)
    return space(mesh, "DG" if mesh.ufl_cell().is_simplex else "DQ", degree, variant="gll")


def coefficient_space(mesh: fd.MeshGeometry, degree: int) -> fd.FunctionSpace:
    """The discontinuous space of a coefficient; of degree 0 if it is constant in each cell."""
    return solution_space(mesh, "DG", degree) if degree else fd.FunctionSpace(mesh, "DG", 0)


def degree_of(V: fd.FunctionSpace) -> int:
    return int(V.ufl_element().degree())


def cell_values(coefficient: fd.Function) -> Array:
    """A discontinuous function's values, as [owned cell, node]."""
    return coefficient.dat.data_ro[coefficient.cell_node_map().values]


def coefficient_from(mesh: fd.MeshGeometry, degree: int, values: Array) -> fd.Function:
    """The function with values [owned cell, node], or [owned cell, 1] for degree 0."""
    function = fd.Function(coefficient_space(mesh, degree if values.shape[1] > 1 else 0))
    function.dat.data_wo[function.cell_node_map().values] = values
    return function
