"""Lamb's problem in 3D: a vertical force under the free surface of an elastic half-space.

The box is about 18 by 18 by 9 shear wavelengths. Nine receivers on the surface record.
The traces end before the echoes from the other sides, so no solver needs to absorb them.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from scipy.special import j0, j1

from benchmarks.problems.wavelet import Array, RickerPulse, relative_error

VP, VS, DENSITY = 3464.0, 2000.0, 2500.0
HALF_WIDTH, DEPTH = 1600.0, 1600.0
EPICENTRE, BURIAL, FORCE = np.array([-400.0, 0.0]), 50.0, 1e10  # The force points down.
WAVELET = RickerPulse(11.0, 0.11)
OFFSETS, BEARING = np.linspace(400, 1200, 9), np.array([0.96, 0.28])
STATIONS = EPICENTRE + np.outer(OFFSETS, BEARING)
TIMES = 0.004 * np.arange(226)


def response(omega: Array, r: Array, reach: float) -> tuple[Array, Array]:
    """The outward and downward displacement [ω, r] of the surface, for a unit force exp(iωt).

    It is an integral over horizontal wavenumbers (Lamb 1904). A negative imaginary part of ω takes
    Rayleigh's pole off the path. The sum that stands for it repeats the source at `reach`.
    """
    dk = 2 * np.pi / reach
    k = np.arange(0, np.abs(omega).max() / VS + 20 / BURIAL, dk)
    kp, ks = omega[:, None] / VP, omega[:, None] / VS
    alpha, beta, gamma = np.sqrt(k**2 - kp**2), np.sqrt(k**2 - ks**2), 2 * k**2 - ks**2
    p, s = np.exp(-alpha * BURIAL), np.exp(-beta * BURIAL)
    scale = k * dk / (2 * np.pi * DENSITY * VS**2 * (gamma**2 - 4 * k**2 * alpha * beta))
    outward = scale * k * (gamma * s - 2 * alpha * beta * p)
    downward = scale * alpha * (gamma * p - 2 * k**2 * s)
    return outward @ j1(np.outer(k, r)), downward @ j0(np.outer(k, r))


@cache
def exact() -> Array:
    """The displacement [time, receiver, component], with z upward."""
    samples = 2 * len(TIMES)
    decay = 8 / (samples * TIMES[1])
    omega = 2 * np.pi * np.fft.rfftfreq(samples, TIMES[1])
    omega = omega[omega < WAVELET.highest] - 1j * decay
    outward, downward = (
        np.fft.irfft(part * WAVELET.spectrum(omega)[:, None], samples, axis=0)[: len(TIMES)]
        for part in response(omega, OFFSETS, reach=40 * VP * TIMES[-1])
    )
    traces = np.stack([BEARING[0] * outward, BEARING[1] * outward, -downward], axis=-1)
    return FORCE * np.exp(decay * TIMES)[:, None, None] * traces / TIMES[1]


def misfit(traces: Array) -> float:
    return relative_error(traces, exact())


def case(degree: int, cells: int, rows: int, stretch: float = 1) -> dict[str, Any]:
    """The shot as a case of ours, with so many cells a side and in depth.

    The bottom row is `stretch` times as high as the top one: only the surface wave needs fine rows.
    """
    heights = np.linspace(stretch, 1, rows)
    levels = [-DEPTH, *(DEPTH * (np.cumsum(heights[:-1]) / heights.sum() - 1)), 0]
    box = [[-HALF_WIDTH, -HALF_WIDTH, -DEPTH], [HALF_WIDTH, HALF_WIDTH, 0]]
    force = {"position": [*EPICENTRE, -BURIAL], "direction": [0, 0, -FORCE], **WAVELET.keys()}
    return {
        "equation": "elastic",
        "mesh": {"box": box, "cells": [cells, cells, rows], "faces": [[], [], levels]},
        "space": {"degree": degree, "mass": "lumped"},
        "time": {"scheme": "leapfrog", "end": TIMES[-1]},
        "material": {"vp": VP, "vs": VS, "density": DENSITY},
        "boundary": {"default": "neumann"},
        "source": [force],
        "receivers": {"positions": [[*place, 0] for place in STATIONS], "interval": TIMES[1]},
        "solver": {"precision": "single"},
    }
