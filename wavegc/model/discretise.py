"""A case, discretised in space once, for any number of shots."""

from __future__ import annotations

from typing import Any

from mpi4py import MPI

from wavegc.case.checks import check_dimension
from wavegc.case.schema import Case
from wavegc.errors import InputError
from wavegc.mesh.domain import build_domain
from wavegc.model.fluids.coupled import elastic_model
from wavegc.model.model import Model, build_model
from wavegc.space.boundaries import boundary_sides
from wavegc.space.elements import solution_space
from wavegc.space.quadrature.sampler import Sampler

__all__ = ["Model", "discretise"]


def discretise(case: Case, comm: MPI.Comm, mesh: Any = None) -> Model:
    """Check all that needs a mesh, and set up the system. Matrices and projections wait.

    `mesh` is the case's mesh as a checkpoint holds it, if the run resumes.
    """
    domain = build_domain(case, comm, mesh)
    check_dimension(case, domain.mesh.geometric_dimension)
    if case.space.mass == "lumped" and domain.mesh.ufl_cell().is_simplex:
        raise InputError(
            "space.mass: the lumped mass needs quadrilaterals or hexahedra, and this mesh is of "
            'triangles or tetrahedra. Use "consistent", or recombine the mesh in Gmsh.'
        )
    boundary_sides(case, domain)  # Refuses a wrong name before the material is read.
    V = solution_space(domain.mesh, case.space.family, case.space.degree, case.physics.is_vector)
    build = elastic_model if case.equation == "elastic" else build_model
    return build(case, domain, Sampler(V))
