"""A case, discretised in space once, for any number of shots."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import firedrake as fd
import numpy as np
from mpi4py import MPI

from wavegc.arrays import Array, Indices, Vector
from wavegc.case.checks import check_dimension, revised
from wavegc.case.material import Material
from wavegc.case.schema import Case, Receivers
from wavegc.case.sources import Source
from wavegc.case.stations import receivers, source_positions
from wavegc.errors import InputError
from wavegc.kernels.operators import tuned_operators
from wavegc.mesh.domain import Domain, build_domain
from wavegc.model.receivers import ReceiverArray, Term, field_terms
from wavegc.physics.equation import Equation
from wavegc.physics.medium import Medium
from wavegc.solvers.core.matrices import Matrices
from wavegc.solvers.core.system import Operators, Signal, System
from wavegc.space.assembly import FormOperators, assemble_matrices, to_function, to_vector
from wavegc.space.boundaries import boundary_sides, dirichlet, ids_of
from wavegc.space.elements import solution_space
from wavegc.space.error_norms import ErrorMeter
from wavegc.space.forms import form_rule, varies, wave_forms
from wavegc.space.initial import InitialData
from wavegc.space.loads import loads
from wavegc.space.material.coefficients import build_material
from wavegc.space.penalty import interior_penalty
from wavegc.space.pml.damping import LayerDamping
from wavegc.space.pml.layer import layer_damping, matched_layer
from wavegc.space.points import Probe
from wavegc.space.quadrature.cell_matrices import local_block
from wavegc.space.quadrature.fields import FormulaField
from wavegc.space.quadrature.functionals import Functionals, accurate_rule
from wavegc.space.quadrature.reference import Quadrature
from wavegc.space.quadrature.sampler import Sampler


@dataclass(frozen=True)
class Model:
    """The system that time stepping takes, and what is needed to read its vectors.

    `with_shot` and `with_material` are collective, and leave this model as it is.
    """

    case: Case
    domain: Domain
    space: Any
    equation: Equation
    material: dict[str, fd.Function]  # by the keys of [material]
    medium: Medium
    system: System
    layer: LayerDamping | None  # the matched layers
    _integrals: Functionals

    @property
    def mesh(self) -> Any:
        return self.domain.mesh

    @property
    def _dim(self) -> int:
        return int(self.mesh.geometric_dimension)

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

    def with_shot(self, sources: Sequence[Source], receivers: Receivers | None = None) -> Model:
        """The model with other sources, and perhaps receivers. Only the loads are made anew."""
        receivers = receivers or self.case.receivers
        interval = receivers.interval or self.case.receivers.interval
        receivers = receivers.model_copy(update={"interval": interval})
        case = revised(self.case, self._dim, sources=tuple(sources), receivers=receivers)
        system = replace(self.system, loads=_loads(case, self.domain, self._integrals))
        return replace(self, case=case, system=system)

    def with_material(self, material: Material) -> Model:
        """The model with other material values, on the same mesh and space.

        The compiled kernels serve again, unless a coefficient starts or ceases to vary in cells.
        """
        case = revised(self.case, self._dim, material=material.with_defaults(self.equation))
        return _model_on(case, self.domain, self._integrals.sampler)

    def receiver_array(self) -> ReceiverArray | None:
        """What the case's receivers record, or None if it has none. Collective."""
        stations = receivers(self.case, self._dim)
        if not stations.names:
            return None
        names = [f"receiver '{name}'" for name in stations.names]
        terms = self._receiver_terms(self.domain.placed(stations.positions, names), names)
        return ReceiverArray(stations, tuple(self.space.value_shape), terms, self.mesh.comm)

    def _receiver_terms(self, points: Array, names: list[str]) -> dict[str, list[Term]]:
        probe = Probe(self.space, points, names)
        return field_terms(probe, self.equation, self.medium, self.case.receivers.record)

    def initial(self) -> tuple[Vector, Vector]:
        """u and v at t = 0. Collective, and a projection may take a while."""
        return _initial_data(self).vectors()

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
        return ErrorMeter(exact, u, replace(self._integrals, rule=rule), self.domain.bounds)


def discretise(case: Case, comm: MPI.Comm, mesh: Any = None) -> Model:
    """Check all that needs a mesh, and set up the system. Matrices and projections wait.

    `mesh` is the case's mesh as a checkpoint holds it, if the run resumes.
    """
    domain = build_domain(case, comm, mesh)
    check_dimension(case, domain.mesh.geometric_dimension)
    is_vector = case.physics.is_vector
    V = solution_space(domain.mesh, case.space.family, case.space.degree, is_vector)
    return _model_on(case, domain, Sampler(V))


def _model_on(case: Case, domain: Domain, sampler: Sampler) -> Model:
    """All that depends on the material. The steps that may refuse the case come first."""
    V, equation, lumped = sampler.space, case.physics, _is_lumped(case, domain)
    sides = boundary_sides(case, domain)
    (material, medium), layer = build_material(case, domain, equation, sampler), None
    if ids_of(sides, "pml"):
        medium, layer = layer_damping(case, domain, sampler, medium)

    # A projection must see a rough medium as K does, or it would print that on smooth data.
    own_rule = form_rule(V, lumped, varies(medium))
    rule = own_rule if lumped or varies(medium) else accurate_rule(V)
    integrals = Functionals(sampler, equation, medium, lumped, rule)
    signals = _loads(case, domain, integrals)
    fixed, fixed_values = dirichlet(sides, _exact(case), sampler, domain.bounds)

    operators, matrices = _operators(case, integrals, ids_of(sides, "absorbing"), layer)
    block = partial(local_block, integrals) if case.space.family == "CG" else None
    auxiliary = {}
    if layer is not None and not case.time.is_leapfrog:  # whose kernel has filters of its own
        auxiliary["pml"] = matched_layer(integrals, own_rule, layer, operators)
    system = System(operators, cache(matrices), signals, fixed, fixed_values, auxiliary, block)
    model = Model(case, domain, V, equation, material, medium, system, layer, integrals)
    _initial_data(model).require_finite()
    return model


def _loads(case: Case, domain: Domain, integrals: Functionals) -> tuple[Signal, ...]:
    """With a lumped mass the loads take its rule, and otherwise a more accurate one."""
    default = integrals.rule if integrals.lumped else accurate_rule(integrals.sampler.space)
    integrals = replace(integrals, rule=_chosen_rule(case) or default)
    case = case.model_copy(update={"sources": _placed_sources(case, domain)})
    return loads(case, boundary_sides(case, domain), _exact(case), integrals, domain.bounds)


def _placed_sources(case: Case, domain: Domain) -> tuple[Source, ...]:
    """With all coordinates of their places in the mesh, and no depth."""
    sources, positions = list(case.sources), source_positions(case)
    points = np.reshape([*positions.values()], (-1, domain.bounds.shape[1]))
    placed = domain.placed(points, [f"source.{i}.position" for i in positions])
    for i, point in zip(positions, placed.tolist(), strict=True):
        sources[i] = sources[i].model_copy(update={"position": tuple(point), "depth": None})
    return tuple(sources)


def _operators(
    case: Case, integrals: Functionals, absorbing: tuple[int, ...], layer: LayerDamping | None
) -> tuple[Operators, partial[Matrices]]:
    """The matrix-free operators, and a way to assemble the same."""
    sampler, medium, lumped = integrals.sampler, integrals.medium, integrals.lumped
    V, equation, is_dg = sampler.space, integrals.equation, case.space.family == "DG"
    penalty = interior_penalty(sampler, equation, medium, lumped) if is_dg else None
    forms = wave_forms(V, equation, medium, lumped, absorbing, penalty)
    matrices = partial(assemble_matrices, forms)
    if sampler.mesh.ufl_cell().is_simplex or (is_dg and not equation.law.is_laplacian):
        return FormOperators(forms), matrices
    return tuned_operators(V, equation, medium, lumped, absorbing, penalty, layer), matrices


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


def _initial_data(model: Model) -> InitialData:
    initial, exact = model.case.initial, _exact(model.case)
    u = FormulaField(initial.u, "initial.u") if initial.u else None
    v = FormulaField(initial.v, "initial.v") if initial.v else None
    fields = (u, v) if exact is None else (exact, exact.rate())
    bounds = model.domain.bounds
    return InitialData(fields, initial.projection, model.system, model._integrals, bounds)
