"""The time-dispersion transform, which takes leapfrog's error in time out of its output.

Leapfrog answers an oscillation exp(2iθn) as the system that is continuous in time answers
exp(iΩt), where Ω = (2/τ) sin θ (Stork 2013; Koene and others 2018). So each frequency of the
steps is played back at its true Ω, and each frequency of a source is moved to its θ beforehand.

The transform is limited to the band that the solution has. Then a value at the time t needs only
the steps in a window around t/τ, and only every `stride`-th of them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import NDArray

from wavegc.arrays import Array, Vector

NARROWEST_EDGE = 0.15  # in θ, from the passband to the stopband, if there is room below π/2
_BLOCK_NUMBERS = 1 << 17  # of the matrix [time, frequency]
_TAYLOR_TERMS = 12  # (π/4)¹² / 12! is 1e-10


@dataclass(frozen=True)
class TimeTransform:
    """Exact to `level` for the frequencies θ ≤ `passband` < π/2, and the times up to `end`."""

    step: float
    end: float
    passband: float
    level: float

    @cached_property
    def stride(self) -> int:
        """Samples are taken at the steps that are its multiples, and numbered by those."""
        return max(1, int(math.pi / 2 / (self.passband + max(self.passband, NARROWEST_EDGE))))

    @property
    def stopband(self) -> float:
        return math.pi / 2 / self.stride

    @cached_property
    def behind(self) -> int:
        """How many steps the band's edge adds at each end of a window."""
        return math.ceil(_kaiser_beta(self.level) / (self.stopband - self.passband))

    @cached_property
    def ahead(self) -> int:
        """How far a window reaches past t/τ. The weights J₂ₙ(2t/τ) end as an Airy function."""
        airy = (-1.5 * math.log(self.level)) ** (2 / 3) * (self.end / self.step) ** (1 / 3) / 2
        return math.ceil(math.hypot(self.behind, airy))

    def window(self, start: float, end: float) -> range:
        """The samples that the times from `start` to `end` need. High frequencies come early."""
        first = start / self.step * math.cos(self.stopband) - self.behind
        last = end / self.step + self.ahead
        return range(math.ceil(first / self.stride), math.floor(last / self.stride) + 1)

    def weights(self, t: float) -> Array:
        """The weights [u and v, sample] of the samples in the window of t."""
        window = self.window(t, t)
        size = _transform_size(len(window))
        omega, response = self._response(t, window.start, size)
        return np.fft.irfft([response.conj(), (1j * omega * response).conj()], size)[
            :, : len(window)
        ]

    def traces(self, samples: Array, first: int, due: range, interval: float) -> Array:
        """u, u' and u'' as [time, derivative, trace], at the multiples `due` of the interval.

        `samples` are [sample, trace], from the number `first` on.
        """
        traces = np.empty((len(due), 3, samples.shape[1]))
        width = len(self.window(*[due.stop * interval] * 2))
        count = max(
            1, min(_BLOCK_NUMBERS // width, int(width * self.stride * self.step / interval))
        )
        for start in range(0, len(due), count):
            numbers = due[start : start + count]
            window = self.window(numbers[0] * interval, min(numbers[-1] * interval, self.end))
            size = _transform_size(len(window))
            spectrum = np.fft.rfft(
                samples[window.start - first : window.stop - first], size, axis=0
            )
            spectrum[1:] *= 2
            omega, response = self._response(numbers[0] * interval, window.start, size)
            rows = np.empty((len(numbers), len(omega)), complex)
            rows[0], rows[1:] = response / size, np.exp(1j * omega * interval)
            derivatives = (1j * omega[:, None, None]) ** np.arange(3)[:, None] * spectrum[:, None]
            values = rows.cumprod(axis=0) @ derivatives.reshape(len(omega), -1)
            traces[start : start + count] = values.real.reshape(len(numbers), 3, -1)
        return traces

    def traces_transposed(self, values: Array, interval: float, count: int) -> Array:
        """From a derivative by u as [time, trace] to that by the first `count` steps.

        It has the steps between the samples too, and so stays within the band.
        """
        size = _transform_size(count + 2 * self.behind)
        theta = np.pi * np.arange(int(size * self.stopband / np.pi) + 1) / size
        angles = 2 / self.step * np.sin(theta) * interval
        spectrum = np.zeros((len(theta), values.shape[1]), complex)
        length = max(1, min(len(values), _BLOCK_NUMBERS // len(theta)))
        phases = np.outer(angles, np.arange(length))
        cosines, sines = np.cos(phases), np.sin(phases)
        for first in range(0, len(values), length):
            block = values[first : first + length]
            own = cosines[:, : len(block)] @ block - 1j * (sines[:, : len(block)] @ block)
            spectrum += np.exp(-1j * angles * first)[:, None] * own
        return np.fft.irfft(self._band(theta)[:, None] * spectrum, size, axis=0)[:count]

    def source(self, values: Vector, start: float, interval: float, steps: range) -> Vector:
        """What leapfrog must be given at `steps`, for a pulse sampled from the time `start` on."""
        size = _transform_size(len(steps))
        theta = np.pi * np.arange(int(size * self.stopband / np.pi) + 1) / size
        omega = 2 / self.step * np.sin(theta)
        spectrum = _spectrum(values, omega * interval) * interval / self.step
        shift = np.exp(1j * (2 * theta * steps.start - omega * start))
        return np.fft.irfft(self._band(theta) * np.cos(theta) * shift * spectrum, size)[
            : len(steps)
        ]

    def _response(self, t: float, first: int, size: int) -> tuple[Vector, NDArray[np.complex128]]:
        """For each frequency of `size` samples from `first` on: Ω, and its factor at the time t."""
        theta = np.pi * np.arange(size // 2 + 1) / (size * self.stride)
        omega = 2 / self.step * np.sin(theta)
        return omega, self._band(theta) * np.exp(1j * (omega * t - 2 * theta * first * self.stride))

    def _band(self, theta: Vector) -> Vector:
        return falling_edge((theta - self.passband) / (self.stopband - self.passband), self.level)


def falling_edge(x: Vector, level: float) -> Vector:
    """1 up to x = 0, and 0 from x = 1 on. Between them it is the integral of a Kaiser window.

    Its Fourier transform is below `level` beyond the angular frequency 2 ln(5 / level).
    """
    coefficients, values = _edge_series(level), (x <= 0).astype(float)
    between = (x > 0) & (x < 1)
    angles = np.arccos(2 * x[between] - 1)[:, None] * np.arange(len(coefficients))
    values[between] = np.cos(angles) @ coefficients
    return values


def _kaiser_beta(level: float) -> float:
    """The side lobes fall as exp(-β), but at the band's edge several of them add up."""
    return math.log(5 / level)


@cache
def _edge_series(level: float) -> Vector:
    """The edge in Chebyshev polynomials on [-1, 1]."""
    beta = _kaiser_beta(level)
    edge = Chebyshev.interpolate(lambda s: np.i0(beta * np.sqrt(1 - s * s)), 48).integ(lbnd=1)
    return np.asarray(edge.coef, float) / float(edge(-1.0))


def _transform_size(count: int) -> int:
    """At least `count`, with only small prime factors."""
    unit = 1 << max(count.bit_length() - 4, 1)
    return -(-count // unit) * unit


def _spectrum(values: Vector, angles: Vector) -> NDArray[np.complex128]:
    """Σ values[j] exp(-i angle j) at any angles below π: a Taylor series about the FFT's."""
    size, middle = _transform_size(2 * len(values)), len(values) / 2
    nearest = np.rint(angles * size / (2 * np.pi)).astype(int)
    gap = angles - 2 * np.pi * nearest / size
    offsets = np.arange(len(values)) - middle
    spectrum, factor = np.zeros(len(angles), complex), np.exp(-1j * gap * middle)
    for order in range(1, _TAYLOR_TERMS + 1):
        spectrum += factor * np.fft.rfft(values, size)[nearest]
        values, factor = values * offsets, factor * -1j * gap / order
    return spectrum
