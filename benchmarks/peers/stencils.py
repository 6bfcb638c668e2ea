"""Finite-difference weights, interpolation and sponges, in units of one grid spacing."""

from __future__ import annotations

from math import factorial

import numpy as np

from benchmarks.problems.wavelet import Array

BAND = 2.0  # radians a grid spacing, or 3.1 points a wavelength: the shortest waves that matter
SURFACE_BAND = 0.6  # the same along the depth at a free surface, where the rows lie closer
POINTS = 8  # along each axis, for a source or receiver between grid points


def second_derivative(order: int) -> Array:
    """The central weights, from the leftmost point to the rightmost."""
    n = order // 2
    side = [
        2 * (-1) ** (k + 1) * factorial(n) ** 2 / (k**2 * factorial(n - k) * factorial(n + k))
        for k in range(1, n + 1)
    ]
    return np.array([*side[::-1], -2 * sum(side), *side])


def staggered_derivative(order: int) -> Array:
    """The weights of the first derivative, on the points ±1/2, ±3/2, … from left to right."""
    odd = np.arange(1, order, 2.0)
    side = np.array([np.prod(1 / (1 - (k / odd[odd != k]) ** 2)) / k for k in odd])
    return np.concatenate([-side[::-1], side])


def interpolation(x: float, lowest: float = -np.inf, band: float = BAND) -> tuple[int, Array]:
    """The first grid point and the weights for the value at x, fitted to waves within `band`."""
    first = int(max(np.floor(x) - POINTS // 2 + 1, lowest))
    k = np.linspace(-band, band, 41)
    waves = np.exp(1j * np.outer(k, first + np.arange(POINTS) - x))
    weight = np.exp(-((2 * k / band) ** 2))
    return first, np.linalg.lstsq(waves * weight[:, None], weight)[0].real


def sponge(depth: Array, strength: float) -> Array:
    """The factor by which a step damps the field, at `depth` into the sponge (from 0 to 1)."""
    return np.exp(-strength * np.clip(depth, 0, None) ** 2)


def free_surface_derivative(order: int, rows: int) -> tuple[Array, Array, Array]:
    """A staggered derivative that sums by parts at a surface: Q, and the weights of both grids.

    With H_half and H_whole for the weights, Q / H_half differentiates from the whole points
    0, 1, … to the half points, and -Qᵀ / H_whole goes back for a field that is zero at the surface.
    Since one is the other's transpose, the scheme conserves energy. The first `rows` rows and
    weights are fitted by least squares, so that both derivatives are right for long waves.
    """
    size, half = rows + 2 * order, order // 2
    whole_x, half_x = np.arange(size), np.arange(size) + 0.5
    offset = whole_x - whole_x[:, None] + half - 1
    in_band = (offset >= 0) & (offset < order)
    inner = np.where(in_band, staggered_derivative(order)[offset % order], 0)
    start = np.concatenate([inner.ravel(), np.ones(2 * size)])
    near = whole_x < rows
    free = np.flatnonzero(np.concatenate([(in_band & near[:, None] & near).ravel(), near, near]))
    k = np.linspace(0.02, SURFACE_BAND, 40)
    on_whole, on_half = np.exp(1j * np.outer(whole_x, k)), np.exp(1j * np.outer(half_x, k))
    weight = np.exp(-((2 * k / SURFACE_BAND) ** 2)) / k

    def parts(values: Array) -> tuple[Array, Array, Array]:
        return values[: size**2].reshape(size, size), *values[size**2 :].reshape(2, size)

    def errors(values: Array) -> Array:
        Q, H_whole, H_half = parts(values)
        forth = Q @ on_whole - 1j * k * H_half[:, None] * on_half
        back = Q.T @ on_half + 1j * k * H_whole[:, None] * on_whole + (whole_x == 0)[:, None]
        return (np.stack([forth[:rows], back[:rows]]) * weight).ravel().view(float)

    matrix = np.transpose([errors(start + (np.arange(len(start)) == n)) for n in free])
    start[free] -= np.linalg.lstsq(matrix - errors(start)[:, None], errors(start))[0]
    return parts(start)
