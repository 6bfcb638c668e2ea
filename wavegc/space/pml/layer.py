"""The matched layers of a model, as an auxiliary state of its system."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, Protocol, runtime_checkable

import numpy as np
from petsc4py import PETSc

from wavegc.arrays import Array, Indices, Values, Vector
from wavegc.case.schema import Case
from wavegc.mesh.domain import Domain
from wavegc.mesh.geometry import SKEW
from wavegc.physics.catalogue import EQUATIONS
from wavegc.physics.medium import Medium
from wavegc.solvers.core.matrices import Rows, owned_rows, summed_parts
from wavegc.solvers.core.system import Operators, Past, ShiftedProduct
from wavegc.space.halo import Halo
from wavegc.space.pml.damping import LayerDamping, find_damping
from wavegc.space.pml.filters import LayerFilters
from wavegc.space.pml.friction import with_friction
from wavegc.space.quadrature.cell_matrices import summed_entries
from wavegc.space.quadrature.functionals import Functionals
from wavegc.space.quadrature.reference import Quadrature
from wavegc.space.quadrature.sampler import Sampler

_PATCH_VALUES = 2**12  # of one filter, so that a patch's work stays in the cache


@runtime_checkable
class StretchableOperators(Protocol):
    """Operators whose own kernels can add the layers' terms to a shifted product."""

    def stretched(self, s: complex, single: bool, stretch: LayerDamping) -> ShiftedProduct: ...


def layer_damping(
    case: Case, domain: Domain, sampler: Sampler, medium: Medium
) -> tuple[Medium, LayerDamping]:
    """The medium with the layers' friction, and the layers that the case asks for. Collective."""
    layer = find_damping(case, domain, sampler, medium)
    if EQUATIONS[case.equation].is_vector:
        medium = with_friction(medium, layer, sampler, case.space.mass == "lumped")
    return medium, layer


def matched_layer(integrals: Functionals, rule: Quadrature, stretch: LayerDamping) -> MatchedLayer:
    """The layers' filters at the points of the forms' rule. Collective."""
    sampler, equation, medium = integrals.sampler, integrals.equation, integrals.medium
    V = sampler.space
    kinds = np.zeros(V.mesh().cell_set.size, dtype=int)
    for batch in sampler.cells(rule, stretch.cells):
        stretched = stretch.damping(batch.points).any(axis=1)
        kinds[batch.cells] = stretched @ 2 ** np.arange(stretched.shape[1])
    patches = []
    for kind in np.unique(kinds[stretch.cells]):
        for batch in sampler.cells(rule, np.flatnonzero(kinds == kind)):
            count = len(batch.cells) * len(batch.reference.xi) * V.block_size // _PATCH_VALUES
            for cells in np.array_split(batch.cells, np.clip(count, 1, len(batch.cells))):
                patches.append(LayerFilters(replace(batch, cells=cells), equation, medium, stretch))
    return MatchedLayer(V, stretch, patches)


class MatchedLayer:
    """Implements `AuxiliaryState`. z holds the patches' filters, one patch after another.

    As stored, z has a row for each of `cells`, with the columns [axis, slot, component, point].
    There a cell's points are in the order of their place, which no partition changes.
    """

    def __init__(self, V: Any, stretch: LayerDamping, patches: list[LayerFilters]) -> None:
        self.space, self.stretch, self.patches, self.cells = V, stretch, patches, stretch.cells
        self.halo = Halo(V, V.cell_node_map().values[self.cells])
        nodes = (self.halo.renumbered(patch.batch.nodes) for patch in patches)
        self.rows = [np.moveaxis(self.halo.rows(n[..., None]), -1, 0).copy() for n in nodes]
        ends = np.cumsum([0, *(np.prod(patch.shape) for patch in patches)])
        self.pieces = [slice(*ends[i : i + 2]) for i in range(len(patches))]

        dim = V.mesh().geometric_dimension
        points = self.halo.comm.allreduce(patches[0].shape[-1] if patches else 0, op=max)
        self.stored_shape = len(self.cells), dim, dim + 1, V.block_size, points
        self.places = np.concatenate([np.empty(0, int), *map(self._places, patches)])

    def restore(self, stored: Array | None) -> Vector:
        return np.zeros(len(self.places)) if stored is None else stored.take(self.places)

    def store(self, z: Vector) -> Array:
        stored = np.zeros((len(self.cells), np.prod(self.stored_shape[1:])))
        stored.ravel()[self.places] = z
        return stored

    def rate(self, s: complex, past: Past, u: Values, v: Values, a: Values) -> Values:
        rates = np.empty(len(self.places), u.dtype)
        for patch, piece, inputs in self._inputs(past, u, v, a):
            rates[piece] = patch.rate(s, *inputs).ravel()
        return rates

    def force(self, s: complex, past: Past, u: Values, v: Values, a: Values) -> Values:
        shares = [patch.force(s, *inputs) for patch, _, inputs in self._inputs(past, u, v, a)]
        return self._summed(shares, u.dtype)

    def diagonal(self, s: complex) -> Values:
        return self._summed((patch.couplings(s).diagonal() for patch in self.patches), complex)

    def matrix(self, s: complex) -> Rows:
        V, couplings = self.space, [patch.couplings(s) for patch in self.patches]
        local = summed_entries(couplings, V.node_set.total_size * V.block_size, s)
        numbers = V.dof_dset.lgmap.indices.astype(PETSc.IntType)
        parts = summed_parts(self.halo.comm, local, numbers, self.halo.owned_rows)
        real, *imaginary = map(owned_rows, parts)
        return real + 1j * imaginary[0] if imaginary else real

    def fused(self, operators: Operators, s: complex, single: bool) -> ShiftedProduct | None:
        if isinstance(operators, StretchableOperators):
            return operators.stretched(s, single, self.stretch)
        return None

    def _inputs(
        self, past: Past, *fields: Values
    ) -> Iterator[tuple[LayerFilters, slice, list[Values]]]:
        """For each patch: its piece of z, and its part of the past and of each field."""
        local = [self._with_ghosts(field) for field in fields]
        for patch, piece, rows in zip(self.patches, self.pieces, self.rows, strict=True):
            yield patch, piece, [past(piece).reshape(patch.shape), *(x.take(rows) for x in local)]

    def _with_ghosts(self, owned: Values) -> Values:
        if self.halo.silent:
            return owned
        local = np.pad(owned, (0, self.halo.local_rows - len(owned)))
        self.halo.fetch(local)()
        return local

    def _summed(self, shares: Iterable[Values], dtype: Any) -> Values:
        total = np.zeros(self.halo.local_rows, dtype)
        for rows, share in zip(self.rows, shares, strict=True):
            np.add.at(total, rows.ravel(), share.ravel())
        return self.halo.summed(total)

    def _places(self, patch: LayerFilters) -> Indices:
        """Where each of a patch's variables is stored."""
        points = patch.batch.points
        heights = (points - points.mean(axis=1, keepdims=True)) @ SKEW[: patch.dim]
        axis, slot, component = np.ix_(np.array(patch.axes), *map(np.arange, patch.shape[1:3]))
        cell = np.searchsorted(self.cells, patch.batch.cells)[:, None]
        filters = (index[..., None, None] for index in (axis, slot, component))
        point = heights.argsort(axis=1).argsort(axis=1)
        return np.ravel_multi_index((cell, *filters, point), self.stored_shape).ravel()
