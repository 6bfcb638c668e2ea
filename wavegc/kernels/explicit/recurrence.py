"""The compiled leapfrog steps, for continuous elements on quadrilaterals and hexahedra.

The field is kept in units of its expected size, so that any physical units fit into single
precision.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from wavegc.arrays import Array, Indices, Values, Vector
from wavegc.kernels.explicit.boundary import BoundaryNodes
from wavegc.kernels.explicit.coefficients import DAMPED
from wavegc.kernels.explicit.memory import memory_variables
from wavegc.kernels.explicit.program import AWAKE, REACHED, SparseRows, StepObserver, StepsToTake
from wavegc.kernels.explicit.stiffness import CompiledStiffness
from wavegc.solvers.explicit.recurrence import RecurrenceData
from wavegc.solvers.explicit.slab import OnDemand


class CompiledRecurrence:
    """Implements `Recurrence`. Cells are skipped until the field near them exceeds `threshold`."""

    def __init__(self, K: CompiledStiffness, threshold: float, data: RecurrenceData) -> None:
        self._K, self._vectors, self.size, self._step = K, K.vectors, data.size, data.step
        vectors, placement, update = K.vectors, K.vectors.placement, data.update
        if memory := memory_variables(K, data.step):
            update = memory.adjusted(update)
        self._memory = memory
        self._arrays: list[Values] = []
        self._observers = StepObserver(), StepObserver()
        self._boundary = BoundaryNodes(update, vectors.shared, placement, K.unit, vectors.real)
        self._filters, layer = K.filters.at_rest(), K.cells.layer

        self.u, self._momentum = vectors.zeros(), vectors.zeros()
        self.activity = np.zeros(len(placement.block_cells), np.uint8)
        self._gain = vectors.by_slot(update.gain.multiples * K.unit)
        keep = vectors.by_slot(update.keep.multiples, 1)
        apart = placement.slots[self._boundary.nodes]
        self._gain[apart], keep[apart] = 0, 1
        self._records = K.records.copy()
        is_damped = np.any(keep.reshape(len(self.activity), -1) != 1, axis=1)
        self._records[: len(is_damped), 0] |= DAMPED * is_damped

        entries = data.sources.tocoo()
        rows, packed = np.unique(entries.row, return_inverse=True)
        nodes = rows // placement.components
        units = data.size * np.where(np.isin(nodes, update.driven), 1, K.unit)
        shape, receivers = (len(rows), entries.shape[1]), data.receivers
        sources = csr_array((entries.data / units[packed], (packed, entries.col)), shape)
        self._call = K.arguments(
            self._records,
            u=self.u.ctypes.data,
            momentum=self._momentum.ctypes.data,
            filters=self._filters.ctypes.data,
            gain=self._gain.ctypes.data,
            keep=self._address(keep) if is_damped.any() else None,
            activity=self.activity.ctypes.data,
            threshold=threshold,
            half_step=data.step / 2,
            alpha=layer.alpha if layer else 0,
            source_places=self._address(placement.row_places(rows)),
            sources=self._sparse(sources, sources.indices),
            receivers=self._sparse(receivers * data.size, placement.row_places(receivers.indices)),
            boundary=self._boundary.arguments(),
        )
        if memory:
            self._call.memory = memory.arguments(self._boundary.arrays["places"])
        # Blocks that get forces from outside the sweep never sleep.
        watched = np.concatenate([K.early_nodes, nodes, vectors.shared.nodes])
        self._watched = np.unique(placement.blocks(watched))
        self._wake(self._watched)

    @property
    def variables(self) -> list[Values]:
        """All that the steps change. Writing earlier values into them goes back to that step."""
        own = [self.u, self._momentum, self._boundary.carried, self.activity, self._filters]
        return own + (self._memory.variables if self._memory else [])

    def observe(self, before: StepObserver, after: StepObserver) -> None:
        """Have the kernel call these around each step."""
        self._observers = before, after

    def own(self, vector: Vector | None) -> Values:
        vectors = self._vectors
        return vectors.zeros() if vector is None else vectors.of_rows(vector, self.size)

    def rows(self, own: Values) -> Vector:
        return self._vectors.rows(own, self.size)

    def reader(self, rows: Indices) -> Callable[[], Vector]:
        places = self._vectors.placement.row_places(rows)
        return lambda: np.multiply(self.u.take(places), self.size, dtype=float)

    def carried(self) -> Vector:
        carried = self._carried()
        return self.rows(self._memory.rescale(carried, -1) if self._memory else carried)

    def energy(self, exact: tuple[Values, Values] | None) -> float:
        """½ uᵀKu + ½ vᵀMv for the given u and v, or else half a step ago.

        Between two steps, the mean of a mode with sin θ = Ωτ/2 is too small by cos θ. One more
        term of the series for 1 / cos² θ leaves an error of order θ⁴.
        """
        K, vectors = self._K, self._vectors
        if exact:
            u, increment = exact[0], exact[1] * self._step
        else:
            u, increment = vectors.copy(self.u), self._carried()
            u -= increment / 2
        vectors.scaled(increment, np.sqrt(K.masses))
        twice = K.mass_unit / self._step**2 * vectors.dot(increment, increment)
        del increment
        force = self._memory.static_force(u) if self._memory else K.force(u)
        twice += self._memory.twice_energy(self.u) if self._memory else 0
        twice -= K.unit * vectors.dot(u, force)
        if not exact:
            force = vectors.scaled(vectors.summed(force), K.inverse_roots())
            twice += (K.unit * self._step / 2) ** 2 / K.mass_unit * vectors.dot(force, force)
        return float(twice / 2 * self.size**2)

    def auxiliary(self) -> Mapping[str, Array]:
        stored = partial(self._K.filters.stored, self._filters)
        memory = {"memory": self._memory.stored} if self._memory else {}
        return OnDemand(({"pml": stored} if self._K.cells.layer else {}) | memory)

    def reset(self, auxiliary: Mapping[str, Array]) -> None:
        for array in self.u, self._momentum, self._boundary.carried, self.activity, self._filters:
            array[:] = 0
        if "pml" in auxiliary:
            self._K.filters.restore(auxiliary["pml"], self._filters)
        if self._memory:
            self._memory.restore(auxiliary.get("memory"))
        self._wake(self._watched)

    def add(self, u: Vector, carried: Vector) -> None:
        self.u += self.own(u)
        own, boundary, gain = self.own(carried), self._boundary, self._gain
        if self._memory:
            self._memory.rescale(own, 1)
        boundary.carried += own[boundary.arrays["places"]].reshape(boundary.carried.shape)
        inverse = np.divide(1, gain, out=np.zeros_like(gain), where=gain > 0)
        self._momentum += self._vectors.scaled(own, inverse)
        for vector in self.u, self._momentum:
            self._wake(np.flatnonzero(vector.reshape(len(self.activity), -1).any(axis=1)))

    def take(
        self, amplitudes: Array, sampled: range, weights: Array, sums: Sequence[Values]
    ) -> Array:
        samples = np.empty((len(sampled), self._call.receivers.count))
        addresses = np.array([one.ctypes.data for one in sums], np.uintp)
        arrays = np.ascontiguousarray(amplitudes), samples, np.ascontiguousarray(weights), addresses
        counts = *amplitudes.shape, sampled.start, sampled.step, len(sums)
        plan = StepsToTake(*counts, *(array.ctypes.data for array in arrays), *self._observers)
        self._K.kernel.take(ctypes.byref(self._call), ctypes.byref(plan))
        return samples

    def _carried(self) -> Values:
        carried = self._vectors.scaled(self._momentum.copy(), self._gain)
        carried[self._boundary.arrays["places"]] = self._boundary.carried.ravel()
        return carried

    def _wake(self, blocks: Indices) -> None:
        self.activity[blocks] = np.maximum(self.activity[blocks], AWAKE)
        if not self._vectors.placement.strides:  # Without a lattice, no block has neighbours.
            self.activity[:] = REACHED

    def _sparse(self, matrix: csr_array, columns: Indices) -> SparseRows:
        arrays = matrix.indptr.astype(np.int64), columns.astype(np.int64), matrix.data
        return SparseRows(matrix.shape[0], *map(self._address, arrays))

    def _address(self, array: Values) -> int:
        """Of an array that then lives as long as this object."""
        self._arrays.append(np.ascontiguousarray(array))
        return int(self._arrays[-1].ctypes.data)
