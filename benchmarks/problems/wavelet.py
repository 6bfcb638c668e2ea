"""The Ricker wavelet of every shot, and the measure of a trace's error."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class RickerPulse:
    """A Ricker wavelet whose peak is 1, at t = delay."""

    frequency: float
    delay: float

    def __call__(self, t: Array) -> Array:
        x = np.pi * self.frequency * (t - self.delay)
        return (1 - 2 * x**2) * np.exp(-(x**2))

    def spectrum(self, omega: NDArray) -> NDArray[np.complex128]:
        """∫ w(t) exp(-iωt) dt, also for complex ω."""
        x = omega / (2 * np.pi * self.frequency)
        return 2 * x**2 * np.exp(-(x**2) - 1j * omega * self.delay) / np.pi**0.5 / self.frequency

    @property
    def highest(self) -> float:
        """The angular frequency at which the spectrum has fallen to 1e-7 of its peak."""
        return 4.5 * 2 * np.pi * self.frequency

    def keys(self) -> dict[str, float]:
        """The keys of a case's source."""
        return {"frequency": self.frequency, "delay": self.delay}


def relative_error(traces: Array, reference: Array) -> float:
    """The relative L2 distance. That of an unstable run is infinite."""
    error = float(np.linalg.norm(traces - reference) / np.linalg.norm(reference))
    return error if np.isfinite(error) else np.inf
