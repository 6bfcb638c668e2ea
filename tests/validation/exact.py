"""Exact waves from a point force with a Ricker wavelet, in unbounded media.

They are convolutions in time with the Green's functions in Aki and Richards, Quantitative
Seismology, and share no code with the product.
"""

import numpy as np
from scipy.optimize import brentq


def ricker(frequency, delay):
    def wavelet(t):
        a = (np.pi * frequency * (t - delay)) ** 2
        return (1 - 2 * a) * np.exp(-a)

    return wavelet


def misfit(ours, exact):
    """The relative L2 error over time, of each trace or component."""
    return np.linalg.norm(ours - exact, axis=0) / np.linalg.norm(exact, axis=0)


def _wake(wavelet, t, travel_time, weight):
    """The integral of weight(s) wavelet(t - travel_time cosh s) / 2 pi over s > 0.

    The integrand is even and decays, so the midpoint rule converges faster than any power.
    """
    count = max(1000, 8 * len(t))  # The late times need as many as resolve the wavelet there.
    step = np.arccosh(2 + 2 * t.max() / travel_time) / count
    s = (np.arange(count) + 0.5) * step
    return wavelet(t[:, None] - travel_time * np.cosh(s)) @ weight(s) * step / (2 * np.pi)


def scalar_2d(wavelet, t, offset, speed):
    return _wake(wavelet, t, np.linalg.norm(offset) / speed, np.ones_like) / speed**2


def scalar_3d(wavelet, t, offset, speed):
    r = np.linalg.norm(offset)
    return wavelet(t - r / speed) / (4 * np.pi * speed**2 * r)


def _split(offset, force):
    """The distance, and the parts of the force along and across the ray."""
    r = np.linalg.norm(offset)
    along = np.asarray(offset) * np.dot(offset, force) / r**2
    return r, along, np.asarray(force) - along


def elastic_2d(wavelet, t, offset, force, vp, vs, density):
    """Plane strain: the displacement [time, 2]."""
    r, along, across = _split(offset, force)
    u = 0
    for speed, far, near in [(vp, along, across), (vs, across, along)]:
        u += np.outer(_wake(wavelet, t, r / speed, lambda s: np.cosh(s) ** 2), far) / speed**2
        u -= np.outer(_wake(wavelet, t, r / speed, lambda s: np.sinh(s) ** 2), near) / speed**2
    return u / density


def stokes(wavelet, t, offset, force, vp, vs, density):
    """The displacement [time, 3]: near field, P wave and S wave."""
    r, along, across = _split(offset, force)
    nodes, weights = np.polynomial.legendre.leggauss(60)
    half = (r / vs - r / vp) / 2
    lags = r / vp + half * (nodes + 1)
    near = wavelet(t[:, None] - lags) @ (lags * weights * half)
    u = np.outer(near, 2 * along - across) / r**3
    u += np.outer(wavelet(t - r / vp), along) / (vp**2 * r)
    u += np.outer(wavelet(t - r / vs), across) / (vs**2 * r)
    return u / (4 * np.pi * density)


def rayleigh_speed(vp, vs):
    def secular(c):
        return (2 - (c / vs) ** 2) ** 2 - 4 * np.sqrt((1 - (c / vp) ** 2) * (1 - (c / vs) ** 2))

    return brentq(secular, 0.5 * vs, vs)
