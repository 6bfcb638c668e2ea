"""The model of one equation on one mesh, set up once for any number of shots."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Any

import firedrake as fd
import numpy as np

from wavegc.arrays import Array, Indices, Vector
from wavegc.case.checks import revised
from wavegc.case.material import Material
from wavegc.case.schema import Case, Receivers
from wavegc.case.sources import Source
from wavegc.case.stations import receivers, source_positions
from wavegc.kernels.operators import tuned_operators
from wavegc.mesh.domain import Domain
from wavegc.model.attenuation import attenuate
from wavegc.model.receivers import ReceiverArray, Term, field_terms
from wavegc.physics.equation import Equation
from wavegc.physics.medium import Medium
from wavegc.solvers.core.matrices import Matrices
from wavegc.solvers.core.slab import State
from wavegc.solvers.core.system import AuxiliaryState, Operators, Signal, System
from wavegc.space.assembly import FormOperators, assemble_matrices, to_function, to_vector
from wavegc.space.attenuation.memory import MemoryVariables
from wavegc.space.attenuation.terms import Attenuation
from wavegc.space.boundaries import boundary_sides, dirichlet, ids_of
from wavegc.space.error_norms import ErrorMeter
from wavegc.space.forms import form_rule, varies, wave_forms
from wavegc.space.initial import InitialData
from wavegc.space.loads import loads
from wavegc.space.material.coefficients import build_material
from wavegc.space.penalty import interior_penalty
from wavegc.space.pml.damping import LayerDamping, Layers, MeshPart, find_damping
from wavegc.space.pml.friction import with_friction
from wavegc.space.pml.layer import matched_layer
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
    integrals: Functionals
    # With constant Q, `medium` is the unrelaxed one.
    attenuation: Attenuation | None = field(default=None, kw_only=True)

    @property
    def mesh(self) -> Any:
        return self.domain.mesh

    @property
    def _dim(self) -> int:
        return int(self.mesh.geometric_dimension)

    @cached_property
    def unknowns(self) -> int:
        """Collective at first. Firedrake's `dim` would allocate a vector."""
        return int(self.mesh.comm.allreduce(int(self.system.operators.rows)))

    @property
    def parts(self) -> tuple[Model, ...]:
        """The models of one equation each that make up this one."""
        return (self,)

    @property
    def auxiliary_cells(self) -> dict[str, Indices]:
        """For each auxiliary state, the owned cells that the rows of its stored form belong to."""
        cells = {} if self.layer is None else {"pml": self.layer.cells}
        return cells | ({"memory": np.arange(self.mesh.cell_set.size)} if self.attenuation else {})

    @property
    def layer_cells(self) -> Indices:
        return self.auxiliary_cells["pml"]

    def with_shot(self, sources: Sequence[Source], receivers: Receivers | None = None) -> Model:
        """The model with other sources, and perhaps receivers. Only the loads are made anew."""
        receivers = receivers or self.case.receivers
        interval = receivers.interval or self.case.receivers.interval
        receivers = receivers.model_copy(update={"interval": interval})
        case = revised(self.case, self._dim, sources=tuple(sources), receivers=receivers)
        return self._for_shot(case)

    def with_material(self, material: Material, keep_layers: bool = False) -> Model:
        """The model with other material values, on the same mesh and space.

        The compiled kernels serve again, unless a coefficient starts or ceases to vary in cells.
        The matched layers are fitted to the new values, unless they are to be kept.
        """
        case = revised(self.case, self._dim, material=material.with_defaults(self.equation))
        return self._for_material(case, [part.layer for part in self.parts] * keep_layers)

    def loads(self, sources: Sequence[Source]) -> tuple[Signal, ...]:
        """Those of the case, with these placed sources for its own. Collective."""
        return _loads(self.case, self.domain, self.integrals, sources)

    def receiver_array(self) -> ReceiverArray | None:
        """What the case's receivers record, or None if it has none. Collective."""
        stations = receivers(self.case, self._dim)
        if not stations.names:
            return None
        names = [f"receiver '{name}'" for name in stations.names]
        terms = self.receiver_terms(self.domain.placed(stations.positions, names), names)
        return ReceiverArray(stations, tuple(self.space.value_shape), terms, self.mesh.comm)

    def receiver_terms(self, points: Array, names: Sequence[str]) -> dict[str, list[Term]]:
        """For placed points. Collective."""
        probe = Probe(self.space, points, names)
        return field_terms(
            probe, self.equation, self.medium, self.case.receivers.record, self.attenuation
        )

    def memory_energy(self, state: State) -> float:
        """What the memory variables of Q add to ½ vᵀMv + ½ uᵀKu. Collective."""
        memory = self.system.auxiliary.get("memory")
        if not (isinstance(memory, MemoryVariables) and "memory" in state.auxiliary):
            return 0.0
        return memory.energy(state.auxiliary["memory"], state.fields["u"])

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
        return ErrorMeter(exact, u, replace(self.integrals, rule=rule), self.domain.bounds)

    def _for_shot(self, case: Case) -> Model:
        signals = self.loads(placed_sources(case, self.domain))
        return replace(self, case=case, system=replace(self.system, loads=signals))

    def _for_material(self, case: Case, layers: Layers) -> Model:
        return build_model(case, self.domain, self.integrals.sampler, layers)


def build_model(case: Case, domain: Domain, sampler: Sampler, layers: Layers = ()) -> Model:
    """All that depends on the material. The steps that may refuse the case come first."""
    material, medium = build_material(case, domain, case.physics, sampler)
    part = MeshPart(case, domain, sampler, medium)
    (layer,) = layers or find_damping(case, domain, sampler, [part])
    return model_of(part, material, layer, placed_sources(case, domain))


def model_of(
    part: MeshPart,
    material: dict[str, fd.Function],
    layer: LayerDamping | None,
    sources: Sequence[Source],
) -> Model:
    """For a medium that has been sampled, and for sources that have been placed."""
    case, domain, sampler, medium = part
    case, medium, attenuation = attenuate(case, domain.bounds, sampler, material, medium)
    V, equation, lumped = sampler.space, case.physics, case.space.mass == "lumped"
    sides = boundary_sides(case, domain)
    if layer is not None and equation.is_vector:
        medium = with_friction(medium, layer, sampler, lumped)

    # A projection must see a rough medium as K does, or it would print that on smooth data.
    own_rule = form_rule(V, lumped, varies(medium))
    rule = own_rule if lumped or varies(medium) else accurate_rule(V)
    integrals = Functionals(sampler, equation, medium, lumped, rule)
    signals = _loads(case, domain, integrals, sources)
    fixed, fixed_values = dirichlet(sides, _exact(case), sampler, domain.bounds)

    operators, matrices = _operators(case, integrals, ids_of(sides, "absorbing"), layer)
    block = partial(local_block, integrals) if case.space.family == "CG" else None
    auxiliary: dict[str, AuxiliaryState] = {}
    if layer is not None and not case.time.is_leapfrog:  # whose kernel has filters of its own
        auxiliary["pml"] = matched_layer(integrals, own_rule, layer, operators)
    if attenuation and not case.time.is_leapfrog:
        auxiliary["memory"] = _memory_variables(case, integrals, attenuation, layer)
    system = System(operators, cache(matrices), signals, fixed, fixed_values, auxiliary, block)
    model = Model(
        case,
        domain,
        V,
        equation,
        material,
        medium,
        system,
        layer,
        integrals,
        attenuation=attenuation,
    )
    _initial_data(model).require_finite()
    return model


def _loads(
    case: Case, domain: Domain, integrals: Functionals, sources: Sequence[Source]
) -> tuple[Signal, ...]:
    """With a lumped mass the loads take its rule, and otherwise a more accurate one."""
    default = integrals.rule if integrals.lumped else accurate_rule(integrals.sampler.space)
    integrals = replace(integrals, rule=_chosen_rule(case) or default)
    case = case.model_copy(update={"sources": tuple(sources)})
    return loads(case, boundary_sides(case, domain), _exact(case), integrals, domain.bounds)


def placed_sources(case: Case, domain: Domain) -> tuple[Source, ...]:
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


def _memory_variables(
    case: Case, integrals: Functionals, attenuation: Attenuation, layer: LayerDamping | None
) -> MemoryVariables:
    V, terms = integrals.sampler.space, []
    for medium in attenuation.terms:
        own, rule = (
            replace(integrals, medium=medium),
            form_rule(V, integrals.lumped, varies(medium)),
        )
        operators, matrices = _operators(case, own, (), layer)
        layers = {"pml": matched_layer(own, rule, layer, operators)} if layer else {}
        terms.append(System(operators, cache(matrices), auxiliary=layers))
    return MemoryVariables(V, attenuation.solids, terms, layer.cells if layer else np.empty(0, int))


def _chosen_rule(case: Case) -> Quadrature | None:
    count = case.space.quadrature_points
    return None if count is None else Quadrature.gauss(count)


def _exact(case: Case) -> FormulaField | None:
    return None if case.exact is None else FormulaField(case.exact.u, "exact.u")


def initial_fields(case: Case) -> tuple[FormulaField | None, FormulaField | None]:
    """u and v at t = 0. None is zero."""
    initial, exact = case.initial, _exact(case)
    u = FormulaField(initial.u, "initial.u") if initial.u else None
    v = FormulaField(initial.v, "initial.v") if initial.v else None
    return (u, v) if exact is None else (exact, exact.rate())


def _initial_data(model: Model) -> InitialData:
    fields, projection = initial_fields(model.case), model.case.initial.projection
    return InitialData(fields, projection, model.system, model.integrals, model.domain.bounds)
