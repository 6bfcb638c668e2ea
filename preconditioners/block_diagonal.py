"""Jacobi's method for a complex matrix, with one exact block for the stiffest rows of each rank.

A few tiny cells would set the diagonal's iteration count, as they set an explicit scheme's step.
With their rows solved for exactly, the count is that of the mesh without them.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

Complex = NDArray[np.complexfloating[Any, Any]]


class BlockDiagonal:
    """For vectors with the real and the imaginary part of each row side by side.

    `inverse` is that of the diagonal. It is zero in the fixed rows, which keeps them out of the
    iteration, and in the block's `rows`.
    """

    def __init__(
        self, diagonal: Complex, fixed: NDArray, rows: NDArray, block: csr_array | None
    ) -> None:
        self.rows, self.inverse = rows, 1 / diagonal
        self.inverse[fixed] = self.inverse[rows] = 0
        if block is not None:
            # The block may lack the terms of other ranks' cells and of the boundary.
            whole = block.astype(complex).tocsc()
            whole.setdiag(diagonal[rows])
            self.factor = splu(whole, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})

    def in_block(self, r: Complex) -> Complex:
        """The preconditioned residual in the block's rows."""
        return self.factor.solve(r[self.rows].astype(complex))

    def apply(self, _: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        r, z = x.array_r.view(complex), y.array_w.view(complex)
        np.multiply(self.inverse, r, out=z)
        if len(self.rows):
            z[self.rows] = self.in_block(r)
