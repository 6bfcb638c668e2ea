"""From a case's material to the coefficients of the forms: sampled, averaged and kept positive."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations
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
from wavegc.space.material.averaging import Means, box_means, cell_means
from wavegc.space.material.box_cells import BoxCells
from wavegc.space.material.fields import checked_medium, with_compliances
from wavegc.space.material.sampling import (
    MaterialPart,
    as_function,
    material_parts,
    sample_parameter,
)
from wavegc.space.quadrature.reference import Quadrature, facet_normals
from wavegc.space.quadrature.sampler import Sampler

_CHUNK_VALUES = 2**17
_FLOOR = 0.8  # of a cell's least value. Nearer to 1 displaces jumps; lower shortens explicit steps
_POINTS_A_SAMPLE = 2  # along an axis; mid-cell, Gauss points are pi/2 times sparser than even ones
_SMOOTH, _JUMP = 1e-7, 1e-2  # how far a formula may lie from its interpolant, relatively
_JUMP_POINTS = 2**23  # to spend on all the cells that a formula's jumps cut


def build_material(
    case: Case, domain: Domain, equation: Equation, sampler: Sampler
) -> tuple[dict[str, Function], Medium]:
    """The keys of [material] at the nodes, and the equation's coefficients. Collective."""
    comm, lumped = sampler.mesh.comm, case.space.mass == "lumped"
    space = coefficient_space(sampler.mesh, case.space.degree)
    parts = material_parts(case, domain, equation, sampler)
    is_plain_box = case.mesh.box and not (case.mesh.simplex or case.mesh.is_layered)
    is_lattice = is_plain_box and any(part.grids for part in parts)
    box = BoxCells.of(box_faces(case), space) if is_lattice else None
    material = {name: sample_parameter(name, parts, sampler, box) for name in equation.parameters}
    values = {name: cell_values(function) for name, function in material.items()}
    for name, parameter in equation.parameters.items():
        if parameter.is_optional and not comm.allreduce(bool(values[name].any()), op=MPI.LOR):
            del values[name]
            if parameter.is_signed:
                del material[name]
    parts = [MaterialPart(p.cells, {name: p.fields[name] for name in values}) for p in parts]
    counts = np.zeros(sampler.mesh.cell_set.size, int)
    if case.space.average_formulas:
        counts = _formula_points(parts, values, sampler, space)
    with together(comm):
        centres = CellMaps.of(sampler.mesh).nodes.mean(axis=1).T[..., None]
        medium = checked_medium(equation, values, list(centres)) if parts else None
        medium = medium or equation.medium(values, len(centres))
        derived = equation.derived(values, len(centres))
        del values
        means = _means(equation, parts, counts, sampler, space, box, lumped)
        medium = _averaged(medium, means, space)
    for name, nodal in derived.items():
        material[name] = as_function(nodal, sampler)
        material[name].rename(name)
    if not lumped:
        rule = form_rule(sampler.space, lumped, varying=True)
        positive = replace(medium, anisotropy=())
        positive = positive.map(lambda nodal: positive_between_nodes(nodal, space, rule))
        medium = replace(positive, anisotropy=medium.anisotropy)
    return material, medium.map(lambda nodal: as_function(nodal, sampler))


def extremes(nodal: Array, space: Any, rule: Quadrature) -> tuple[Array, Array]:
    """The least and the greatest value [cell, 1] at a rule's points, in the cell and its faces."""
    if nodal.shape[1] == 1:
        return nodal, nodal
    cell = space.mesh().ufl_cell()
    # A rule on a tetrahedron is not symmetric, and the order of the corners is not ours.
    orders = permutations(range(4)) if cell.cellname == "tetrahedron" else [()]
    places = [rule.in_cell(cell, order) for order in orders]
    places += [rule.on_facet(cell, facet) for facet in range(len(facet_normals(cell)))]
    least, greatest = np.full((len(nodal), 1), np.inf), np.full((len(nodal), 1), -np.inf)
    size = max(1, _CHUNK_VALUES // nodal.shape[1])
    for some in (slice(start, start + size) for start in range(0, len(nodal), size)):
        for points in places:
            values = points.table(space)(nodal[some])
            least[some] = np.minimum(least[some], values.min(axis=1, keepdims=True))
            greatest[some] = np.maximum(greatest[some], values.max(axis=1, keepdims=True))
    return least, greatest


def _means(
    equation: Equation,
    parts: list[MaterialPart],
    counts: Indices,
    sampler: Sampler,
    space: Any,
    box: BoxCells | None,
    lumped: bool,
) -> Iterator[tuple[Indices, Means]]:
    """Means [cell, node] wherever there is a grid, and in the cells that `counts` asks for."""
    nodes, dim = degree_of(space) + 1, sampler.mesh.geometric_dimension
    for part in parts:
        own = np.zeros_like(counts)
        own[part.cells] = counts[part.cells]
        if box is not None:
            lines = [
                np.concatenate(
                    [g.origin[i] + g.spacing[i] * np.arange(g.shape[i]) for g in part.grids]
                )
                for i in range(dim)
            ]
            for block, means in box_means(equation, part.fields, lines, box, lumped):
                yield block.cells, [None if mean is None else block.by_cell(mean) for mean in means]
        elif part.grids:
            spacing = np.abs([grid.spacing for grid in part.grids]).min(axis=0)
            spans = np.ptp(CellMaps.of(sampler.mesh).nodes[part.cells], axis=1) / spacing
            needed = np.ceil(_POINTS_A_SAMPLE * spans.max(axis=1) - 1e-6).clip(nodes + 1, 4 * nodes)
            own[part.cells] = np.maximum(own[part.cells], needed)
        yield from cell_means(equation, part.fields, own, sampler, space, lumped)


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


def _averaged(medium: Medium, means: Iterator[tuple[Indices, Means]], space: Any) -> Medium:
    """The medium with means in the place of its values at the nodes."""
    rule = Quadrature.gauss(degree_of(space) + 1).in_cell(space.mesh().ufl_cell())
    assert rule.weights is not None
    weights = np.abs(rule.table(space).transpose(rule.weights[None]))[0]
    nodal = with_compliances(medium)
    sampled = nodal.coefficients()
    least = [values.min(axis=1) for values in replace(nodal, anisotropy=()).coefficients()]
    results: dict[int, Array] = {}
    for cells, found in means:
        for i, mean in enumerate(found):
            if mean is not None:
                if i not in results:
                    results[i] = sampled[i] + np.zeros(len(weights))
                results[i][cells] = (
                    _raised(mean, least[i][cells], weights / weights.sum())
                    if i < len(least)
                    else mean
                )
    if not results:
        return medium
    averaged = (results.get(i, values) for i, values in enumerate(sampled))
    return with_compliances(nodal.map(lambda _: next(averaged)))


def _raised(values: Array, least: Array, weights: Array) -> Array:
    """Lift the undershoot that means have beside a jump, and keep each cell's own mean."""
    mean = (values @ weights).clip(min=0)
    floor = _FLOOR * np.minimum(least, mean)
    low = np.flatnonzero((values < floor[:, None]).any(axis=1))
    excess = (values[low] - floor[low, None]).clip(min=0)
    scale = (mean - floor)[low] / (excess @ weights).clip(min=1e-300)
    values[low] = floor[low, None] + scale[:, None] * excess
    return values


def positive_between_nodes(nodal: Array, space: Any, rule: Quadrature) -> Array:
    """Shrink a cell's values toward their mean, until none dips under half the least nodal one.

    A polynomial through a jump undershoots, and a negative coefficient would be unstable.
    """
    if nodal.shape[1] == 1:
        return nodal
    least, floor = extremes(nodal, space, rule)[0], nodal.min(axis=1, keepdims=True) / 2
    low = (least < floor).ravel()
    mean = nodal[low].mean(axis=1, keepdims=True)
    limited = nodal.copy()
    limited[low] = mean + (nodal[low] - mean) * (mean - floor[low]) / (mean - least[low])
    return limited
