"""The compiled leapfrog steps, for continuous elements on quadrilaterals and hexahedra.

The field is kept in units of its expected size, and forces in units of the largest mass over τ².
So any physical units fit into single precision.
"""

from __future__ import annotations

import ctypes
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from mpi4py import MPI
from scipy.sparse import csr_array

from wavegc.arrays import Array, Indices, Values, Vector
from wavegc.collective import together
from wavegc.kernels.explicit.boundary import BoundaryNodes
from wavegc.kernels.explicit.coefficients import (
    CURVED,
    DAMPED,
    STRETCHED,
    CellData,
    batch_coefficients,
)
from wavegc.kernels.explicit.filters import FilterVariables
from wavegc.kernels.explicit.placement import EMPTY, Placement, in_batches
from wavegc.kernels.explicit.program import (
    BoundaryArguments,
    SparseRows,
    StepArguments,
    StepsToTake,
    compile_steps,
    lane_count,
)
from wavegc.kernels.explicit.sharing import SharedNodes
from wavegc.kernels.layout import aligned
from wavegc.solvers.explicit.recurrence import RecurrenceData
from wavegc.solvers.explicit.slab import OnDemand

_ASLEEP, _AWAKE, _REACHED = 0, 1, 2  # `Activity` in arguments.hpp


class CompiledRecurrence:
    """Implements `Recurrence`. Cells are skipped until the field near them exceeds `threshold`."""

    def __init__(
        self, V: Any, cells: CellData, real: Any, threshold: float, data: RecurrenceData
    ) -> None:
        comm, update, self._real, self._size = V.mesh().comm, data.update, real, data.size
        self._has_layer, self._arrays = cells.layer is not None, []
        with together(comm):
            lanes = lane_count(V.block_size * cells.points, real)
        self._shared = shared = SharedNodes(V, cells.nodes)
        self._placement = placement = Placement.of(
            cells.nodes, shared.owned, shared.total, lanes, V.block_size
        )
        least_gain = np.delete(update.gain.multiples, update.driven)
        least_gain = comm.allreduce(
            least_gain.min(where=least_gain > 0, initial=np.inf), op=MPI.MIN
        )
        self._stiffness = 1 / least_gain if least_gain < np.inf else 1.0
        self._boundary = boundary = BoundaryNodes(update, shared, placement, self._stiffness, real)

        self.u, self._momentum = self.own(None), self.own(None)
        self._activity = np.zeros(len(placement.block_cells), np.uint8)
        self._gain = self._by_slot(update.gain.multiples * self._stiffness, 0)
        keep = self._by_slot(update.keep.multiples, 1)
        self._call = StepArguments(
            u=self.u.ctypes.data,
            momentum=self._momentum.ctypes.data,
            gain=self._gain.ctypes.data,
            keep=self._address(keep),
            activity=self._activity.ctypes.data,
            strides=placement.strides,
            threshold=threshold,
            shift=cells.layer.alpha * data.step / 2 if cells.layer else 0,
            receivers=self._sparse_rows(
                data.receivers * data.size, placement.row_places(data.receivers.indices)
            ),
            boundary=BoundaryArguments(
                count=len(boundary.nodes),
                sent_count=boundary.arrays["sent"].size,
                driven_count=len(boundary.arrays["driven_places"]),
                messages=boundary.exchange.messages,
                **{name: array.ctypes.data for name, array in boundary.arrays.items()},
            ),
        )
        is_damped = np.any(keep.reshape(-1, placement.block_slots) != 1, axis=1)
        self._watched = np.concatenate(
            [self._add_cells(cells, data.step, is_damped), self._add_sources(data), shared.nodes]
        )
        self._wake_watched()

    def own(self, vector: Vector | None) -> Values:
        own = aligned(self._placement.slot_count * self._placement.components, self._real)
        if vector is not None:
            self._add_to(own, self._with_ghosts(vector))
        return own

    def rows(self, own: Values) -> Vector:
        placement = self._placement
        places = placement.places(slice(self._shared.owned))
        rows = np.empty((len(places), placement.components))
        for c in range(placement.components):
            rows[:, c] = own[c * placement.block_slots :].take(places)
        rows *= self._size
        return rows.ravel()

    def carried(self) -> Vector:
        owned, boundary = self._shared.owned, self._boundary
        carried = self.rows(self._momentum).reshape(owned, self._placement.components)
        carried *= self._gain[self._placement.slots[:owned], None]
        ours = boundary.nodes < owned
        carried[boundary.nodes[ours]] = boundary.carried[ours].astype(float) * self._size
        return carried.ravel()

    def auxiliary(self) -> Mapping[str, Array]:
        return OnDemand({"pml": self._filters.stored} if self._has_layer else {})

    def reset(self, auxiliary: Mapping[str, Array]) -> None:
        for array in self.u, self._momentum, self._boundary.carried, self._activity:
            array[:] = 0
        self._filters.restore(auxiliary.get("pml"))
        self._wake_watched()

    def add(self, u: Vector, carried: Vector) -> None:
        self._add_to(self.u, self._with_ghosts(u))
        local = self._with_ghosts(carried)
        self._boundary.carried += local[self._boundary.nodes] / self._size
        gain = self._gain[self._placement.slots, None]
        self._add_to(
            self._momentum, np.divide(local, gain, out=np.zeros_like(local), where=gain > 0)
        )
        for vector in self.u, self._momentum:
            self._wake(np.flatnonzero(vector.reshape(len(self._activity), -1).any(axis=1)))

    def take(
        self, amplitudes: Array, sampled: range, weights: Array, sums: Sequence[Values]
    ) -> Array:
        samples = np.empty((len(sampled), self._call.receivers.count))
        addresses = np.array([one.ctypes.data for one in sums], np.uintp)
        arrays = np.ascontiguousarray(amplitudes), samples, np.ascontiguousarray(weights), addresses
        counts = *amplitudes.shape, sampled.start, sampled.step, len(sums)
        plan = StepsToTake(*counts, *(array.ctypes.data for array in arrays))
        self._take(ctypes.byref(self._call), ctypes.byref(plan))
        return samples

    def _add_cells(self, cells: CellData, step: float, is_damped: Indices) -> Indices:
        """Batch the cells, and compile for them. Returns the nodes that listed cells act on.

        Cells at other ranks and at moving walls are listed, so that their forces come first.
        """
        placement, comm, call = self._placement, self._shared.comm, self._call
        nodes, kinds = cells.nodes.reshape(cells.count, cells.points), cells.kinds()
        is_early = np.zeros(self._shared.total, dtype=bool)
        is_early[self._shared.nodes] = is_early[self._boundary.driven] = True
        early, lanes = np.flatnonzero(is_early[nodes].any(axis=1)), placement.block_cells.shape[1]
        swept = np.where(np.isin(placement.block_cells, early), EMPTY, placement.block_cells)
        late = np.setdiff1d(np.arange(cells.count), np.append(swept, early))
        first, second = in_batches(early, kinds, lanes), in_batches(late, kinds, lanes)
        listed = np.vstack([first, second])
        batches = np.vstack([swept, listed])

        separable = not comm.allreduce(
            np.any((kinds >= STRETCHED) & (kinds & CURVED > 0)), op=MPI.LOR
        )
        kinds = np.bitwise_or.reduce(kinds[batches], axis=1)
        scale = -1 / self._stiffness
        coefficients, starts = batch_coefficients(
            cells, batches, kinds, self._real, scale=scale, step=step, separable=separable
        )
        self._filters = FilterVariables(cells, batches, kinds, separable, self._real)
        everywhere = set().union(*comm.allgather(set(kinds.tolist())))
        with together(comm):
            self._take = compile_steps(cells, everywhere, separable, lanes, self._real)

        records = np.stack(
            [kinds % STRETCHED, kinds // STRETCHED, starts, self._filters.starts], axis=1
        )
        records[: len(swept), 0] |= DAMPED * is_damped
        listed_nodes = nodes[np.where(listed == EMPTY, listed[:, :1], listed)].swapaxes(1, 2)
        call.coefficients, call.filters = (
            self._address(coefficients),
            self._filters.values.ctypes.data,
        )
        call.blocks, call.listed = self._address(records), self._address(records[len(swept) :])
        call.listed_places = self._address(placement.places(listed_nodes).astype(np.int32))
        call.block_count, call.interface_count, call.listed_count = (
            len(swept),
            len(first),
            len(listed),
        )
        return nodes[early].ravel()

    def _add_sources(self, data: RecurrenceData) -> Indices:
        """Returns the nodes that they act on."""
        rows = np.flatnonzero(np.diff(data.sources.indptr))
        nodes = rows // self._placement.components
        units = data.size * np.where(np.isin(nodes, data.update.driven), 1, self._stiffness)
        sources = csr_array(data.sources[rows] / units[:, None])
        self._call.sources = self._sparse_rows(sources, sources.indices)
        self._call.source_places = self._address(self._placement.row_places(rows))
        return nodes

    def _wake_watched(self) -> None:
        """Blocks that get forces from outside the sweep never sleep."""
        self._wake(self._placement.blocks(self._watched))
        if not self._placement.strides:
            self._activity[:] = _REACHED

    def _wake(self, blocks: Indices) -> None:
        self._activity[blocks] = np.maximum(self._activity[blocks], _AWAKE)

    def _by_slot(self, values: Vector, elsewhere: float) -> Values:
        """A value for each owned node, as the sweep reads it. Boundary nodes have `elsewhere`."""
        slots, by_slot = self._placement.slots, aligned(self._placement.slot_count, self._real)
        by_slot[:] = elsewhere
        by_slot[slots[slots >= 0]] = self._shared.with_ghosts(values)[slots >= 0]
        by_slot[slots[self._boundary.nodes]] = elsewhere
        return by_slot

    def _with_ghosts(self, vector: Vector) -> Array:
        return self._shared.with_ghosts(vector.reshape(-1, self._placement.components))

    def _add_to(self, own: Values, local: Array) -> None:
        placement = self._placement
        nodes = np.flatnonzero(placement.slots >= 0)
        places = placement.places(nodes)
        for c in range(placement.components):
            own[c * placement.block_slots :][places] += local[nodes, c].astype(float) / self._size

    def _sparse_rows(self, matrix: csr_array, columns: Indices) -> SparseRows:
        arrays = matrix.indptr.astype(np.int64), columns.astype(np.int64), matrix.data
        return SparseRows(matrix.shape[0], *map(self._address, arrays))

    def _address(self, array: Values) -> int:
        """Of an array that then lives as long as this object."""
        self._arrays.append(np.ascontiguousarray(array))
        return int(self._arrays[-1].ctypes.data)
