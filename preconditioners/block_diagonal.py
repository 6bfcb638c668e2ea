"""Jacobi's method for a real or complex matrix, with one exact block for a rank's stiffest rows.

A few tiny cells would set the diagonal's iteration count, as they set an explicit scheme's step.
With their rows solved for exactly, the count is that of the mesh without them.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from wavegc.arrays import Indices, Values

_NO_ROWS = np.empty(0, dtype=int)


class BlockDiagonal:
    """PETSc's vectors have the real and the imaginary part of a complex row side by side.

    `inverse` is that of the diagonal. It is zero in the block's `rows`, and where the diagonal is
    zero, which keeps those rows out of the iteration.
    """

    def __init__(
        self, diagonal: Values, rows: Indices = _NO_ROWS, block: csr_array | None = None
    ) -> None:
        self.rows = rows
        self.inverse = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=diagonal != 0)
        self.inverse[rows] = 0
        self._inverses = {self.inverse.dtype: self.inverse}
        self._sizes: dict[np.dtype[Any], Values] = {}
        if block is not None:
            # The block may lack the terms of other ranks' cells and of the boundary.
            whole = (block if np.iscomplexobj(diagonal) else block.real).astype(diagonal.dtype)
            whole = whole.tocsc()
            whole.setdiag(diagonal[rows])
            self.factor = splu(whole, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})

    def inverse_as(self, dtype: np.dtype[Any]) -> Values:
        """`inverse` in another precision, which lives as long as this object."""
        if dtype not in self._inverses:
            self._inverses[dtype] = self.inverse.astype(dtype)
        return self._inverses[dtype]

    def sizes_as(self, dtype: np.dtype[Any]) -> Values:
        """The same for the absolute values of `inverse`."""
        if dtype not in self._sizes:
            self._sizes[dtype] = np.abs(self.inverse).astype(np.finfo(dtype).dtype)
        return self._sizes[dtype]

    def in_block(self, r: Values) -> Values:
        """The preconditioned residual in the block's rows."""
        return self.factor.solve(r[self.rows].astype(self.inverse.dtype))

    def apply(self, _: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        r, z = x.array_r.view(self.inverse.dtype), y.array_w.view(self.inverse.dtype)
        np.multiply(self.inverse, r, out=z)
        if len(self.rows):
            z[self.rows] = self.in_block(r)
