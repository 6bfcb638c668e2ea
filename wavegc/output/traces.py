"""The time series of a run: what the receivers recorded, and the history of the steps.

Both can be read at any moment, also while the run goes on, and without Firedrake.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np
from numpy.typing import NDArray

from wavegc.errors import InputError
from wavegc.output.journal import Journal, JournalPosition, read_table
from wavegc.solvers.core.legendre import evaluate
from wavegc.solvers.core.slab import multiples_in
from wavegc.solvers.explicit.slab import SampledSlab

if TYPE_CHECKING:
    from wavegc.model.receivers import ReceiverArray
    from wavegc.solvers.core.slab import PolynomialSlab, TimeSlab

TRACES = "traces.h5"
HISTORY = "history.h5"

BLOCK_NUMBERS = 1 << 17
_QUANTITIES = ("u", "v", "a", "p", "strain")


@dataclass(frozen=True)
class Traces:
    """What the receivers recorded, by the names in `receivers.record`.

    The solution `u` and its time derivatives `v` and `a` are [n, r], or [n, r, dim] if elastic.
    The pressure `p` is [n, r], and `strain` [n, r, dim, dim].
    """

    time: NDArray[np.float64]
    name: tuple[str, ...]
    position: NDArray[np.float64]
    recorded: Mapping[str, NDArray[np.float64]]

    @classmethod
    def of(cls, array: ReceiverArray, rows: NDArray[np.float64]) -> Traces:
        """From the rows of a `TraceSampler`."""
        edges = np.cumsum([math.prod(shape) for shape in array.shapes.values()])
        parts = zip(array.shapes.items(), np.hsplit(rows[:, 1:], edges[:-1]), strict=True)
        recorded = {name: part.reshape(-1, *shape) for (name, shape), part in parts}
        return cls(rows[:, 0], array.stations.names, array.stations.positions, recorded)

    def __getattr__(self, name: str) -> NDArray[np.float64]:
        if name not in _QUANTITIES:
            raise AttributeError(name)
        if name not in self.recorded:
            raise AttributeError(self._absence(name))
        return self.recorded[name]

    def components(self, quantity: str) -> tuple[list[str], NDArray[np.float64]]:
        """Names such as "", "x" or "xy", and values [n, r, component]. A strain has each once."""
        if quantity not in self.recorded:
            raise InputError(self._absence(quantity))
        values = self.recorded[quantity]
        entries = [at for at in np.ndindex(values.shape[2:]) if sorted(at) == list(at)]
        names = ["".join("xyz"[axis] for axis in at) for at in entries]
        return names, np.stack([values[:, :, *at] for at in entries], axis=-1)

    def _absence(self, quantity: str) -> str:
        return (
            f"the receivers recorded {', '.join(self.recorded)}, but not {quantity}. "
            "Add it to receivers.record, and run again."
        )


@dataclass(frozen=True)
class History:
    """One entry for each accepted step: its end, its length, and the solver's iterations.

    `energy` is NaN at the steps where measuring it would have slowed the run.
    """

    time: NDArray[np.float64]
    step: NDArray[np.float64]
    energy: NDArray[np.float64]
    iterations: NDArray[np.float64]


@dataclass(frozen=True)
class SlabAtReceivers:
    """A slab as the receivers see it, and the numbers of the samples that are due in it."""

    start: float
    end: float
    due: range
    coefficients: NDArray[np.float64]  # [u and v, Legendre polynomial, receiver and component]


class TraceSampler:
    """Turns slabs into the rows of the traces: the time, then each quantity. It needs no folder.

    All ranks add each slab, and those that `keep` collect the rows.
    """

    def __init__(self, array: ReceiverArray, interval: float, keep: bool = True) -> None:
        self._array, self._interval, self._keep = array, interval, keep
        self._waiting: list[SlabAtReceivers] = []
        self._ready: list[NDArray[np.float64]] = []
        self.filters: dict[str, Any] = {}  # the state of the array's, after the rows so far

    @property
    def backlog(self) -> int:
        """How many numbers wait for `rows`."""
        waiting = len(self._waiting) * self._waiting[0].coefficients.size if self._waiting else 0
        return waiting + sum(rows.size for rows in self._ready)

    def add(self, slab: PolynomialSlab | SampledSlab) -> None:
        if isinstance(slab, SampledSlab):
            self._ready += [slab.traces] * self._keep
        elif due := samples_due(slab, self._interval):
            seen = self._array.sample(slab.basis)
            if self._keep:
                self._waiting.append(SlabAtReceivers(slab.start, slab.end, due, slab.table @ seen))

    def rows(self) -> Iterator[NDArray[np.float64]]:
        """Blocks of the rows that have come since the last call."""
        waiting, ready, self._waiting, self._ready = self._waiting, self._ready, [], []
        blocks = trace_rows(waiting, self._interval) if waiting else ready
        return (self._array.recorded(block, self.filters) for block in blocks)


def read_traces(folder: Path | str) -> Traces:
    """The receivers' traces in a folder of results."""
    path = Path(folder) / TRACES
    if not path.is_file():
        raise InputError(
            f"{folder} holds no {TRACES}. Give the folder of a run whose case has [receivers]."
        )
    datasets = read_table(path, ("time", "name", "position"), optional=_QUANTITIES)
    time, names, positions = map(datasets.pop, ("time", "name", "position"))
    return Traces(time, tuple(names), positions, datasets)


def read_history(folder: Path | str) -> History:
    """The history of the steps in a folder of results."""
    path = Path(folder) / HISTORY
    if not path.is_file():
        raise InputError(f"{folder} holds no {HISTORY}. Give the folder that `wavegc run` wrote.")
    return History(**read_table(path, (field.name for field in fields(History))))


def trace_table(
    folder: Path,
    names: Sequence[str],
    positions: NDArray[np.float64],
    shapes: Mapping[str, tuple[int, ...]],
    mark: JournalPosition | None,
) -> Journal:
    """The table that takes the rows of a `TraceSampler`. `shapes` are those of one sample."""
    columns = {"time": (), **shapes}
    constants = {"name": np.array(names, h5py.string_dtype()), "position": np.asarray(positions)}
    return Journal(folder / TRACES, columns, constants, mark)


def history_table(folder: Path, mark: JournalPosition | None) -> Journal:
    """The table whose rows are the fields of `History`, in their order."""
    return Journal(folder / HISTORY, {field.name: () for field in fields(History)}, {}, mark)


def samples_due(slab: TimeSlab, interval: float) -> range:
    """The numbers of the samples, `interval` apart from t = 0 on, that lie in the slab."""
    return multiples_in(slab.start, slab.end, interval)


def trace_rows(slabs: Sequence[SlabAtReceivers], interval: float) -> Iterator[NDArray[np.float64]]:
    """Blocks of rows (time, u, v, a), for all the samples of consecutive slabs.

    Many at once, since NumPy's overhead for each would rival a short step.
    """
    starts, ends, stops = np.array([(one.start, one.end, one.due.stop) for one in slabs]).T
    coefficients = np.array([one.coefficients for one in slabs])
    polynomials = np.eye(coefficients.shape[2])
    due = range(slabs[0].due.start, slabs[-1].due.stop)
    count = max(1, BLOCK_NUMBERS // coefficients[0].size)
    for first in due[::count]:
        numbers = np.arange(first, min(first + count, due.stop))
        times, owners = numbers * interval, np.searchsorted(stops, numbers, side="right")
        tau = (ends - starts)[owners]
        s = (times - starts[owners]) / tau
        values, slopes = evaluate(polynomials, s), evaluate(polynomials, s, 1) / tau[:, None]
        u, v = coefficients[owners].swapaxes(0, 1)
        pairs = (values, u), (values, v), (slopes, v)
        yield np.hstack([times[:, None], *(np.einsum("tn,tnr->tr", *pair) for pair in pairs)])
