"""Boundary conditions: which applies where, and the Dirichlet rows and their values."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from wavegc.arrays import Array, Indices, Vector
from wavegc.case.schema import Case
from wavegc.collective import together
from wavegc.errors import InputError
from wavegc.mesh.domain import Domain
from wavegc.solvers.core.system import Signal
from wavegc.space.quadrature.fields import FormulaField
from wavegc.space.quadrature.functionals import Functional
from wavegc.space.quadrature.sampler import Sampler
from wavegc.space.signals import field_signal, probe

_ROUNDING = 1e-14


@dataclass(frozen=True)
class Side:
    """A part of the boundary with one condition, and the data that the case gives for it."""

    key: str
    type: str
    ids: tuple[int, ...]
    value: FormulaField | None


def boundary_sides(case: Case, domain: Domain) -> list[Side]:
    """The boundary divided by condition. Where groups overlap, the later key applies."""
    named = [key for key in case.boundary if key != "default"]
    key_of = dict.fromkeys(domain.exterior_ids, "default")
    for key in named:
        key_of |= dict.fromkeys(domain.boundary_ids(key), key)
    sides = []
    for key in "default", *named:
        condition, ids = case.boundary[key], tuple(i for i in key_of if key_of[i] == key)
        if present := tuple(i for i in ids if i not in domain.absent_ids):
            value = condition.value and FormulaField(condition.value, f"boundary.{key}.value")
            sides.append(Side(key, condition.type, present, value or None))
        elif not ids and key != "default":
            raise InputError(
                f"boundary.{key}: it would have no effect, since "
                f"boundary.{key_of[domain.boundary_ids(key)[0]]} follows it and covers the same "
                "facets. Remove one of the two, or put the smaller group last."
            )
    return sides


def ids_of(sides: list[Side], *types: str) -> tuple[int, ...]:
    return tuple(sorted(i for side in sides if side.type in types for i in side.ids))


def dirichlet(
    sides: list[Side], exact: FormulaField | None, sampler: Sampler, bounds: Array
) -> tuple[Indices, tuple[Signal, ...]]:
    """The Dirichlet rows and their values. A matched layer's outer boundary is fixed at zero.

    A node that two sides share takes data rather than zero, and the later side's data.
    """
    fixed, _ = sampler.boundary_nodes(ids_of(sides, "dirichlet", "pml"))
    data = [(s.ids, s.value) for s in sides if s.type == "dirichlet" and s.value is not None]
    if exact is not None:
        data = [(ids_of(sides, "dirichlet"), exact)]
    taken, signals = np.empty(0, int), []
    for ids, field in reversed(data):
        if ids and not field.is_zero:
            nodes, points = sampler.boundary_nodes(ids)
            free = ~np.isin(nodes, taken)
            taken, rows = np.union1d(taken, nodes), _rows(nodes[free], sampler)
            values = _at_points(points[free], sampler, bounds)
            signals += field_signal(field, values, rows, bounds, sampler.mesh.comm)
    return _rows(fixed, sampler), tuple(signals)


def _at_points(points: Array, sampler: Sampler, bounds: Array) -> Functional:
    """Values at boundary nodes. Pure rounding error, such as sin(πx) at x = 1, becomes zero."""
    comm = sampler.mesh.comm

    def values(field: FormulaField, t: float | None) -> Vector:
        nodal = field(points, t or 0.0)
        if t is None:
            with together(comm):
                field.require_finite(nodal, points)
            typical = np.median(
                np.abs(probe(field, bounds, np.zeros(1))).reshape(len(nodal), -1).max(0)
            )
            if comm.allreduce(np.abs(nodal).max(initial=0), op=max) <= _ROUNDING * typical:
                nodal[:] = 0
        return nodal.T.ravel()

    return values


def _rows(nodes: Indices, sampler: Sampler) -> Indices:
    block = sampler.space.block_size
    return (block * nodes[:, None] + np.arange(block)).ravel()
