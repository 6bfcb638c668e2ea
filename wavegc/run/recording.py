"""Everything that a run keeps of its slabs: traces, history, snapshots and errors."""

from __future__ import annotations

import math
from pathlib import Path

from wavegc.collective import on_root
from wavegc.model.receivers import ReceiverArray
from wavegc.output.checkpoints import RunTotals
from wavegc.output.journal import Journal, JournalPosition
from wavegc.output.snapshots import Snapshots
from wavegc.output.traces import (
    HISTORY,
    TRACES,
    TraceSampler,
    history_table,
    trace_table,
)
from wavegc.run.clocks import TimeBudget
from wavegc.run.start import PreparedRun
from wavegc.solvers.core.slab import PolynomialSlab, State

BACKLOG_NUMBERS = 1 << 15
CHEAP_NUMBERS = 1 << 22  # Publishing so few costs no more than a checkpoint does.


class Recorder:
    """Writes into `folder`, going on from `start`. All methods but `has_work` are collective."""

    def __init__(self, folder: Path, start: PreparedRun) -> None:
        model, tally = start.model, start.tally
        self._model, self._comm = model, model.mesh.comm
        self._meter, interval = start.meter, model.case.receivers.interval
        array = start.receivers
        self._traces = array and TraceSampler(array, interval, self._comm.rank == 0)
        if self._traces:
            self._traces.filters = dict(tally.trace_filters)
        self._initial_energy = tally.initial_energy
        self._publishing = TimeBudget(pause=2.0)
        self._tables: dict[str, Journal] = {}  # Empty but on rank 0.
        self._steps: list[tuple[float, ...]] = []
        self._reached = start.state.time, start.state.steps
        on_root(self._comm, lambda: self._open_tables(folder, array, tally))
        self._snapshots = Snapshots(folder, model, tally.snapshots)

    def add(self, slab: PolynomialSlab, energy: float) -> None:
        """Take in a slab. Its energy may be NaN, for not measured."""
        self._snapshots.add(slab)
        if self._meter:
            self._meter.add(slab)
        if self._traces:
            self._traces.add(slab)
        if self._tables:
            self._add_history(slab.state, energy, slab.iterations)

    def has_work(self) -> bool:
        """Whether this rank wants `write_pending` to be called."""
        sampled = self._traces.backlog if self._traces else 0
        is_full = sampled + len(self._steps) >= BACKLOG_NUMBERS
        return is_full or (bool(self._tables) and self._publishing.is_due())

    def write_pending(self) -> None:
        """Write what `add` has left waiting, and show it to readers if that is due."""
        on_root(self._comm, self._publish if self._publishing.is_due() else self._append)

    def sync(self) -> RunTotals:
        """Put all that has been added safely on the disk, and return the place to go on from."""
        marks = on_root(self._comm, self._marks)
        errors = {key: float(x) for key, x in self._meter.totals.items()} if self._meter else {}
        written, filters = self._snapshots.written, self._traces.filters if self._traces else {}
        return RunTotals(
            self._initial_energy,
            errors=errors,
            tables=marks,
            snapshots=written,
            trace_filters=dict(filters),
        )

    def close(self) -> None:
        on_root(self._comm, self._publish)
        self._snapshots.close()

    def _add_history(self, state: State, energy: float, iterations: int) -> None:
        """A row for each step. Of leapfrog's many, only the last is measured."""
        (t, steps), self._reached = self._reached, (state.time, state.steps)
        for number in range(steps + 1, state.steps):
            step = state.scalars["step"]
            self._steps.append((t := number * step, step, math.nan, 0))
        self._steps.append((state.time, state.time - t, energy, iterations))

    def _open_tables(self, folder: Path, array: ReceiverArray | None, tally: RunTotals) -> None:
        self._tables[HISTORY] = history_table(folder, tally.tables.get(HISTORY))
        if array:
            stations, mark = array.stations, tally.tables.get(TRACES)
            self._tables[TRACES] = trace_table(
                folder, stations.names, stations.positions, array.shapes, mark
            )
        self._publish()

    def _append(self) -> None:
        for rows in self._traces.rows() if self._traces else ():
            self._tables[TRACES].append(rows)
        self._tables[HISTORY].append(self._steps)
        self._steps.clear()

    def _marks(self) -> dict[str, JournalPosition]:
        self._append()
        marks = {name: table.mark() for name, table in self._tables.items()}
        if sum(mark.rows * mark.width for mark in marks.values()) < CHEAP_NUMBERS:
            self._publish()
        return marks

    def _publish(self) -> None:
        self._append()
        with self._publishing.spending():
            for table in self._tables.values():
                table.publish()
