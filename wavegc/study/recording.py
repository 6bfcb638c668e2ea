"""Everything that a run keeps of its slabs: traces, history, snapshots and errors."""

from __future__ import annotations

from pathlib import Path

from wavegc.case.stations import Stations
from wavegc.collective import on_root, together
from wavegc.output.checkpoints import Tally
from wavegc.output.snapshots import Snapshots
from wavegc.output.tables import Table
from wavegc.output.traces import (
    HISTORY,
    TRACES,
    history_table,
    samples_due,
    trace_rows,
    trace_table,
)
from wavegc.solvers.slab import Slab
from wavegc.study.clocks import Ration
from wavegc.study.start import Start


class Recorder:
    """Writes into `folder`, going on from `tally`. All methods are collective."""

    def __init__(self, folder: Path, start: Start) -> None:
        model, tally = start.model, start.tally
        self._model, self._comm = model, model.mesh.comm
        self._probe, self._meter = start.probe, start.meter
        self._interval = model.case.receivers.interval
        self._initial_energy = tally.initial_energy
        self._publishing = Ration(pause=1.0)
        self._tables: dict[str, Table] = {}  # Empty but on rank 0.
        on_root(self._comm, lambda: self._open_tables(folder, start.stations, tally))
        self._snapshots = Snapshots(folder, model, tally.snapshots)

    def add(self, slab: Slab, energy: float) -> None:
        """Take in a slab. Its energy may be NaN, for not measured."""
        self._snapshots.add(slab)
        if self._meter:
            self._meter.add(slab)
        is_sampled = self._probe is not None and samples_due(slab, self._interval)
        basis = self._probe.sample(slab.basis) if self._probe and is_sampled else None
        with together(self._comm):
            if self._tables:
                step = slab.end - slab.start
                self._tables[HISTORY].append((slab.end, step, energy, slab.iterations))
                for rows in () if basis is None else trace_rows(slab, basis, self._interval):
                    self._tables[TRACES].append(rows)
                if self._publishing.is_due():
                    self._publish()

    def secure(self) -> Tally:
        """Put all that has been added safely on the disk, and return the place to go on from."""
        marks = on_root(self._comm, lambda: {name: t.mark() for name, t in self._tables.items()})
        errors = {key: float(x) for key, x in self._meter.totals.items()} if self._meter else {}
        written = self._snapshots.written
        return Tally(self._initial_energy, errors=errors, tables=marks, snapshots=written)

    def close(self) -> None:
        on_root(self._comm, self._publish)
        self._snapshots.close()

    def _open_tables(self, folder: Path, stations: Stations, tally: Tally) -> None:
        self._tables[HISTORY] = history_table(folder, tally.tables.get(HISTORY))
        if self._probe:
            shape, mark = tuple(self._model.space.value_shape), tally.tables.get(TRACES)
            self._tables[TRACES] = trace_table(
                folder, stations.names, stations.positions, shape, mark
            )
        self._publish()

    def _publish(self) -> None:
        with self._publishing.spending():
            for table in self._tables.values():
                table.publish()
