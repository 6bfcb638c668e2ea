"""The integrals in time through which a source's pulse acts on the potential."""

from __future__ import annotations

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from wavegc.arrays import Array
from wavegc.model.trace_filter import TraceFilter
from wavegc.solvers.core.system import Pulse

_PANELS = 8192  # up to the end of the run. Each may hold a whole period.
_POINTS, _WEIGHTS = (leggauss(8) + np.array([[1], [0]])) / 2


class TwiceIntegrated:
    """Implements `Pulse`: F with F'' = `pulse`, from rest at t = 0. By Gauss's rule on panels."""

    def __init__(self, pulse: Pulse, end: float) -> None:
        self._pulse, self._width = pulse, end / _PANELS
        self._known = np.zeros((2, 1))  # F and F' at the start of each panel

    def __call__(self, times: ArrayLike, derivative: int) -> Array:
        if derivative >= 2:
            return self._pulse(times, derivative - 2)
        times = np.maximum(times, 0)
        panels = (times / self._width).astype(int)
        if panels.max(initial=0) >= self._known.shape[1]:
            self._tabulate(max(2 * _PANELS, 2 * panels.max()))
        starts, (value, slope) = panels * self._width, self._known[:, panels]
        rise, gain = self._from_rest(starts, times - starts)
        return np.asarray(slope + gain if derivative else value + (times - starts) * slope + rise)

    def _tabulate(self, count: int) -> None:
        rises, gains = self._from_rest(
            self._width * np.arange(count, dtype=float), np.full(count, self._width)
        )
        slopes = np.append(0, np.cumsum(gains))
        self._known = np.array([np.append(0, np.cumsum(rises + self._width * slopes[:-1])), slopes])

    def _from_rest(self, starts: Array, lengths: Array) -> tuple[Array, Array]:
        """What the pulse adds to F and to F' within some intervals."""
        with np.errstate(all="ignore"):
            values = self._pulse(starts[..., None] + lengths[..., None] * _POINTS, 0) * _WEIGHTS
        return lengths**2 * (values @ (1 - _POINTS)), lengths * values.sum(axis=-1)


class FilteredPulse:
    """Implements `Pulse`: another one through the linear solids' filters, on the same panels."""

    def __init__(self, pulse: Pulse, filtered: TraceFilter, end: float) -> None:
        self._pulse, self._filter, self._width = pulse, filtered, end / _PANELS
        self._known = np.zeros((1, len(filtered.times)))  # each z at the start of each panel

    def __call__(self, times: ArrayLike, derivative: int) -> Array:
        times, relaxation = np.maximum(times, 0), self._filter.times
        panels = (times / self._width).astype(int)
        if panels.max(initial=0) >= len(self._known):
            self._tabulate(max(2 * _PANELS, 2 * panels.max()))
        starts = panels * self._width
        decays = np.exp((starts - times)[..., None] / relaxation)
        z = decays * self._known[panels] + self._from_rest(starts, times - starts)
        for order in range(derivative):
            z = (self._pulse(times, order)[..., None] - z) / relaxation
        return np.asarray(z @ self._filter.weights)

    def _tabulate(self, count: int) -> None:
        gains = self._from_rest(
            self._width * np.arange(count, dtype=float), np.full(count, self._width)
        )
        self._known, decays = (
            np.zeros((count + 1, gains.shape[1])),
            np.exp(-self._width / self._filter.times),
        )
        for panel, gain in enumerate(gains):
            self._known[panel + 1] = decays * self._known[panel] + gain

    def _from_rest(self, starts: Array, lengths: Array) -> Array:
        """What the pulse adds to each z within some intervals."""
        with np.errstate(all="ignore"):
            values = self._pulse(starts[..., None] + lengths[..., None] * _POINTS, 0) * _WEIGHTS
        rates = lengths[..., None] / self._filter.times
        kernel = np.exp(rates[..., None] * (_POINTS - 1))
        return np.asarray(rates * (kernel * values[..., None, :]).sum(axis=-1))
