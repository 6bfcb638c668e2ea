"""An explosion in water over rock, as an integral over the horizontal wavenumber k.

The water fills the half space above height 0, and the rock that below. Fields go as exp(-iωt). The
frequencies are complex, which moves the Scholte wave's pole and the branch points off the real
axis (Bouchon 1981). It shares no code with the product.
"""

import numpy as np
from scipy.special import j0, j1


def explosion(wavelet, times, height, receiver, water, rock, highest):
    """u [time, axis] and p [time] at a receiver, for a unit moment at that height over the origin.

    `water` is (vp, density) and `rock` (vp, vs, density); a speed may be a function of ω. The
    wavelet has nothing above the frequency `highest`. A receiver at height 0 is in the rock.
    """
    *offset, z = receiver
    r, interval, count = np.linalg.norm(offset), times[1], 2 * len(times)
    decay, t = 9 / (count * interval), interval * np.arange(count)
    spectrum = np.fft.rfft(wavelet(t) * np.exp(-decay * t)).conj()
    frequencies = np.fft.rfftfreq(count, interval)
    spectra = np.zeros((len(frequencies), 3), complex)
    for i in np.flatnonzero(frequencies <= highest):
        omega = 2 * np.pi * frequencies[i] + 1j * decay
        media = [[x(omega) if callable(x) else x for x in medium] for medium in (water, rock)]
        # Panels as narrow as the singularities are near, until the evanescent waves have died.
        width = min(2 * decay / abs(media[1][0]), 2 / r)
        last = abs(omega / media[0][0]) + 25 / min(abs(z - height), height + abs(z))
        nodes, weights = np.polynomial.legendre.leggauss(6)
        panels = np.arange(np.ceil(last / width))[:, None]
        k, dk = (
            (width * (panels + (nodes + 1) / 2)).ravel(),
            np.tile(width * weights / 2, len(panels)),
        )
        along, up, p = _plane_waves(omega, k, height, z, *media)
        if len(offset) == 1:
            even, odd = np.cos(k * r) / np.pi, 1j * np.sin(k * r) / np.pi
        else:
            even, odd = k * j0(k * r) / (2 * np.pi), 1j * k * j1(k * r) / (2 * np.pi)
        spectra[i] = spectrum[i] * np.array([along * odd, up * even, p * even]) @ dk
    traces = np.fft.irfft(spectra.conj(), count, axis=0) * np.exp(decay * t)[:, None]
    along, up, p = traces[: len(times)].T
    return np.column_stack([np.outer(along, offset) / r, up]), p


def _plane_waves(omega, k, height, z, water, rock):
    """The two displacements and the pressure at the height z, for fields that go as exp(ikx)."""
    (c, rho_water), (vp, vs, rho) = water, rock
    gamma, alpha, beta = (1j * np.sqrt(k**2 - (omega / speed) ** 2) for speed in (c, vp, vs))
    mu, bend = rho * vs**2, 2 * k**2 - (omega / vs) ** 2
    strength = -(omega**2) / c**2 * 1j / (2 * gamma)  # of the direct wave's pressure
    incident, slope = strength * np.exp(1j * gamma * height), 1j * gamma / (rho_water * omega**2)

    # The reflected pressure and the rock's two potentials: equal vertical motion, equal normal
    # stress, and no shear stress.
    rows = [
        [slope, 1j * alpha, 1j * k],
        [1 + 0 * k, mu * bend, -2 * mu * k * beta],
        [0 * k, 2 * k * alpha, bend],
    ]
    right = np.array([slope * incident, -incident, 0 * k]).T[..., None]
    reflected, P, S = np.linalg.solve(np.moveaxis(rows, -1, 0), right)[..., 0].T
    if z > 0:
        direct = strength * np.exp(1j * gamma * abs(z - height))
        echo = reflected * np.exp(1j * gamma * z)
        p = direct + echo
        return k / gamma * slope * p, slope * (np.sign(z - height) * direct + echo), p
    P, S = P * np.exp(-1j * alpha * z), S * np.exp(-1j * beta * z)
    return 1j * (k * P - beta * S), -1j * (alpha * P + k * S), np.nan * P
