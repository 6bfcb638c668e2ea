"""The variables of filters.hpp, in the kernel's order and in that of a stored state.

A state has a row for each cell of the layers, with the columns [axis, slot, component, point].
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from wavegc.arrays import Array, Indices, Values
from wavegc.kernels.explicit.coefficients import STRETCHED, CellData
from wavegc.kernels.fields import chunks
from wavegc.kernels.layout import aligned


class FilterVariables:
    """The kernel's values are [entry, lane], and a batch's begin at its entry of `starts`."""

    def __init__(
        self, data: CellData, batches: Indices, kinds: Indices, separable: bool, real: Any
    ) -> None:
        self._cells = data.layer.cells if data.layer else np.empty(0, int)
        self._batches, self._kinds, self._dim = batches, kinds, data.dim
        n, components = len(data.line.nodes), data.dim if data.law.is_vector else 1
        slots = (2 if separable else data.dim + 1) + len(data.terms)
        self._size = slots * components * data.points  # for one axis

        # For each axis, the stored column of each of the kernel's entries.
        columns = np.arange(data.dim * self._size).reshape(
            data.dim, slots, components, *[n] * data.dim
        )
        self._columns = [
            np.moveaxis(part, (1, 2 + axis), (-2, -1)) if separable else np.moveaxis(part, 1, -1)
            for axis, part in enumerate(columns)
        ]
        sizes = self._size * np.bitwise_count(kinds // STRETCHED).astype(int)
        self.starts = np.cumsum(sizes) - sizes
        self._shape, self._real = (int(sizes.sum()), batches.shape[1]), real

    def at_rest(self) -> Values:
        return aligned(math.prod(self._shape), self._real).reshape(self._shape)

    def stored(self, values: Values) -> Array:
        stored = np.zeros((len(self._cells), self._dim * self._size), values.dtype)
        for in_state, in_kernel in self._pairs():
            stored[in_state] = values[in_kernel]
        return stored

    def restore(self, stored: Array, values: Values) -> None:
        for in_state, in_kernel in self._pairs():
            values[in_kernel] = stored[in_state]

    def _pairs(self) -> Iterator[tuple[tuple[Indices, Indices], tuple[Indices, Indices]]]:
        """Indices of the same variables on both sides, a few cells at a time."""
        batches, lanes = np.nonzero(np.isin(self._batches, self._cells))
        rows = np.searchsorted(self._cells, self._batches[batches, lanes])
        axes = self._kinds[batches] // STRETCHED
        starts = self.starts[batches]
        for axis, columns in enumerate(self._columns):
            stretched = np.flatnonzero(axes >> axis & 1)
            for piece in chunks(len(stretched), self._size):
                some = stretched[piece, None]
                yield (
                    (rows[some], columns.ravel()),
                    (starts[some] + np.arange(self._size), lanes[some]),
                )
            starts = starts + self._size * (axes >> axis & 1)
