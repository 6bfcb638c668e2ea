"""Jacobi's method for a complex matrix that PETSc sees as a real one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc


@dataclass(frozen=True)
class ComplexDiagonal:
    """For vectors with the real and the imaginary part of each row side by side."""

    inverse: NDArray[np.complex128]

    def apply(self, _: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        np.multiply(self.inverse, x.array_r.view(complex), out=y.array_w.view(complex))
