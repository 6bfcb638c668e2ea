"""What would make a matched layer unstable in an anisotropic solid. `profile` has the cures.

A layer across axis j damps a wave of high frequency at d · ∂ ln ω / ∂ ln k_j. That factor is
negative where the wave's energy crosses the layer against its phase (Bécache, Fauqueux and Joly
2003), as it does for some directions in nearly every solid with a tilted axis.

At low frequencies the stretching S turns k_j in the complex plane, by up to a right angle. The
equation ceases to be elliptic if that reaches one of Stroh's roots, the k_j of static fields. Those
of an isotropic solid lie just at the right angle.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from wavegc.arrays import Array
from wavegc.physics.anisotropy import christoffel_matrices, degree_of_anisotropy, voigt_entries
from wavegc.physics.medium import Medium

_ACROSS = np.tan(np.radians(np.arange(-75, 76, 3)))  # k_j, where k along the layer is 1
_AZIMUTHS = np.radians(np.arange(0, 180, 15))
_CHUNK_MEDIA = 256


class Hazards(NamedTuple):
    """Numbers, or arrays of them. All are zero in an isotropic solid."""

    backward_ratio: Any = 0.0  # the greatest -∂ ln ω / ∂ ln k_j
    least_shift: Any = 0.0  # the α / d that keeps S clear of the roots
    anisotropy: Any = 0.0  # the logarithm of its degree

    @classmethod
    def of(cls, medium: Medium, axis: int, dim: int) -> Hazards:
        """The worst among a medium's values [point], for a layer across an axis."""
        if not medium.anisotropy:
            return cls()
        moduli = np.column_stack(np.broadcast_arrays(*voigt_entries(medium, dim)))
        distinct = np.unique((moduli / moduli[:, :1]).round(8), axis=0)
        pieces = np.array_split(distinct, -(-len(distinct) // _CHUNK_MEDIA))
        return cls(
            max(0.0, *(_backward_ratio(some, axis, dim) for some in pieces)),
            max(_least_shift(some, axis, dim) for some in pieces),
            float(np.log(degree_of_anisotropy(medium, dim).max())),
        )


def _backward_ratio(moduli: Array, axis: int, dim: int) -> float:
    squares = np.linalg.eigvalsh(_matrices(moduli, _ACROSS, axis, dim)).clip(min=1e-12)
    factors = (_ACROSS[1:] + _ACROSS[:-1]) / 2 / np.diff(_ACROSS)
    return -float((factors[:, None] * np.diff(np.log(squares) / 2, axis=1)).min())


def _least_shift(moduli: Array, axis: int, dim: int) -> float:
    """From sin arg S ≤ d / (d + 2α)."""
    below, R, above = _matrices(moduli, np.array([-1, 0, 1]), axis, dim).swapaxes(0, 1)
    P, Q = (above + below) / 2 - R, (above - below) / 2  # Γ = P k_j² + Q k_j + R
    companion = np.zeros((len(R), 2 * dim, 2 * dim))
    companion[:, :dim, dim:] = np.eye(dim)
    companion[:, dim:] = -np.linalg.solve(P, np.concatenate([R, Q], axis=2))
    roots = np.linalg.eigvals(companion)
    return float((np.abs(roots) / np.abs(roots.imag).clip(min=1e-6) - 1).max() / 2)


def _matrices(moduli: Array, across: Array, axis: int, dim: int) -> Array:
    """Christoffel's, as [medium and direction along the layer, k_j, row, column]."""
    along = np.column_stack([np.cos(_AZIMUTHS), np.sin(_AZIMUTHS)]) if dim == 3 else np.ones((1, 1))
    k = np.insert(along.repeat(len(across), axis=0), axis, np.tile(across, len(along)), axis=1)
    return christoffel_matrices(moduli, k).reshape(-1, len(across), dim, dim)
