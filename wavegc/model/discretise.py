"""A case, discretised in space."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import firedrake as fd
from mpi4py import MPI

from wavegc.arrays import Indices, Vector
from wavegc.case.checks import check_dimension
from wavegc.case.schema import Case
from wavegc.errors import InputError
from wavegc.kernels.operators import tuned_operators
from wavegc.mesh.domain import Domain, build_domain
from wavegc.physics.catalogue import EQUATIONS
from wavegc.physics.equation import Equation
from wavegc.physics.medium import Medium
from wavegc.solvers.core.matrices import Matrices
from wavegc.solvers.core.system import Operators, System
from wavegc.space.assembly import FormOperators, assemble_matrices, to_function, to_vector
from wavegc.space.boundaries import boundary_sides, dirichlet, ids_of
from wavegc.space.elements import solution_space
from wavegc.space.error_norms import ErrorMeter
from wavegc.space.forms import form_rule, varies, wave_forms
from wavegc.space.initial import InitialData
from wavegc.space.loads import loads
from wavegc.space.material.sampling import build_medium, sample_material
from wavegc.space.penalty import interior_penalty
from wavegc.space.pml.damping import LayerDamping
from wavegc.space.pml.layer import layer_damping, matched_layer
from wavegc.space.quadrature.cell_matrices import local_block
from wavegc.space.quadrature.fields import FormulaField
from wavegc.space.quadrature.functionals import Functionals, accurate_rule
from wavegc.space.quadrature.reference import Quadrature
from wavegc.space.quadrature.sampler import Sampler


@dataclass(frozen=True)
class Model:
    """The system that time stepping takes, and what is needed to read its vectors."""

    case: Case
    domain: Domain
    space: Any
    equation: Equation
    material: dict[str, fd.Function]  # by the keys of [material]
    medium: Medium
    system: System
    layer: LayerDamping | None  # the matched layers
    _start: InitialData

    @property
    def mesh(self) -> Any:
        return self.domain.mesh

    @property
    def unknowns(self) -> int:
        return int(self.space.dim())

    @property
    def auxiliary_cells(self) -> dict[str, Indices]:
        """For each auxiliary state, the owned cells that the rows of its stored form belong to."""
        return {} if self.layer is None else {"pml": self.layer.cells}

    @property
    def layer_cells(self) -> Indices:
        return self.auxiliary_cells["pml"]

    def initial(self) -> tuple[Vector, Vector]:
        """u and v at t = 0. Collective, and a projection may take a while."""
        return self._start.vectors()

    def function(self, vector: Vector, name: str | None = None) -> fd.Function:
        return to_function(vector, fd.Function(self.space, name=name))

    def vector(self, function: fd.Function) -> Vector:
        return to_vector(function)

    def error_meter(self) -> ErrorMeter | None:
        """A new meter, if the case has an exact solution."""
        exact, u = self.case.exact, _exact(self.case)
        if exact is None or u is None:
            return None
        rule = _chosen_rule(self.case) or accurate_rule(self.space)
        return ErrorMeter(exact, u, replace(self._start.integrals, rule=rule), self.domain.bounds)


def discretise(case: Case, comm: MPI.Comm, mesh: Any = None) -> Model:
    """Check all that needs a mesh, and set up the system. Matrices and projections wait.

    `mesh` is the case's mesh as a checkpoint holds it, if the run resumes.
    """
    domain = build_domain(case, comm, mesh)
    check_dimension(case, domain.mesh.geometric_dimension)
    equation, lumped = EQUATIONS[case.equation], _is_lumped(case, domain)
    sides, exact = boundary_sides(case, domain), _exact(case)
    V = solution_space(domain.mesh, case.space.family, case.space.degree, equation.is_vector)
    sampler = Sampler(V)
    material = sample_material(case, domain, equation, sampler)
    medium, layer = build_medium(material, equation, sampler, lumped), None
    if ids_of(sides, "pml"):
        medium, layer = layer_damping(case, domain, sampler, medium)

    # A projection must see a rough medium as K does, or it would print that on smooth data.
    own_rule = form_rule(V, lumped, varies(medium))
    rule = own_rule if lumped or varies(medium) else accurate_rule(V)
    integrals = Functionals(sampler, equation, medium, lumped, rule)
    load_rule = _chosen_rule(case) or (own_rule if lumped else accurate_rule(V))
    signals = loads(case, sides, exact, replace(integrals, rule=load_rule), domain.bounds)
    fixed, fixed_values = dirichlet(sides, exact, sampler, domain.bounds)

    operators, matrices = _operators(case, integrals, ids_of(sides, "absorbing"))
    block = partial(local_block, integrals) if case.space.family == "CG" else None
    auxiliary = {}
    if layer is not None and not case.time.is_leapfrog:  # whose kernel has filters of its own
        auxiliary["pml"] = matched_layer(integrals, own_rule, layer)
    system = System(operators, cache(matrices), signals, fixed, fixed_values, auxiliary, block)
    start = InitialData(_initial(case), case.initial.projection, system, integrals, domain.bounds)
    start.require_finite()
    return Model(case, domain, V, equation, material, medium, system, layer, start)


def _operators(
    case: Case, integrals: Functionals, absorbing: tuple[int, ...]
) -> tuple[Operators, partial[Matrices]]:
    """The matrix-free operators, and a way to assemble the same."""
    sampler, medium, lumped = integrals.sampler, integrals.medium, integrals.lumped
    V, equation, is_dg = sampler.space, integrals.equation, case.space.family == "DG"
    penalty = interior_penalty(sampler, equation, medium, lumped) if is_dg else None
    forms = wave_forms(V, equation, medium, lumped, absorbing, penalty)
    matrices = partial(assemble_matrices, forms)
    if sampler.mesh.ufl_cell().is_simplex or (is_dg and not equation.law.is_laplacian):
        return FormOperators(forms), matrices
    return tuned_operators(V, equation, medium, lumped, absorbing, penalty), matrices


def _is_lumped(case: Case, domain: Domain) -> bool:
    lumped = case.space.mass == "lumped"
    if lumped and domain.mesh.ufl_cell().is_simplex:
        raise InputError(
            "space.mass: the lumped mass needs quadrilaterals or hexahedra, and this mesh is of "
            'triangles or tetrahedra. Use "consistent", or recombine the mesh in Gmsh.'
        )
    return lumped


def _chosen_rule(case: Case) -> Quadrature | None:
    count = case.space.quadrature_points
    return None if count is None else Quadrature.gauss(count)


def _exact(case: Case) -> FormulaField | None:
    return None if case.exact is None else FormulaField(case.exact.u, "exact.u")


def _initial(case: Case) -> tuple[FormulaField | None, FormulaField | None]:
    if (exact := _exact(case)) is not None:
        return exact, exact.rate()
    u, v = case.initial.u, case.initial.v
    return FormulaField(u, "initial.u") if u else None, FormulaField(v, "initial.v") if v else None
