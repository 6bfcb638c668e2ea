"""The model of a solid and a fluid: a `Model` for each, on its own submesh, joined into one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import firedrake as fd
import numpy as np

from wavegc.arrays import Array, Indices, Vector
from wavegc.case.schema import Case
from wavegc.mesh.domain import Domain
from wavegc.model.attenuation import with_band
from wavegc.model.fluids.cases import filled_case
from wavegc.model.fluids.cells import fluid_cells
from wavegc.model.fluids.limits import require_fit_for_fluids
from wavegc.model.fluids.loads import fluid_loads
from wavegc.model.fluids.parts import Parts, build_parts
from wavegc.model.fluids.potential import displacement_in_cells, potential_of
from wavegc.model.fluids.receivers import coupled_terms, touch
from wavegc.model.model import Model, build_model, initial_fields, placed_sources
from wavegc.model.receivers import Term
from wavegc.solvers.core.slab import State
from wavegc.solvers.coupled.system import FLUID, FluidSolidCoupling, empty_system
from wavegc.space.attenuation.memory import MemoryVariables
from wavegc.space.elements import solution_space
from wavegc.space.pml.damping import Layers
from wavegc.space.points import Probe
from wavegc.space.quadrature.reference import ReferencePoints
from wavegc.space.quadrature.sampler import Sampler


@dataclass(frozen=True)
class CoupledModel(Model):
    """Its vectors have the solid's rows, then the fluid's potential.

    `space` is the discontinuous one in which `function` shows the displacement of both. Read
    `medium` and `integrals` from the `parts`: here they are the first part's.
    """

    pieces: Parts
    coupling: FluidSolidCoupling

    @property
    def parts(self) -> tuple[Model, ...]:
        return self.pieces.models

    @property
    def auxiliary_cells(self) -> dict[str, Indices]:
        """The interface's state is not among them: its rows belong to nodes."""
        return {
            FLUID * (part is self.pieces.fluid) + name: submesh.cells[cells]
            for part, submesh in zip(self.parts, self.pieces.submeshes, strict=True)
            for name, cells in part.auxiliary_cells.items()
        }

    def function(self, vector: Vector, name: str | None = None) -> fd.Function:
        function, pieces = fd.Function(self.space, name=name), self.pieces
        u, potential = self.coupling.split(vector)
        values = [displacement_in_cells(pieces.fluid, potential, self.space)]
        if solid := pieces.solid:
            values.insert(0, _in_cells(solid, u, self.space))
        for submesh, own in zip(pieces.submeshes, values, strict=True):
            function.dat.data_wo[function.cell_node_map().values[submesh.cells]] = own
        return function

    def memory_energy(self, state: State) -> float:
        """In a lossy fluid, the solids' masses take a share of the compression."""
        coupling, stored, added = self.coupling, state.auxiliary, 0.0
        of_solid, of_fluid = (
            part.auxiliary.get("memory") for part in (coupling.solid, coupling.fluid)
        )
        if isinstance(of_solid, MemoryVariables) and "memory" in stored:
            added += of_solid.energy(stored["memory"], coupling.split(state.fields["u"])[0])
        if isinstance(of_fluid, MemoryVariables) and f"{FLUID}memory" in stored:
            u, v = state.fields["u"], state.fields["v"]
            force, energy = of_fluid.of_rates(stored[f"{FLUID}memory"], coupling.split(v)[1])
            added += energy + coupling.energy(u, v, force) - coupling.energy(u, v)
        return added

    def initial(self) -> tuple[Vector, Vector]:
        solid, fluid = self.pieces.solid, self.pieces.fluid
        in_solid = solid.initial() if solid else np.empty((2, 0))
        u, v = (potential_of(fluid, field) for field in initial_fields(self.case))
        return np.append(in_solid[0], u), np.append(in_solid[1], v)

    def receiver_terms(self, points: Array, names: Sequence[str]) -> dict[str, list[Term]]:
        Probe(self.space, points, names)  # It refuses a point outside the mesh.
        return coupled_terms(self.pieces.solid, self.pieces.fluid, points, names)

    def _for_shot(self, case: Case) -> Model:
        require_fit_for_fluids(case, self.domain, Sampler(self.space), self.pieces.cells)
        return _joined(case, self.domain, self.space, self.material, self.pieces)

    def _for_material(self, case: Case, layers: Layers) -> Model:
        V = solution_space(self.mesh, "CG", case.space.degree, is_vector=True)
        return elastic_model(case, self.domain, Sampler(V), self.pieces, layers)


def elastic_model(
    case: Case, domain: Domain, sampler: Sampler, earlier: Parts | None = None, layers: Layers = ()
) -> Model:
    """A coupled model if any cell is fluid. `earlier` submeshes serve again if they can.

    With them, any `layers` do too, and so does the vs that takes the place of zeros in the solid.
    """
    cells, comm = fluid_cells(case, domain, sampler), domain.mesh.comm
    if cells is None:
        return build_model(case, domain, sampler)
    case = with_band(case, domain.bounds, cells.fill)
    if not comm.allreduce(int(cells.is_fluid.sum())):
        return replace(build_model(filled_case(case, cells.fill), domain, sampler), case=case)
    require_fit_for_fluids(case, domain, sampler, cells)
    if earlier and comm.allreduce(int((earlier.cells.is_fluid != cells.is_fluid).sum())):
        earlier, layers = None, ()
    cells = replace(cells, fill=earlier.cells.fill) if earlier and layers else cells
    pieces = build_parts(case, domain, sampler, cells, earlier.submeshes if earlier else (), layers)
    space = solution_space(domain.mesh, "DG", case.space.degree, is_vector=True)
    return _joined(case, domain, space, pieces.material(space), pieces)


def _joined(
    case: Case, domain: Domain, space: object, material: dict[str, fd.Function], pieces: Parts
) -> CoupledModel:
    """Give each part its sources, and join their systems. One on the interface is the solid's."""
    sources = placed_sources(case, domain)
    at_points = {i: source for i, source in enumerate(sources) if source.position}
    points = np.reshape([one.position for one in at_points.values()], (-1, domain.bounds.shape[1]))
    Probe(space, points, [f"source.{i}.position" for i in at_points])  # It refuses any outside.
    in_solid = touch(pieces.solid, points)
    in_fluid = {i: at_points[i] for i, dry in zip(at_points, in_solid, strict=True) if not dry}

    pieces = pieces.for_shot(case)
    solid, fluid = empty_system(domain.mesh.comm), pieces.fluid.system
    if pieces.solid:
        own = [
            one.model_copy(update={"position": None}) if i in in_fluid else one
            for i, one in enumerate(sources)
        ]
        solid = replace(pieces.solid.system, loads=pieces.solid.loads(own))
    fluid = replace(fluid, loads=fluid_loads(case, pieces.fluid, in_fluid))
    coupling = FluidSolidCoupling(solid, fluid, pieces.interface)
    first, system = pieces.models[0], coupling.system()
    described = case, domain, space, case.physics, material, first.medium
    return CoupledModel(*described, system, pieces.layer(), first.integrals, pieces, coupling)


def _in_cells(solid: Model, u: Vector, space: object) -> Array:
    """At the nodes of a discontinuous space, as [cell, node, axis]. Collective."""
    nodal = solid.function(u).dat.data_ro_with_halos[solid.space.cell_node_map().values]
    return ReferencePoints.nodes_of(space).table(solid.space)(nodal.swapaxes(1, 2)).swapaxes(1, 2)
