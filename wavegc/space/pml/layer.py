"""The matched layers of a model, as an auxiliary state of its system."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Protocol, runtime_checkable

import numpy as np
from petsc4py import PETSc

from wavegc.arrays import Values
from wavegc.solvers.core.matrices import Rows, owned_rows, summed_parts
from wavegc.solvers.core.system import Operators, ShiftedProduct
from wavegc.space.pml.damping import LayerDamping
from wavegc.space.pml.filters import LayerFilters
from wavegc.space.pml.variables import FilterPatch, LayerVariables
from wavegc.space.quadrature.cell_matrices import summed_entries
from wavegc.space.quadrature.functionals import Functionals
from wavegc.space.quadrature.reference import Quadrature

_PATCH_VALUES = 2**12  # of one filter, so that a patch's work stays in the cache


@runtime_checkable
class StretchableOperators(Protocol):
    """Operators whose own kernels know the layers."""

    def stretched(self, s: complex, single: bool) -> ShiftedProduct:
        """The shifted product with the layers' term."""

    def filters(self) -> Sequence[FilterPatch]: ...


def matched_layer(
    integrals: Functionals, rule: Quadrature, stretch: LayerDamping, operators: Operators
) -> MatchedLayer:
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
    filters = operators.filters() if isinstance(operators, StretchableOperators) else patches
    return MatchedLayer(V, stretch, patches, filters)


class MatchedLayer(LayerVariables):
    """Implements `AuxiliaryState`. The `patches` give its matrix, and the `filters` step it."""

    def __init__(
        self,
        V: Any,
        stretch: LayerDamping,
        patches: list[LayerFilters],
        filters: Sequence[FilterPatch],
    ) -> None:
        super().__init__(V, stretch.cells, filters)
        self.space, self.patches = V, patches

    def diagonal(self, s: complex) -> Values:
        diagonal = np.zeros(self.halo.local_rows, dtype=complex)
        for patch in self.patches:
            np.add.at(diagonal, self.rows_of(patch).ravel(), patch.couplings(s).diagonal().ravel())
        return self.halo.summed(diagonal)

    def matrix(self, s: complex) -> Rows:
        V, couplings = self.space, [patch.couplings(s) for patch in self.patches]
        local = summed_entries(couplings, V.node_set.total_size * V.block_size, s)
        numbers = V.dof_dset.lgmap.indices.astype(PETSc.IntType)
        parts = summed_parts(self.halo.comm, local, numbers, self.halo.owned_rows)
        real, *imaginary = map(owned_rows, parts)
        return real + 1j * imaginary[0] if imaginary else real

    def fused(self, operators: Operators, s: complex, single: bool) -> ShiftedProduct | None:
        if isinstance(operators, StretchableOperators):
            return operators.stretched(s, single)
        return None
