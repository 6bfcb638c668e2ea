"""The forward field at evenly spaced steps, in the kernel's layout. Blocks at rest cost no time."""

from __future__ import annotations

import ctypes

import numpy as np

from wavegc.kernels.correlation.program import SnapshotArguments
from wavegc.kernels.explicit.program import StepObserver
from wavegc.kernels.explicit.recurrence import CompiledRecurrence
from wavegc.kernels.explicit.stiffness import CompiledStiffness
from wavegc.kernels.layout import aligned


class HeldSnapshots:
    """Room for `capacity` of them, which serves one shot after another. No call is collective."""

    def __init__(self, K: CompiledStiffness, library: ctypes.CDLL, capacity: int) -> None:
        placement, self.capacity, self._keep = K.vectors.placement, capacity, library.keep
        blocks = len(placement.block_cells)
        self._values = aligned(
            capacity * placement.slot_count * placement.components, K.vectors.real
        )
        self._is_written = np.zeros((capacity, blocks), np.uint8)
        self._woke = np.empty(blocks, np.int64)
        self.arguments = SnapshotArguments(
            block_count=blocks,
            values=self._values.ctypes.data,
            is_written=self._is_written.ctypes.data,
            woke=self._woke.ctypes.data,
        )

    def begin(self, stride: int) -> None:
        """A new shot."""
        self.arguments.stride, self._woke[:] = stride, np.iinfo(np.int64).max

    def take_from(self, forward: CompiledRecurrence, step: int, numbers: range) -> None:
        """Let the forward field, which stands at that step, leave these snapshots as it goes on."""
        assert len(numbers) <= self.capacity
        self.point_at(forward, step)
        self.arguments.first, self.arguments.count = numbers.start, len(numbers)
        forward.observe(StepObserver.of(self._keep, self.arguments), StepObserver())

    def point_at(self, recurrence: CompiledRecurrence, step: int) -> None:
        call = self.arguments
        call.u, call.activity = recurrence.u.ctypes.data, recurrence.activity.ctypes.data
        call.step = step
