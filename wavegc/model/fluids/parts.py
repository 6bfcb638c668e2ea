"""The solid's model and the fluid's, with the matched layers and the interface that they share."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import firedrake as fd
import numpy as np

from wavegc.case.schema import Case
from wavegc.errors import InputError
from wavegc.mesh.domain import Domain
from wavegc.mesh.submesh import Submesh
from wavegc.model.fluids.cases import ACOUSTIC_KEYS, fluid_case, solid_case
from wavegc.model.fluids.cells import FluidCells
from wavegc.model.fluids.interface import build_interface
from wavegc.model.model import Model, model_of
from wavegc.solvers.coupled.interface import Interface
from wavegc.space.elements import cell_values, coefficient_from, degree_of, solution_space
from wavegc.space.forms import form_rule
from wavegc.space.material.coefficients import build_material
from wavegc.space.pml.damping import LayerDamping, Layers, MeshPart, find_damping
from wavegc.space.quadrature.sampler import Sampler


@dataclass(frozen=True)
class Parts:
    """`models` and `submeshes` have the solid's first, if there is one. They have no sources."""

    models: tuple[Model, ...]
    submeshes: tuple[Submesh, ...]
    interface: Interface
    cells: FluidCells

    @property
    def solid(self) -> Model | None:
        return self.models[0] if len(self.models) > 1 else None

    @property
    def fluid(self) -> Model:
        return self.models[-1]

    def for_shot(self, case: Case) -> Parts:
        """With that case's sources and receivers in their own."""
        shot = {"sources": case.sources, "receivers": case.receivers}
        models = (replace(one, case=one.case.model_copy(update=shot)) for one in self.models)
        return replace(self, models=tuple(models))

    def layer(self) -> LayerDamping | None:
        """The matched layers, with the whole mesh's cells."""
        pairs = zip(self.models, self.submeshes, strict=True)
        cells = [submesh.cells[model.layer.cells] for model, submesh in pairs if model.layer]
        first = self.models[0].layer
        return first and replace(first, cells=np.sort(np.concatenate(cells)))

    def material(self, space: Any) -> dict[str, fd.Function]:
        """The keys of [material] on the whole mesh. Those that a fluid lacks are zero in it."""
        mesh, own = space.mesh(), self.fluid.material
        fluid = {old: own[new] for old, new in ACOUSTIC_KEYS.items() if new in own}
        tables, material = [self.solid.material, fluid] if self.solid else [fluid], {}
        for name in dict.fromkeys(["vp", "vs", *tables[0]]):
            pairs = zip(self.submeshes, tables, strict=True)
            given = [
                (part.cells, cell_values(table[name])) for part, table in pairs if name in table
            ]
            values = np.zeros((mesh.cell_set.size, max((x.shape[1] for _, x in given), default=1)))
            for cells, nodal in given:
                values[cells] = nodal
            material[name] = coefficient_from(mesh, degree_of(space), values)
        return material


def build_parts(
    case: Case,
    domain: Domain,
    sampler: Sampler,
    cells: FluidCells,
    submeshes: Sequence[Submesh] = (),
    layers: Layers = (),
) -> Parts:
    """With the `submeshes` and `layers` of an earlier call, or with new ones. Collective."""
    submeshes = submeshes or [
        Submesh.of(domain, np.flatnonzero(chosen), name)
        for name, chosen in (("solid", ~cells.is_fluid), ("fluid", cells.is_fluid))
        if domain.mesh.comm.allreduce(int(chosen.sum()))
    ]
    cases = [solid_case(case, cells.fill)] * (len(submeshes) - 1) + [fluid_case(case)]
    parts, materials = [], []
    for own, submesh in zip(cases, submeshes, strict=True):
        V = solution_space(submesh.domain.mesh, "CG", case.space.degree, own.physics.is_vector)
        points = Sampler(V)
        with _with_elastic_keys():
            material, medium = build_material(own, submesh.domain, own.physics, points)
        parts.append(MeshPart(own, submesh.domain, points, medium))
        materials.append(material)
    layers = layers or find_damping(case, domain, sampler, parts)
    models = tuple(
        model_of(part, material, layer, sources=())
        for part, material, layer in zip(parts, materials, layers, strict=True)
    )
    solid, fluid = models[0].integrals.sampler, models[-1].integrals.sampler
    rule = form_rule(fluid.space, models[-1].integrals.lumped, varying=False)
    interface = build_interface(
        solid if len(models) > 1 else None, fluid, submeshes[-1].cut_ids, rule, layers[0]
    )
    return Parts(models, tuple(submeshes), interface, cells)


@contextmanager
def _with_elastic_keys() -> Iterator[None]:
    """Let a message about the fluid's material name the key that the user wrote."""
    try:
        yield
    except InputError as error:
        key, colon, rest = str(error).partition(":")
        for old, new in ACOUSTIC_KEYS.items():
            key = key.removesuffix(new) + old if key.endswith(f".{new}") else key
        raise InputError(key + colon + rest) from None
