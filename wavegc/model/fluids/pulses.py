"""A pulse's second integral in time, through which a force acts on the potential."""

from __future__ import annotations

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from wavegc.arrays import Array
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
        rises, gains = self._from_rest(self._width * np.arange(count), np.full(count, self._width))
        slopes = np.append(0, np.cumsum(gains))
        self._known = np.array([np.append(0, np.cumsum(rises + self._width * slopes[:-1])), slopes])

    def _from_rest(self, starts: Array, lengths: Array) -> tuple[Array, Array]:
        """What the pulse adds to F and to F' within some intervals."""
        with np.errstate(all="ignore"):
            values = self._pulse(starts[..., None] + lengths[..., None] * _POINTS, 0) * _WEIGHTS
        return lengths**2 * (values @ (1 - _POINTS)), lengths * values.sum(axis=-1)
