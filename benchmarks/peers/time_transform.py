"""Removes leapfrog's error in time for the peers, as wavegc does for itself (Koene et al. 2018).

Leapfrog with step τ answers the frequency ω as the exact time evolution answers
Ω = (2/τ) sin(ωτ/2). So it gets a wavelet with the true spectrum at Ω, and its traces are read at ω.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
from scipy.special import erf

from benchmarks.problems.wavelet import Array, RickerPulse


@dataclass(frozen=True)
class WarpedTime:
    """The steps of a leapfrog run that is to give traces at `times`, evenly spaced from 0."""

    wavelet: RickerPulse
    times: Array
    tau: float
    extra: int = 32  # steps past the last sample, over which the traces are tapered to zero

    @property
    def steps(self) -> int:
        return ceil(self.times[-1] / self.tau) + self.extra

    def source(self) -> Array:
        """The wavelet to give to each step."""
        omega = 2 * np.pi * np.fft.rfftfreq(2 * self.steps, self.tau)
        spectrum = self.wavelet.spectrum(2 / self.tau * np.sin(omega * self.tau / 2))
        return np.fft.irfft(spectrum)[: self.steps] / self.tau

    def traces(self, recorded: Array) -> Array:
        """From [step, receiver] to [time, receiver], in the precision of `recorded`."""
        samples, cosines, sines, fade = self._spectral(recorded.dtype)
        spectrum = (cosines @ recorded - 1j * (sines @ recorded)) * fade
        return np.fft.irfft(spectrum, samples, axis=0)[: len(self.times)]

    def transposed(self, values: Array) -> Array:
        """The transpose of `traces`."""
        samples, cosines, sines, fade = self._spectral(values.dtype)
        spectrum = np.fft.rfft(values, samples, axis=0)[: len(fade)] * fade * (2 / samples)
        spectrum[0] /= 2
        return cosines.T @ spectrum.real.copy() - sines.T @ spectrum.imag.copy()

    def _spectral(self, real: Any) -> tuple[int, Array, Array, Array]:
        """The period in samples, the way from the steps to its spectrum, and that one's fade."""
        interval = self.times[1]
        # The period leaves room for the high frequencies, which the transform delays.
        samples = 64 * ceil(1.5 * self.steps * self.tau / interval / 64)
        true = 2 * np.pi * np.fft.rfftfreq(samples, interval)
        # Above the wavelet's band, the spectrum fades out over the bandwidth of the taper.
        fading = (true - self.wavelet.highest) * self.extra * self.tau / (4 * np.pi)
        kept = (fading < 1) & (true < 2 / self.tau)
        true, fade = true[kept], _taper(fading[kept, None].clip(0))
        turns = np.outer(np.arcsin(true * self.tau / 2) / np.pi, np.arange(self.steps))
        phase = (2 * np.pi * (turns - np.rint(turns))).astype(real)
        weights = np.full(self.steps, self.tau / interval, real)
        weights[-self.extra :] *= _taper(np.linspace(0, 1, self.extra + 2)[1:-1])
        return samples, np.cos(phase) * weights, np.sin(phase) * weights, fade.astype(real)


def _taper(x: Array) -> Array:
    """Falls smoothly from 1 at x = 0 to 0 at x = 1."""
    return (1 - erf(5 * (x - 0.5)) / erf(2.5)) / 2
