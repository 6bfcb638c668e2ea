"""Traces and whole fields at given times, gathered from the steps as they go by."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from scipy.sparse import csr_array

from wavegc.arrays import Array, Indices, Values, Vector
from wavegc.solvers.core.slab import multiples_in
from wavegc.solvers.explicit.recurrence import Recurrence
from wavegc.solvers.explicit.transform import TimeTransform


@dataclass(frozen=True)
class WantedOutput:
    """Leapfrog has no field between its steps, so it must know beforehand what will be read."""

    receivers: csr_array  # [trace, owned row]
    interval: float  # of the traces
    snapshot_interval: float | None = None


@dataclass(frozen=True)
class FieldSum:
    """u and v at one time, each a weighted sum of the samples in its window."""

    window: range
    weights: Array  # [u and v, sample]
    vectors: tuple[Values, Values]  # the recurrence's own

    def weights_of(self, numbers: Indices) -> Array:
        """[sample, u and v], for any samples."""
        inside = (numbers >= self.window.start) & (numbers < self.window.stop)
        return (self.weights.take(numbers - self.window.start, axis=1, mode="clip") * inside).T


def most_open_sums(transform: TimeTransform, snapshot_interval: float | None) -> int:
    """How many fields are gathered at once. The windows grow with time, so the last decides."""
    if not snapshot_interval:
        return 1
    window = transform.window(transform.end, transform.end)
    span = min(len(window) * transform.stride * transform.step, transform.end)
    return int(span / snapshot_interval) + 2


class Readout:
    """Takes the recurrence's steps, and keeps what the times after `finished` need of them."""

    def __init__(
        self,
        recurrence: Recurrence,
        transform: TimeTransform,
        wanted: WantedOutput,
        comm: MPI.Comm,
        finished: float,
    ) -> None:
        self._recurrence, self._transform, self._wanted = recurrence, transform, wanted
        self._comm, self.finished = comm, finished
        self.sums: dict[float, FieldSum] = {}
        self.first = self._first_needed()  # the number of the first of `samples`
        self.samples = np.zeros((0, wanted.receivers.shape[0]))

    def field_times(self) -> Array:
        """The times still to come at which u and v are wanted: the snapshots', and the end."""
        end, interval = self._transform.end, self._wanted.snapshot_interval
        due = multiples_in(self.finished, end, interval) if interval else range(0)
        return np.unique([*np.minimum(np.array(due) * (interval or 0), end), end])

    def begun(self, step: int) -> list[float]:
        """Those of the times whose windows have a sample before that step."""
        transform, times = self._transform, []
        for t in self.field_times().tolist():
            if transform.window(t, t).start * transform.stride >= step:
                break
            times.append(t)
        return times

    def open(self, t: float, u: Vector | None = None, v: Vector | None = None) -> None:
        """Start a sum, from zero or from what a state holds of it."""
        vectors = self._recurrence.own(u), self._recurrence.own(v)
        self.sums[t] = FieldSum(self._transform.window(t, t), self._transform.weights(t), vectors)

    def take(self, steps: range, amplitudes: Array, before: int | None = None) -> None:
        """Take steps, in either direction. Only those below `before` are read, if that is given."""
        stride = self._transform.stride
        for t in self.begun(max(steps[0], steps[-1]) + 1):
            if t not in self.sums:
                self.open(t)
        sampled = range(-steps.start * steps.step % stride, len(steps), stride)
        numbers = (steps.start + steps.step * np.array(sampled, dtype=int)) // stride
        is_read = np.full(len(numbers), True) if before is None else numbers * stride < before
        columns = [one.weights_of(numbers) * is_read[:, None] for one in self.sums.values()]
        weights = np.hstack([np.empty((len(numbers), 0)), *columns])
        vectors = [vector for one in self.sums.values() for vector in one.vectors]
        samples = self._recurrence.take(amplitudes, sampled, weights, vectors)

        self._comm.Allreduce(MPI.IN_PLACE, samples)
        is_read &= numbers >= self.first
        missing = numbers.max(initial=self.first - 1) + 1 - self.first - len(self.samples)
        self.samples = np.vstack([self.samples, np.zeros((max(missing, 0), samples.shape[1]))])
        self.samples[numbers[is_read] - self.first] += samples[is_read]

    def finish(self, t: float) -> tuple[Array, Mapping[float, FieldSum]]:
        """The traces' rows (time, u, v, a) and the fields that have become due up to t."""
        transform, interval = self._transform, self._wanted.interval
        due = multiples_in(self.finished, t, interval) if self.samples.shape[1] else range(0)
        traces = transform.traces(self.samples, self.first, due, interval)
        rows = np.hstack([np.array(due)[:, None] * interval, *traces.swapaxes(0, 1)])
        fields = {at: self.sums.pop(at) for at in list(self.sums) if at <= t}
        self.finished, first = t, self.first
        self.first = self._first_needed()
        self.samples = self.samples[self.first - first :]
        return rows, fields

    def _first_needed(self) -> int:
        start = max(self.finished, 0)
        return self._transform.window(start, start).start
