"""What relaxes in a receiver's pressure or strain under constant Q, found from its own traces.

The memory variables are filters of u, so those of a receiver are the same filters of its traces.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import factorial, gammainc

from wavegc.arrays import Array, Vector

_DEGREE = 5  # of Hermite's polynomial through a value and two derivatives at two samples


@dataclass(frozen=True)
class TraceFilter:
    """y = Σ weights[l] z_l, with z_l' = (g - z_l) / times[l] and z = 0 at first."""

    times: Vector
    weights: Vector

    def __call__(self, time: Vector, g: Array, state: Array | None) -> tuple[Array, Array | None]:
        """y [sample, trace] for g [sample, derivative, trace], and the state for the next samples.

        A state has the rows z_l, the last sample of g, and its time.
        """
        y, count = np.empty((len(time), g.shape[2])), len(self.times)
        if not len(time):
            return y, state
        z, last, before = np.zeros((count, g.shape[2])), g[0], time[0]
        if state is not None:
            z, last, before = state[:count], state[count:-1], state[-1, 0]
        interval, step = 0.0, np.eye(count, count + 6)
        for i, (t, sample) in enumerate(zip(time, g, strict=True)):
            if abs(t - before - interval) > 1e-9 * interval:
                interval = t - before
                step = self._step(interval)
            z = step @ np.vstack([z, sample, last])
            y[i], last, before = self.weights @ z, sample, t
        return y, np.vstack([z, last, np.full(g.shape[2], before)])

    def _step(self, interval: float) -> Array:
        """From z, the new sample and the last one to the new z: exact for Hermite's polynomial."""
        rates, powers = (interval / self.times)[:, None], np.arange(_DEGREE + 1)
        # In the time before the new sample, over the interval: moments of rate · exp(-rate · s).
        moments = factorial(powers) * gammainc(powers + 1, rates) / rates**powers
        samples = [
            [np.polynomial.Polynomial.basis(k).deriv(order)(s) for k in powers]
            for s in (0, 1)
            for order in range(3)
        ]
        scales = np.tile((-interval) ** np.arange(3), 2)
        return np.hstack([np.diag(np.exp(-rates[:, 0])), moments @ np.linalg.inv(samples) * scales])
