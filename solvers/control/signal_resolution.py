"""Checks that a step resolves the loads and boundary data, so that it cannot skip a pulse."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil

import numpy as np

from wavegc.arrays import Vector
from wavegc.solvers.core.legendre import evaluate
from wavegc.solvers.core.system import Signal

FEWEST_TIMES, MOST_TIMES = 2**17, 2**22  # of the grid over the whole run
TIMES_A_FIRST_STEP = 16
FEWEST_COSTLY_TIMES = 256
CHUNK = 4096
NEAR = 1e-4  # of a step
ROUNDING = 1e-10  # of a signal's height


@dataclass(frozen=True)
class _Peak:
    height: float
    time: float
    width: float  # the height over the steepest slope
    duration: float  # the signal's integral over the height


class SignalResolutionCheck:
    """Compares each signal, on a fine grid of times, with the polynomial that a step would see."""

    def __init__(
        self, signals: tuple[Signal, ...], end: float, first: float, degree: int, tolerance: float
    ) -> None:
        self.end, self.tolerance = end, tolerance
        self.spacing = end / np.clip(TIMES_A_FIRST_STEP * end / first, FEWEST_TIMES, MOST_TIMES)
        if any(signal.costly for signal in signals):
            self.spacing = min(first, end / FEWEST_COSTLY_TIMES)
        peaks = ((signal, self._peak(signal)) for signal in signals)
        self.peaks = [(signal, peak) for signal, peak in peaks if peak.height]
        # The schemes also sample slopes at the ends, where a burst's faint tail can mislead them.
        inner = (1 - np.cos(np.linspace(0, np.pi, max(degree - 1, 3)))) / 2
        self.points = np.append(inner, [NEAR, 1 - NEAR])
        self.interpolate = np.linalg.inv(evaluate(np.eye(len(self.points)), self.points))

    def resolves(self, start: float, end: float) -> bool:
        """Whether a polynomial follows every signal from `start` to `end`."""
        tau = end - start
        if tau < 2 * self.spacing:
            return True
        for signal, peak in self.peaks:
            table = self.interpolate @ signal.probe(start + tau * self.points)
            # An interpolation error acts for the whole step, which may far outlast the pulse.
            share = self.tolerance * min(3, peak.duration / tau / 3)
            for times in self._grid(start, end):
                miss = np.abs(evaluate(table, (times - start) / tau) - signal.probe(times))
                if miss.max() > max(share, ROUNDING) * peak.height:
                    return False
        return True

    def first_burst(self) -> tuple[float, float] | None:
        """The time and the width of the earliest of the signals' peaks."""
        return min(((peak.time, peak.width) for _, peak in self.peaks), default=None)

    def _grid(self, start: float, end: float) -> Iterator[Vector]:
        first, last = ceil(start / self.spacing), ceil(end / self.spacing)
        for chunk in range(first, last, CHUNK):
            yield self.spacing * np.arange(chunk, min(chunk + CHUNK, last))

    def _peak(self, signal: Signal) -> _Peak:
        height = time = slope = integral = 0.0
        for times in self._grid(0, self.end):
            samples = signal.probe(times)
            sizes = np.abs(samples).max(axis=1, initial=0)
            integral += sizes.sum() * self.spacing
            if sizes.max() > height * (1 + 1e-3):
                height, time = sizes.max(), times[sizes.argmax()]
            slope = max(slope, np.abs(np.diff(samples, axis=0)).max(initial=0) / self.spacing)
        width = min(self.end, height / slope) if slope else self.end
        return _Peak(height, time, width, integral / height if height else 0.0)
