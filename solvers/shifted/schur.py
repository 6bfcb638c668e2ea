"""The real Schur form of the time matrix, which splits a slab into shifted systems.

With X the m × m matrix of integration, the slab's condensed system is I⊗M + τX⊗C + τ²X²⊗K.
In coordinates where X is block lower triangular, so is the system, and each diagonal block is
s (M/s + C + sK) with one real or complex s. Eigenvectors would decouple the blocks fully, but
lose about half a digit a stage.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import schur

from wavegc.arrays import Array, Values


@dataclass(frozen=True)
class SchurBlock:
    """One real row, or two that act as the real and imaginary part of a complex one."""

    rows: slice
    shift: complex  # s for a step of 1: the reciprocal of a pole of the Padé approximant

    def split(self, value: Values) -> tuple[Array, ...]:
        """The block's rows of a real or complex array."""
        return (value.real, value.imag) if self.shift.imag else (value.real,)


@dataclass(frozen=True)
class SchurForm:
    """X = W T W⁻¹, with T block lower triangular."""

    W: Array
    T: Array
    inverse: Array
    blocks: tuple[SchurBlock, ...]


def schur_form(X: Array) -> SchurForm:
    """Triangularise X, and scale each 2 × 2 block to the form [[a, -b], [b, a]] of a + ib."""
    m = len(X)
    norms = 1 / np.sqrt(2 * np.arange(m) + 1)
    upper, Q = schur((norms[:, np.newaxis] * X / norms).T)
    T = upper.T
    scales = np.ones(m)
    blocks = []
    row = 0
    while row < m:
        if row + 1 < m and T[row, row + 1]:
            imaginary = np.sqrt(-T[row, row + 1] * T[row + 1, row])
            scales[row + 1] = T[row + 1, row] / imaginary
            blocks.append(SchurBlock(slice(row, row + 2), complex(T[row, row], imaginary)))
        else:
            blocks.append(SchurBlock(slice(row, row + 1), float(T[row, row])))
        row = blocks[-1].rows.stop
    return SchurForm(
        W=Q * scales / norms[:, np.newaxis],
        T=T * scales / scales[:, np.newaxis],
        inverse=Q.T * norms / scales[:, np.newaxis],
        blocks=tuple(blocks),
    )
