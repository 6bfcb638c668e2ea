"""The time functions of point sources, with their derivatives."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial.hermite import hermval
from numpy.typing import ArrayLike, NDArray

from wavegc.case.sources import SampledWavelet, Source
from wavegc.formulas.formula import Formula

Wavelet = Callable[[ArrayLike, int], NDArray[np.float64]]
"""(times, order of the derivative) -> values, in the shape of the times."""

_SPLINE_DEGREE = 7  # its third derivative, which cGP-C2 reads, is still smooth


def wavelet(source: Source) -> Wavelet:
    """A point source's wavelet, shifted by its delay. The amplitude is not a part of it."""
    shape = source.wavelet
    if isinstance(shape, Formula):
        unshifted = _formula(shape)
    elif isinstance(shape, SampledWavelet):
        unshifted = _interpolant(*shape.samples())
    else:
        unshifted = _ricker(source.frequency or 0.0)
    delay = source.delay or 0.0

    def shifted(times: ArrayLike, derivative: int = 0) -> NDArray[np.float64]:
        return unshifted(np.asarray(times, dtype=float) - delay, derivative)

    return shifted


def _ricker(frequency: float) -> Wavelet:
    """(1 - 2s²) exp(-s²) with s = π f t, which is -½ of the Gaussian's second derivative."""
    rate = np.pi * frequency

    def values(times: ArrayLike, derivative: int) -> NDArray[np.float64]:
        s = np.clip(rate * np.asarray(times), -40, 40)  # the Gaussian is 0 beyond
        hermite = hermval(s, [0] * (derivative + 2) + [1])
        return np.asarray(-0.5 * (-rate) ** derivative * hermite * np.exp(-(s**2)))

    return values


def _formula(formula: Formula) -> Wavelet:
    return lambda times, derivative: formula.derivative("t", derivative)(None, times)


def _interpolant(times: NDArray[np.float64], values: NDArray[np.float64]) -> Wavelet:
    """A spline through the samples, and zero before and after them."""
    from scipy.interpolate import make_interp_spline

    spline = make_interp_spline(times, values, k=_spline_degree(times))
    slack = 1e-6 * np.diff(times).min()

    def interpolated(at: ArrayLike, derivative: int) -> NDArray[np.float64]:
        at = np.asarray(at)
        inside = (at >= times[0] - slack) & (at <= times[-1] + slack)
        return np.where(inside, spline(np.clip(at, times[0], times[-1]), derivative), 0.0)

    return interpolated


def _spline_degree(times: NDArray[np.float64]) -> int:
    """High degrees swing widely between few or very uneven samples."""
    gaps = np.diff(times)
    if len(times) < 4:
        return 1
    return _SPLINE_DEGREE if len(times) >= 16 and gaps.max() < 4 * gaps.min() else 3
