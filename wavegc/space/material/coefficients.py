"""From a case's material to the coefficients of the forms: sampled, averaged and kept positive."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from firedrake import Function
from mpi4py import MPI

from wavegc.arrays import Array, Indices
from wavegc.case.schema import Case
from wavegc.collective import together
from wavegc.formulas.formula import Formula
from wavegc.mesh.domain import Domain
from wavegc.mesh.faces import box_faces
from wavegc.mesh.geometry import CellMaps
from wavegc.physics.equation import Equation
from wavegc.physics.medium import Medium
from wavegc.space.elements import cell_values, coefficient_space, degree_of
from wavegc.space.forms import form_rule
from wavegc.space.material.averaging import FinePoints, box_points, cell_points
from wavegc.space.material.box_cells import BoxCells
from wavegc.space.material.fields import checked_medium, with_compliances
from wavegc.space.material.limiters import node_shares, positive_between_nodes, raised
from wavegc.space.material.sampling import (
    MaterialPart,
    as_function,
    material_parts,
    sample_parameter,
)
from wavegc.space.quadrature.reference import Quadrature
from wavegc.space.quadrature.sampler import Sampler

_POINTS_A_SAMPLE = 2  # along an axis; mid-cell, Gauss points are pi/2 times sparser than even ones
_SMOOTH, _JUMP = 1e-7, 1e-2  # how far a formula may lie from its interpolant, relatively
_JUMP_POINTS = 2**23  # to spend on all the cells that a formula's jumps cut


@dataclass(frozen=True)
class MaterialPlan:
    """Where a case's material is read."""

    case: Case
    equation: Equation
    sampler: Sampler
    parts: list[MaterialPart]
    box: BoxCells | None  # if there is a grid, and the cells form a lattice
    counts: Indices  # of the points an axis that formulas need in each cell

    @classmethod
    def of(cls, case: Case, domain: Domain, equation: Equation, sampler: Sampler) -> MaterialPlan:
        """Collective."""
        space = coefficient_space(sampler.mesh, case.space.degree)
        parts = material_parts(case, domain, equation, sampler)
        is_plain_box = case.mesh.box and not (case.mesh.simplex or case.mesh.is_layered)
        is_lattice = is_plain_box and any(part.grids for part in parts)
        box = BoxCells.of(box_faces(case), space) if is_lattice else None
        return cls(case, equation, sampler, parts, box, np.zeros(sampler.mesh.cell_set.size, int))

    @property
    def lumped(self) -> bool:
        return self.case.space.mass == "lumped"

    @property
    def space(self) -> Any:
        return coefficient_space(self.sampler.mesh, self.case.space.degree)

    def pruned(self, values: dict[str, Array]) -> tuple[MaterialPlan, dict[str, Array]]:
        """For the values at the nodes: both without the optional ones that are zero. Collective."""
        comm, parameters = self.sampler.mesh.comm, self.equation.parameters
        values = {
            name: nodal
            for name, nodal in values.items()
            if not parameters[name].is_optional or comm.allreduce(bool(nodal.any()), op=MPI.LOR)
        }
        parts = [
            MaterialPart(p.cells, {name: p.fields[name] for name in values}) for p in self.parts
        ]
        counts = self.counts
        if self.case.space.average_formulas:
            counts = _formula_points(parts, values, self.sampler, self.space)
        return replace(self, parts=parts, counts=counts), values

    def fine_points(self, part: MaterialPart) -> Iterator[FinePoints]:
        """Wherever there is a grid, and in the cells that `counts` asks for."""
        mesh, nodes, own = self.sampler.mesh, self.case.space.degree + 1, np.zeros_like(self.counts)
        own[part.cells] = self.counts[part.cells]
        if self.box is not None:
            lines = [
                np.concatenate(
                    [g.origin[i] + g.spacing[i] * np.arange(g.shape[i]) for g in part.grids]
                )
                for i in range(mesh.geometric_dimension)
            ]
            lattice = replace(
                self.box, cells=self.box.cells[own == 0], corners=self.box.corners[own == 0]
            )
            yield from box_points(lines, lattice, self.lumped)
        elif part.grids:
            spacing = np.abs([grid.spacing for grid in part.grids]).min(axis=0)
            spans = np.ptp(CellMaps.of(mesh).nodes[part.cells], axis=1) / spacing
            needed = np.ceil(_POINTS_A_SAMPLE * spans.max(axis=1) - 1e-6).clip(nodes + 1, 4 * nodes)
            own[part.cells] = np.maximum(own[part.cells], needed)
        yield from cell_points(own, self.sampler, self.space, self.lumped)


def build_material(
    case: Case, domain: Domain, equation: Equation, sampler: Sampler
) -> tuple[dict[str, Function], Medium]:
    """The keys of [material] at the nodes, and the equation's coefficients. Collective."""
    plan, parameters = MaterialPlan.of(case, domain, equation, sampler), equation.parameters
    material = {name: sample_parameter(name, plan.parts, sampler, plan.box) for name in parameters}
    plan, values = plan.pruned({name: cell_values(one) for name, one in material.items()})
    material = {n: one for n, one in material.items() if n in values or not parameters[n].is_signed}
    space = plan.space
    with together(sampler.mesh.comm):
        centres = CellMaps.of(sampler.mesh).nodes.mean(axis=1).T[..., None]
        medium = checked_medium(equation, values, list(centres)) if plan.parts else None
        medium = medium or equation.medium(values, len(centres))
        derived = equation.derived(values, len(centres))
        del values
        medium = _averaged(medium, plan)
    for name, nodal in derived.items():
        material[name] = as_function(nodal, sampler)
        material[name].rename(name)
    if not plan.lumped:
        rule = form_rule(sampler.space, lumped=False, varying=True)
        positive = replace(medium, anisotropy=())
        positive = positive.map(lambda nodal: positive_between_nodes(nodal, space, rule))
        medium = replace(positive, anisotropy=medium.anisotropy)
    return material, medium.map(lambda nodal: as_function(nodal, sampler))


def _formula_points(
    parts: list[MaterialPart], values: dict[str, Array], sampler: Sampler, space: Any
) -> Indices:
    """Gauss points an axis for each owned cell: none where the nodes resolve every formula."""
    mesh, nodes = sampler.mesh, degree_of(space) + 1
    gaps = np.zeros(mesh.cell_set.size)
    with together(mesh.comm):
        for part in parts:
            for name, field in part.fields.items():
                if field.is_constant or not isinstance(field.value, Formula):
                    continue
                for batch in sampler.cells(Quadrature.gauss(nodes + 1), part.cells):
                    nodal, true = values[name][batch.cells], field.at(batch.points)
                    seen = nodal if nodal.shape[1] == 1 else batch.reference.table(space)(nodal)
                    gap = np.abs(true - seen).max(axis=1) / np.abs(true).max(axis=1).clip(1e-300)
                    gaps[batch.cells] = np.maximum(gaps[batch.cells], gap)
    cut = mesh.comm.allreduce(int((gaps > _JUMP).sum()))
    affordable = (_JUMP_POINTS / max(cut, 1)) ** (1 / mesh.geometric_dimension)
    fine = int(np.clip(affordable, 3 * nodes, (4 if mesh.ufl_cell().is_simplex else 24) * nodes))
    return np.select([gaps > _JUMP, gaps > _SMOOTH], [fine, 2 * nodes])


def _averaged(medium: Medium, plan: MaterialPlan) -> Medium:
    """The medium with means in the place of its values at the nodes."""
    shares, nodal = node_shares(plan.space), with_compliances(medium)
    sampled = nodal.coefficients()
    least = [values.min(axis=1) for values in replace(nodal, anisotropy=()).coefficients()]
    results: dict[int, Array] = {}
    for part in plan.parts:
        for points in plan.fine_points(part):
            values = {name: points.values(field) for name, field in part.fields.items()}
            at_points = checked_medium(plan.equation, values, points.coordinates)
            for i, fine in enumerate(with_compliances(at_points).coefficients()):
                if fine.size == 1:
                    continue
                if i not in results:
                    results[i] = sampled[i] + np.zeros(len(shares))
                means = points.means(fine)
                is_signed = i >= len(least)
                results[i][points.cells] = (
                    means if is_signed else raised(means, least[i][points.cells], shares)
                )
    if not results:
        return medium
    averaged = (results.get(i, values) for i, values in enumerate(sampled))
    return with_compliances(nodal.map(lambda _: next(averaged)))
