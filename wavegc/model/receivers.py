"""What a model's receivers record, as rows of one matrix that either kind of scheme applies."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
from mpi4py import MPI
from scipy import sparse

from wavegc.arrays import Array, Indices
from wavegc.case.stations import Stations
from wavegc.model.trace_filter import TraceFilter
from wavegc.physics.equation import Equation
from wavegc.physics.medium import Medium
from wavegc.space.attenuation.terms import Attenuation
from wavegc.space.points import Probe

Term = tuple[int | TraceFilter, sparse.csr_array]
"""A time derivative's order, up to 2, or a filter; and a matrix [receiver and entry, owned row]."""


class ReceiverArray:
    """Each quantity is a sum of terms. Their distinct matrices, stacked, make the channels.

    A scheme gives each channel's value and two time derivatives, which `recorded` then combines.
    """

    def __init__(
        self,
        stations: Stations,
        value_shape: tuple[int, ...],
        terms: Mapping[str, list[Term]],
        comm: MPI.Comm,
    ) -> None:
        count, dim = stations.positions.shape
        entries = {"p": (), "strain": (dim, dim)}
        self.shapes = {name: (count, *entries.get(name, value_shape)) for name in terms}
        self.stations, self._comm = stations, comm
        distinct = {id(matrix): matrix for summed in terms.values() for _, matrix in summed}
        self._matrix = sparse.vstack(list(distinct.values()), format="csr")
        self._rows_used = np.unique(self._matrix.indices)
        self._packed = self._matrix[:, self._rows_used]
        edges = np.cumsum([1, *(matrix.shape[0] for matrix in distinct.values())]).tolist()
        first, channels = dict(zip(distinct, edges, strict=False)), self._matrix.shape[0]
        orders = channels * np.arange(3)[:, None]
        self._columns = [
            [(kind, orders + first[id(m)] + np.arange(m.shape[0])) for kind, m in summed]
            for summed in terms.values()
        ]

    def matrix(self) -> sparse.csr_array:
        """This rank's share of the channels, as [channel, owned row]."""
        return self._matrix

    def sample(self, vectors: Array) -> Array:
        """The channels [n, channel] of vectors [n, owned row], on all ranks. Collective."""
        values = np.ascontiguousarray(np.asarray(vectors)[:, self._rows_used] @ self._packed.T)
        self._comm.Allreduce(MPI.IN_PLACE, values)
        return values

    def recorded(self, rows: Array, filters: dict[str, Any]) -> Array:
        """From rows (time, channels, first derivatives, second ones) to (time, quantities).

        `filters` is empty before the first rows, and keeps what the next ones need, as plain lists.
        """

        def term(kind: int | TraceFilter, columns: Indices, name: str) -> Array:
            if isinstance(kind, int):
                return rows[:, columns[kind]]
            state = np.array(filters[name]) if filters.get(name) else None
            values, state = kind(rows[:, 0], rows[:, columns], state)
            filters[name] = None if state is None else state.tolist()
            return values

        quantities = (
            sum(term(*one, f"{name}{number}") for number, one in enumerate(terms))
            for name, terms in zip(self.shapes, self._columns, strict=True)
        )
        return np.column_stack([rows[:, 0], *quantities])


def field_terms(
    probe: Probe,
    equation: Equation,
    medium: Medium,
    record: Sequence[str],
    attenuation: Attenuation | None = None,
) -> dict[str, list[Term]]:
    """The terms of the recorded quantities, where the unknown is u itself. Collective."""
    values, dim = probe.matrix(), probe.dim
    terms: dict[str, list[Term]] = {name: [(order, values)] for order, name in enumerate("uva")}
    if "p" in record and equation.is_vector:
        weights = _pressure(equation, medium.map(probe.coefficient), dim)
        terms["p"] = [(0, probe.gradient_matrix(weights))]
        if attenuation:
            solids = attenuation.solids
            for part, shares in zip(attenuation.terms, solids.weights.T, strict=True):
                weights = -_pressure(equation, part.map(probe.coefficient), dim)
                terms["p"].append(
                    (TraceFilter(solids.times, shares), probe.gradient_matrix(weights))
                )
    elif "p" in record:  # which the acoustic equation is written for
        terms["p"] = terms["u"]
    if "strain" in record:
        terms["strain"] = [(0, probe.gradient_matrix(_strain(dim)))]
    return {name: terms[name] for name in record}


def _pressure(equation: Equation, medium: Medium, dim: int) -> Array:
    """Minus the mean normal stress, as weights [touching cell, 1, i, j] of ∂j u_i."""
    weights = np.empty((len(medium.inertia), 1, dim, dim))
    for i, j in product(range(dim), repeat=2):
        stress = equation.flux(medium, np.outer(np.eye(dim)[i], np.eye(dim)[j]))
        weights[:, 0, i, j] = -sum(stress[k][k] for k in range(dim)) / dim
    return weights


def _strain(dim: int) -> Array:
    """The symmetric part of the gradient, as weights [1, entry, i, j] of ∂j u_i."""
    unit = np.eye(dim * dim).reshape(1, -1, dim, dim)
    return (unit + unit.swapaxes(2, 3)) / 2
