"""The echo to expect from a matched layer of lumped cells. It needs no mesh.

Across the layer, a scalar wave of wavenumber k that meets it at the angle θ obeys

    (u' / S)' + k² S (cos² θ + γ / iω) u = 0,

with the friction γ. This is discretised as the layer is. Eliminating its nodes from the wall
inward leaves the layer's impedance, which is compared with that of endless plain cells.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import Legendre
from numpy.typing import ArrayLike

from wavegc.arrays import Array, Values
from wavegc.space.pml.profile import (
    GUIDE_FRICTION,
    GUIDE_POWER,
    LUMPED_POWER,
    POWER,
    backward_friction,
    lumped_friction,
    mean_damping,
    ramp,
)

_SAMPLES = np.linspace(-60, 60, 61)  # of the wavenumber along the layer, times the path's length
_LIFT = 2  # of these samples above the real axis, which takes them clear of the poles


@dataclass(frozen=True)
class LayerEcho:
    """A layer of equal cells. Lengths are in cells, and all arrays broadcast against each other.

    A wave has the `wavenumber` ω h / c, for cells of size h and its own speed c. More cells do not
    take its echo below the error with which the mesh itself carries it.
    """

    degree: int
    cells: int
    nominal: ArrayLike  # the layer's `reflection`
    slowness: ArrayLike = 1.0  # the fastest speed in the layer, over c
    guide_share: float | None = None  # None but in an elastic medium
    backward_ratio: float = 0.0  # of an anisotropic solid
    shift: ArrayLike = 0.0  # α h over the fastest speed
    speed_ratio: float = 1.0  # vp / vs

    def of_plane_wave(self, wavenumber: ArrayLike, cosine: ArrayLike = 1.0) -> Array:
        """The reflected share of the amplitude, at this cosine of the angle to the normal."""
        k, cosine = np.asarray(wavenumber)[..., None], np.asarray(cosine)[..., None]
        return np.abs(self._coefficient(k, cosine)[..., 0])

    def of_point_source(self, wavenumber: ArrayLike, offset: float, gap: float) -> Array:
        """The echo at a receiver, over the wave that a wall would return.

        `offset` is the distance from the source along the layer, and `gap` is the sum of both
        their distances from it. Besides the ray that the wall reflects, this counts the grazing
        and evanescent waves, which a strong layer stretches beyond what its cells resolve.
        """
        across = gap + 2 * self.cells
        length = math.hypot(offset, across)
        k = np.asarray(wavenumber)[..., None]
        real = 1 + _SAMPLES / (k * length)
        lift = np.tanh(real / np.maximum(0.25, 4 / (k * length)))
        sine = real + 1j * _LIFT * lift / (k * length)
        cosine = np.sqrt(1 - sine**2)
        exact = -np.exp(-2 * cosine * self.cells * 1j * k * (1 + self._stretch(k)))
        error = self._coefficient(k, cosine) - exact
        waves = np.exp(-1j * k * (sine * offset + cosine * gap)) / cosine
        window = np.exp(-((_SAMPLES / 42) ** 6))
        integral = (window * error * waves * np.gradient(sine, axis=-1)).sum(axis=-1)
        grazing = np.abs(integral) * np.sqrt(k[..., 0] * length / (2 * np.pi))
        return np.asarray(np.hypot(self.of_plane_wave(wavenumber, across / length), grazing))

    @property
    def _damping(self) -> Array:
        """The mean of d h / c, with a last axis for the angles."""
        return mean_damping(self.nominal, self.slowness, self.cells)[..., None]

    def _stretch(self, k: Array) -> Values:
        """The mean of S - 1."""
        return self._damping / (np.multiply(self.shift, self.slowness)[..., None] + 1j * k)

    def _coefficient(self, k: Array, cosine: Values) -> Values:
        """The complex reflection coefficient at the layer's inner edge."""
        degree, damping = self.degree, (self._damping / (1j * k))[..., None]
        normal = (k * cosine)[..., None]
        impedance = None
        for cell in reversed(range(self.cells)):
            depths, squared = (cell + _lobatto(degree)[0]) / self.cells, normal**2
            if self.guide_share is not None:
                friction = GUIDE_FRICTION * self.guide_share * ramp(depths, GUIDE_POWER)
                friction += backward_friction(depths, self.backward_ratio)
                friction += lumped_friction(degree, self.speed_ratio) * ramp(depths, LUMPED_POWER)
                squared = squared + k[..., None] ** 2 * damping * friction
            S = 1 + self._stretch(k)[..., None] * ramp(depths, POWER)
            inner, coupling, outer = _condensed_cell(degree, S, squared)
            impedance = inner if impedance is None else inner - coupling**2 / (outer + impedance)
        inner, coupling, _ = _condensed_cell(degree, np.ones(degree + 1), normal**2)
        outgoing = 1j * normal[..., 0]  # the impedance of the continuous medium
        plain = outgoing * np.sqrt((inner**2 - coupling**2) / outgoing**2)
        return np.asarray((plain - impedance) / (plain + impedance))


def _condensed_cell(degree: int, S: Values, squared: Values) -> tuple[Values, Values, Values]:
    """The entries 00, 01 and 11 of a cell's matrix between its two ends."""
    _, weights, D = _lobatto(degree)
    mass = (weights * S * squared)[..., None] * np.eye(degree + 1)
    A = D.T @ ((weights / S)[..., None] * D) - mass
    ends, inside = slice(None, None, degree), slice(1, -1)
    solved = np.linalg.solve(A[..., inside, inside], A[..., inside, ends])
    B = A[..., ends, ends] - A[..., ends, inside] @ solved
    return B[..., 0, 0], B[..., 0, 1], B[..., 1, 1]


@cache
def _lobatto(degree: int) -> tuple[Array, Array, Array]:
    """The Gauss-Lobatto nodes in [0, 1], their weights, and the matrix of the derivative."""
    P = Legendre.basis(degree, domain=(0, 1))
    nodes = np.concatenate([[0], np.sort(P.deriv().roots().real), [1]])
    values = P(nodes)
    D = values[:, None] / values / (nodes[:, None] - nodes + np.eye(degree + 1))
    return nodes, 1 / (degree * (degree + 1) * values**2), D - np.diag(D.sum(axis=1))


def slope_echo(slope: float, radians: ArrayLike, reflection: ArrayLike, is_elastic: bool) -> Array:
    """The misfit that a surface causes by running through a layer at a slope.

    The layer stretches x alone, so a wave sees the slope bend as the damping grows. `radians` is
    the width times the wavenumber of the shear or scalar wave. Fitted to Lamb's problem on slopes
    of 5° and 20°, with layers of 0.75 to 3 wavelengths; a kink returns a tenth of the slope.
    """
    share = (0.2 if is_elastic else 0.05) * -np.log(reflection) / np.square(radians)
    return np.asarray(slope * np.minimum(share, 0.1))
