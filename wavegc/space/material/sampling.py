"""A case's formulas, grids and regions, read at the nodes of each cell."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from firedrake import Function
from mpi4py import MPI

from wavegc.arrays import Array, Indices
from wavegc.case.schema import Case
from wavegc.collective import together
from wavegc.errors import InputError
from wavegc.formulas.formula import Formula
from wavegc.mesh.domain import Domain
from wavegc.mesh.faces import inner_box
from wavegc.physics.equation import Equation
from wavegc.readers.regular_grid import RegularGrid
from wavegc.space.elements import coefficient_from, coefficient_space, degree_of
from wavegc.space.material.box_cells import BoxCells
from wavegc.space.material.fields import MaterialField, place
from wavegc.space.quadrature.fields import FormulaField
from wavegc.space.quadrature.sampler import Sampler


@dataclass(frozen=True)
class MaterialPart:
    """Owned cells that take all their parameters from the same formulas and grids."""

    cells: Indices
    fields: dict[str, MaterialField]

    @property
    def grids(self) -> list[RegularGrid]:
        return [f.value for f in self.fields.values() if isinstance(f.value, RegularGrid)]


def material_parts(
    case: Case, domain: Domain, equation: Equation, sampler: Sampler
) -> list[MaterialPart]:
    """Group the owned cells by the regions that hold in them. Collective."""
    names, dim = list(equation.parameters), domain.mesh.geometric_dimension
    given, choices = zip(*(_choices(case, domain, equation, name) for name in names), strict=True)
    box, inward = inner_box(case), None
    if domain.shape is not None:
        box, inward = domain.shape.inner_bounds, domain.shape.strata.carried_inside
    kinds = np.zeros(len(choices[0]), int)
    for options, choice in zip(given, choices, strict=True):
        if len(options) > 1:
            kinds = np.unique(kinds * len(options) + choice, return_inverse=True)[1]
    parts = []
    with together(domain.mesh.comm):
        for kind in np.unique(kinds):
            cells, fields = np.flatnonzero(kinds == kind), {}
            for name, options, choice in zip(names, given, choices, strict=True):
                key, value = options[choice[cells[0]]]
                if value is None:
                    (batch,) = sampler.nodes(sampler.space, cells[:1])
                    raise InputError(
                        f"{key}: missing, and no region of the case covers "
                        f"{place(batch.points[0, 0])}. Give it in [material], or add that region."
                    )
                parameter = equation.parameters[name]
                field = MaterialField.of(key, value, parameter, dim, box)
                fields[name] = replace(field, inward=inward)
                if len(options) == 1 and isinstance(field.value, RegularGrid):
                    field.value.require_cover(domain.bounds if box is None else box)
            parts.append(MaterialPart(cells, fields))
    return parts


def sample_parameter(
    name: str, parts: list[MaterialPart], sampler: Sampler, box: BoxCells | None
) -> Function:
    """One key of [material] at the nodes, or once a cell if it is constant in each. Collective."""
    mesh = sampler.mesh
    constant = all(part.fields[name].is_constant for part in parts)
    space = coefficient_space(mesh, degree_of(sampler.space))
    values = np.empty((mesh.cell_set.size, 1 if constant else space.cell_node_map().arity))
    with together(mesh.comm):
        for part in parts:
            _fill(values, part.fields[name], part.cells, sampler, space, box)
    function = as_function(values, sampler)
    function.rename(name)
    return function


def as_function(values: Array, sampler: Sampler) -> Function:
    """Of degree 0 if the values [cell, node] are constant in each cell on all ranks."""
    first = values[:, :1]
    constant = values.shape[1] == 1 or bool(np.all(np.abs(values - first) <= 1e-13 * abs(first)))
    if sampler.mesh.comm.allreduce(constant, op=MPI.LAND):
        values = first
    else:
        values = np.broadcast_to(values, sampler.space.cell_node_map().values.shape)
    return coefficient_from(sampler.mesh, degree_of(sampler.space), values)


def _choices(
    case: Case, domain: Domain, equation: Equation, name: str
) -> tuple[list[tuple[str, Any]], Indices]:
    """The keys that give a parameter, and which one holds in each owned cell: the last one."""
    mesh = domain.mesh
    given = [(f"material.{name}", case.material.value(name, equation))]
    choice = np.zeros(mesh.cell_set.total_size, int)
    for key, region in case.material.regions.items():
        ids = domain.region_ids(key)
        if (value := region.parameter(name)) is not None:
            for one in ids:
                choice[mesh.cell_subset(one).indices] = len(given)
            given.append((f"material.regions.{key}.{name}", value))
    return given, choice[: mesh.cell_set.size]


def _fill(
    values: Array,
    field: MaterialField,
    cells: Indices,
    sampler: Sampler,
    space: Any,
    box: BoxCells | None,
) -> None:
    """Write one formula's or grid's values into its cells."""
    value = field.value
    if field.is_constant:
        values[cells] = field.at(sampler.mesh.coordinates.dat.data_ro_with_halos)
    elif isinstance(value, RegularGrid) and box is not None:
        for block in box.blocks(box.degree + 1):
            values[block.cells] = block.by_cell(field.on(block.nodes()))
    else:
        # A jump on a face is read from inside each cell, so that it stays sharp.
        jumps = isinstance(value, Formula) and FormulaField((value,), field.key).is_piecewise
        for batch in sampler.nodes(space, cells):
            try:
                values[batch.cells] = field.at(batch.inner_points if jumps else batch.points)
            except InputError:
                if not (isinstance(value, Formula) and np.isnan(value(batch.points)).any()):
                    raise
                values[batch.cells] = field.at(batch.inner_points)  # The limit, where it is 0/0.
