"""The function spaces: Lagrange elements with Gauss-Lobatto nodes, continuous or broken."""

from __future__ import annotations

import firedrake as fd


def solution_space(
    mesh: fd.MeshGeometry, family: str, degree: int, is_vector: bool = False
) -> fd.FunctionSpace:
    """The CG space, or for DG the same element broken, so that nodes still lie on the faces."""
    element = fd.FiniteElement("Lagrange", mesh.ufl_cell(), degree)
    if family == "DG":
        element = fd.BrokenElement(element)
    return (fd.VectorFunctionSpace if is_vector else fd.FunctionSpace)(mesh, element)


def coefficient_space(mesh: fd.MeshGeometry, degree: int) -> fd.FunctionSpace:
    """Where a material lives; degree 0 if it is constant in each cell."""
    return solution_space(mesh, "DG", degree) if degree else fd.FunctionSpace(mesh, "DG", 0)
