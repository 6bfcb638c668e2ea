"""Noticing an instability: once the data have ended, the energy of a sound run cannot grow."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from wavegc.arrays import Array, Vector
from wavegc.solvers.core.slab import State
from wavegc.solvers.core.system import System

SERIES = "energy"  # of a state: the rows (step, time, energy) that have been measured
SPACING = 1.2  # between the steps that are measured, so that a long run has few
# In a matched layer ½ vᵀMv + ½ uᵀKu may dip and recover. So a rise counts from the highest of
# a few samples in a row. One that is ten times as large also counts from the first sample alone.
WINDOW, LONE_RISE = 3, 10
HARMLESS = 1e-6  # of the highest energy
SILENT = 1e-8  # of a signal's peak
_CHUNK, _PROBE_TIMES, _FULL_TIMES = 4096, (2**12, 2**21), 256


@dataclass(frozen=True)
class Growth:
    """The energy has risen by `factor` since the time `since`, with no data acting."""

    since: float
    factor: float


class GrowthCheck:
    """Measures the energy at least `stride` steps apart, and looks for a rise by `factor`.

    Collective. It goes on from the samples in `state`.
    """

    def __init__(self, system: System, state: State, stride: int, factor: float) -> None:
        self._system, self._stride, self._factor = system, stride, factor
        self.samples: Array = state.series.get(SERIES, np.empty((0, 3)))

    def measure(self, state: State, is_last: bool) -> bool:
        """Take a sample if one is due, and say so."""
        last = self.samples[-1, 0] if len(self.samples) else 0
        is_due = state.steps >= max(last + self._stride, SPACING * last)
        if not (last > 0 if is_last else is_due):
            return False
        value = state.energy(self._system.operators)
        self.samples = np.vstack([self.samples, [state.steps, state.time, value]])
        return True

    def growth(self) -> Growth | None:
        """What the samples show. The data are looked at only if there is a rise to explain."""
        quiet_since, found = 0.0, self._rise(0.0)
        ends = self._ends_of_data()
        while found and (end := next(ends, None)) is not None:
            quiet_since = max(quiet_since, end)
            found = self._rise(quiet_since)
        return found

    def _rise(self, start: float) -> Growth | None:
        _, times, energies = self.samples[self.samples[:, 1] >= start].T
        if len(times) < 2 or energies[-1] <= HARMLESS * self.samples[:, 2].max():
            return None
        levels = [energies[i : i + WINDOW].max() for i in range(len(times))]
        first = int(np.argmin(levels))
        if energies[-1] > self._factor * levels[first] > 0:
            return Growth(float(times[first]), float(energies[-1] / energies[first]))
        if energies[-1] > self._factor * LONE_RISE * energies[0] > 0:
            return Growth(float(times[0]), float(energies[-1] / energies[0]))
        return None

    def _ends_of_data(self) -> Iterator[float]:
        """For each signal, the time since which it has been silent. The cheap tests come first."""
        system, (steps, now, _) = self._system, self.samples[-1]
        signals = *system.loads, *system.fixed_values
        times = np.linspace(0, now, int(np.clip(4 * steps, *_PROBE_TIMES)))
        for signal in signals:
            chunks = np.array_split(times, len(times) // _CHUNK)
            sizes = [np.abs(signal.probe(chunk)).max(axis=1, initial=0) for chunk in chunks]
            yield _silent_from(times, np.concatenate(sizes))
        # A probe sees few points, and may miss a narrow source that moves.
        times = np.linspace(0, now, _FULL_TIMES)
        for signal in (signal for signal in signals if not signal.terms):
            largest = np.array([np.abs(signal.at(t, 0)).max(initial=0) for t in times])
            system.operators.comm.Allreduce(MPI.IN_PLACE, largest, op=MPI.MAX)
            yield _silent_from(times, largest)


def _silent_from(times: Vector, sizes: Vector) -> float:
    loud = np.flatnonzero(sizes > SILENT * sizes.max())
    return float(np.append(times, np.inf)[loud[-1] + 1]) if len(loud) else 0.0
