"""From the case's formulas, grids and regions to the coefficients of the forms."""

from __future__ import annotations

from itertools import permutations
from typing import Any

import numpy as np
from firedrake import Function
from mpi4py import MPI

from wavegc.arrays import Array, Indices
from wavegc.case.grids import Grid
from wavegc.case.schema import Case
from wavegc.collective import together
from wavegc.errors import InputError
from wavegc.formulas.formula import Formula
from wavegc.mesh.domain import Domain
from wavegc.physics.equation import Equation
from wavegc.physics.medium import Medium
from wavegc.space.elements import cell_values, coefficient_from, coefficient_space, degree_of
from wavegc.space.forms import form_rule
from wavegc.space.material.averaging import fill_from_grid
from wavegc.space.quadrature.fields import FormulaField, place
from wavegc.space.quadrature.reference import Quadrature, facet_normals
from wavegc.space.quadrature.sampler import Sampler

_CHUNK_VALUES = 2**17


def sample_material(
    case: Case, domain: Domain, equation: Equation, sampler: Sampler
) -> dict[str, Function]:
    """Each key of [material] at the nodes of each cell, or once a cell if that says it all."""
    material = {}
    for name, parameter in equation.parameters.items():
        parts = _parts(case, domain, name)
        constant = all(isinstance(v, Formula) and not v.variables for _, v, _ in parts if v)
        space = coefficient_space(domain.mesh, 0 if constant else case.space.degree)
        values = np.empty(space.cell_node_map().values.shape)
        with together(domain.mesh.comm):
            for key, value, cells in parts:
                _fill(values, key, value, parameter.is_optional, cells, sampler, space)
        material[name] = _coefficient(values, sampler)
        material[name].rename(name)
    return material


def build_medium(
    material: dict[str, Function], equation: Equation, sampler: Sampler, lumped: bool
) -> Medium:
    """The coefficients of the equation, positive at every point where the forms look."""
    V, comm = sampler.space, sampler.mesh.comm
    values = {name: cell_values(function) for name, function in material.items()}
    for name, parameter in equation.parameters.items():
        if parameter.is_optional and not comm.allreduce(bool(values[name].any()), op=MPI.LOR):
            del values[name]
    dim = sampler.mesh.geometric_dimension
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        medium = equation.medium(values, dim)
    nodal_space = coefficient_space(sampler.mesh, degree_of(V))
    with together(comm):
        _require_stable(equation, medium, values, sampler, nodal_space)
    if not lumped:
        rule = form_rule(V, lumped, varying=True)
        medium = medium.map(lambda nodal: _limited(nodal, nodal_space, rule))
    return medium.map(lambda nodal: _coefficient(nodal, sampler))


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


def _parts(case: Case, domain: Domain, name: str) -> list[tuple[str, Any, Indices]]:
    """Where a parameter is given: key, value and owned cells. A later region overrides."""
    mesh = domain.mesh
    given = [(f"material.{name}", getattr(case.material, name))]
    choice = np.zeros(mesh.cell_set.total_size, int)
    for key, region in case.material.regions.items():
        ids = domain.region_ids(key)
        if getattr(region, name) is not None:
            for one in ids:
                choice[mesh.cell_subset(one).indices] = len(given)
            given.append((f"material.regions.{key}.{name}", getattr(region, name)))
    if len(given) == 1 and isinstance(given[0][1], Grid):
        with together(mesh.comm):
            given[0][1].require_cover(domain.bounds)
    owned = choice[: mesh.cell_set.size]
    return [(key, value, np.flatnonzero(owned == i)) for i, (key, value) in enumerate(given)]


def _fill(
    values: Array,
    key: str,
    value: Any,
    may_vanish: bool,
    cells: Indices,
    sampler: Sampler,
    space: Any,
) -> None:
    """Write one formula's or grid's values into its cells."""
    if len(cells) == 0:
        return
    if value is None:
        raise InputError(
            f"{key}: missing, and no region of the case covers "
            f"{_place(cells[0], 0, sampler, space)}. Give it in [material], or add that region."
        )
    if isinstance(value, Grid):
        fill_from_grid(values, value, not may_vanish, cells, sampler, space)
    elif value.variables:
        field = FormulaField((value,), key)
        for batch in sampler.nodes(space, cells):
            values[batch.cells] = field.sample(batch)[0]
    else:
        values[cells] = value.constant
    given = values[cells]
    sound = np.isfinite(given) & (given >= 0 if may_vanish else given > 0)
    for i, node in np.argwhere(~sound)[:1]:
        raise InputError(
            f"{key}: it is {given[i, node]:g} at {_place(cells[i], node, sampler, space)}, but it "
            f"must be finite and {'zero or more' if may_vanish else 'positive'} everywhere. "
            "Correct the formula, or bound it with max(formula, least)."
        )


def _require_stable(
    equation: Equation, medium: Medium, values: dict[str, Array], sampler: Sampler, space: Any
) -> None:
    dim = sampler.mesh.geometric_dimension
    for constraint in equation.constraints:
        key, *others = constraint.keys
        if not values.keys() >= {key, *others}:
            continue
        holds, *given = np.broadcast_arrays(
            constraint.holds(values, dim), *(values[name] for name in constraint.keys)
        )
        for cell, node in np.argwhere(~holds)[:1]:
            first, *rest = (f"{value[cell, node]:g}" for value in given)
            beside = " and ".join(map(" is ".join, zip(others, rest, strict=True)))
            advice = constraint.advice(dim)
            raise InputError(
                f"material.{key}: it is {first} at {_place(cell, node, sampler, space)}, "
                f"where {beside}. {advice[0].upper()}{advice[1:]}."
            )
    for coefficient in medium.inertia, medium.modulus:
        for cell, node in np.argwhere(~np.isfinite(coefficient) | (coefficient <= 0))[:1]:
            raise InputError(
                f"material: at {_place(cell, node, sampler, space)}, density times speed squared "
                "leaves the range of floating-point numbers. Use units that bring them nearer to 1."
            )


def _place(cell: int, node: int, sampler: Sampler, space: Any) -> str:
    (batch,) = sampler.nodes(space, np.array([cell]))
    return place(batch.points[0, node])


def _limited(nodal: Array, space: Any, rule: Quadrature) -> Array:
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


def _coefficient(values: Array, sampler: Sampler) -> Function:
    """A Function of degree 0 if the values [cell, node] are constant in each cell on all ranks."""
    first = values[:, :1]
    constant = bool(np.all(np.ptp(values, axis=1, keepdims=True) <= 1e-14 * first))
    if sampler.mesh.comm.allreduce(constant, op=MPI.LAND):
        values = first
    return coefficient_from(sampler.mesh, degree_of(sampler.space), values)
