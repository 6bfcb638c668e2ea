"""The wave of a point force in any uniform solid, as a sum of plane waves.

It shares no code with the product. In a periodic box, each wavenumber has dim modes, which are
oscillators driven by the wavelet.
"""

import numpy as np
from scipy.special import wofz


def thomsen(vp, vs, density, epsilon=0, delta=0, gamma=0, tilt=0, azimuth=0, dim=2):
    """C[i, j, k, l], in the form of Spencer (1984) for fibres along the unit vector a."""
    c33, c44 = density * vp**2, density * vs**2
    c11, c66 = c33 * (1 + 2 * epsilon), c44 * (1 + 2 * gamma)
    c13 = (2 * delta * c33 * (c33 - c44) + (c33 - c44) ** 2) ** 0.5 - c44
    t, z, one = np.radians(tilt), np.radians(azimuth), np.eye(3)
    a = np.array([np.sin(t) * np.cos(z), np.sin(t) * np.sin(z), np.cos(t)])
    fibre = np.outer(a, a)

    def pair(p, q):
        return np.einsum("ij,kl", p, q) + np.einsum("ij,kl", q, p)

    def crossed(p, q):
        return pair(p, q).transpose(0, 2, 1, 3) + pair(p, q).transpose(0, 2, 3, 1)

    C = (
        (c11 - 2 * c66) * pair(one, one) / 2
        + c66 * crossed(one, one) / 2
        + (c13 - c11 + 2 * c66) * pair(one, fibre)
        + (c44 - c66) * crossed(one, fibre)
        + (c11 + c33 - 2 * c13 - 4 * c44) * pair(fibre, fibre) / 2
    )
    return C if dim == 3 else C[::2, ::2, ::2, ::2]


def voigt(C):
    pairs = [(0, 0), (1, 1), (0, 1)]
    if len(C) == 3:
        pairs = [(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)]
    return [[float(C[p + q]) for q in pairs] for p in pairs]


def from_force(C, density, force, offsets, t, frequency, delay, period):
    """u [time, offset, component] for a Ricker wavelet, until waves come from `period` away.

    A smooth cut-off in the wavenumber spreads the force over a small part of a wavelength, and
    changes nothing outside that spot.
    """
    dim, omega0 = len(C), 2 * np.pi * frequency
    n = np.random.default_rng(0).normal(size=(2000, dim))
    n /= np.linalg.norm(n, axis=1, keepdims=True)
    slowest = np.sqrt(np.linalg.eigvalsh(np.einsum("ijkl,nj,nl->nik", C, n, n)).min() / density)
    cut = 5.2 * omega0 / slowest
    count = int(1.25 * cut * period / (2 * np.pi))
    k = 2 * np.pi / period * (np.indices([2 * count] * dim).reshape(dim, -1).T - count + 0.5)
    k = k[(k[:, 0] > 0) & (np.linalg.norm(k, axis=1) < 1.25 * cut)]  # -k gives the same
    squares, modes = np.linalg.eigh(np.einsum("ijkl,nj,nl->nik", C, k, k, optimize=True) / density)
    window = np.exp(-((np.linalg.norm(k, axis=1) / cut) ** 12))
    phases = np.cos(k @ np.transpose(offsets)) * window[:, None] * 2 / (density * period**dim)
    shares = np.einsum("nr,nim,nm->nmri", phases, modes, np.einsum("nim,i->nm", modes, force))

    # Each mode's share is spread over four neighbours in a fine list of frequencies.
    spacing = 0.05 / t.max()
    place = np.sqrt(squares).ravel() / spacing + 1
    first, x = place.astype(int) - 1, place % 1
    cubic = -x * (x - 1) * (x - 2) / 6, (x + 1) * (x - 1) * (x - 2) / 2
    cubic += -(x + 1) * x * (x - 2) / 2, (x + 1) * x * (x - 1) / 6
    gathered = np.zeros((first.max() + 4, shares[0, 0].size))
    for i, weight in enumerate(cubic):
        for column, share in enumerate(shares.reshape(len(x), -1).T):
            gathered[:, column] += np.bincount(first + i, weight * share, len(gathered))
    omega = (np.arange(len(gathered)) - 1) * spacing
    responses = _oscillators(omega, t, frequency, delay)
    return (responses @ gathered).reshape(len(t), len(offsets), dim)


def _oscillators(omega, t, frequency, delay):
    """The solutions [time, omega] of y'' + omega² y = Ricker's wavelet, at rest long before it."""
    a, s = np.pi * frequency, (t - delay)[:, None]
    # The wavelet is -g''/(2a²) with g = exp(-a²s²). The response to g is Im(z) / omega.
    g = np.exp(-((a * s) ** 2))
    early = g * wofz(omega / (2 * a) + 1j * a * np.abs(s))
    whole = 2 * np.exp(1j * omega * s - (omega / (2 * a)) ** 2)
    z = np.sqrt(np.pi) / (2 * a) * np.where(s > 0, whole - early.conj(), early)
    return (omega * z.imag - g) / (2 * a**2)
