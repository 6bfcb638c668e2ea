"""Green's functions for Kjartansson's complex moduli. They share no code with the product.

Fields go as exp(iωt), and are summed over frequencies that lie a little below the real axis.
"""

import numpy as np
from scipy.special import hankel2


def _speed(omega, speed, q, frequency):
    gamma = np.arctan(1 / q) / np.pi
    return speed * np.cos(np.pi * gamma / 2) * (1j * omega / (2 * np.pi * frequency)) ** gamma


def _helmholtz(k, r, dim):
    """g and g' for Δg + k² g = -δ."""
    if dim == 2:
        return hankel2(0, k * r) / 4j, -k * hankel2(1, k * r) / 4j
    g = np.exp(-1j * k * r) / (4 * np.pi * r)
    return g, -(1j * k + 1 / r) * g


def _in_time(response, wavelet, t):
    """At evenly spaced times from 0 on."""
    times = t[1] * np.arange(4 * len(t))
    decay = 12 / times[-1]
    omega = 2 * np.pi * np.fft.rfftfreq(len(times), t[1]) - 1j * decay
    spectrum = np.fft.rfft(wavelet(times) * np.exp(-decay * times)) * response(omega)
    return (np.fft.irfft(spectrum)[..., : len(t)] * np.exp(decay * t)).T


def scalar(wavelet, t, offset, speed, q, q_frequency, density=1, equation="scalar"):
    def response(omega):
        c = _speed(omega, speed, q, q_frequency)
        g, _ = _helmholtz(omega / c, np.linalg.norm(offset), len(offset))
        return g * density if equation == "acoustic" else g / (density * c**2)

    return _in_time(response, wavelet, t)


def over_modulus(trace, t, speed, q, q_frequency, density):
    def padded(times):
        return np.pad(trace, (0, len(times) - len(t)))

    return _in_time(lambda omega: _speed(omega, speed, q, q_frequency) ** -2 / density, padded, t)


def pressure(wavelet, t, offset, force, vp, vs, density, qp, qs, q_frequency):
    """Minus the bulk modulus times div u."""
    r, dim = np.linalg.norm(offset), len(offset)

    def response(omega):
        cp, cs = (_speed(omega, c, q, q_frequency) for c, q in ((vp, qp), (vs, qs)))
        slope = _helmholtz(omega / cp, r, dim)[1] * np.dot(offset, force) / r
        return -(1 - (2 - 2 / dim) * (cs / cp) ** 2) * slope

    return _in_time(response, wavelet, t)


def elastic(wavelet, t, offset, force, vp, vs, density, qp, qs, q_frequency):
    """u = (ks² gs + ∇∇(gs - gp)) force / (density ω²), as [time, component]."""
    r, dim = np.linalg.norm(offset), len(offset)
    along = np.multiply(offset, np.dot(offset, force) / r**2)

    def response(omega):
        kp, ks = (omega / _speed(omega, c, q, q_frequency) for c, q in ((vp, qp), (vs, qs)))
        (gp, dp), (gs, ds) = _helmholtz(kp, r, dim), _helmholtz(ks, r, dim)
        near = (ds - dp) / r
        u = np.outer(along, kp**2 * gp - (dim - 1) * near) + np.outer(
            force - along, ks**2 * gs + near
        )
        return u / (density * omega**2)

    return _in_time(response, wavelet, t)
