"""The matrix-free method: COCG with the diagonal, on the operators' own products."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from petsc4py import PETSc

from wavegc.arrays import Values
from wavegc.preconditioners.block_diagonal import BlockDiagonal
from wavegc.solvers.core.auxiliary import shifted_product
from wavegc.solvers.core.system import ShiftedProduct, System
from wavegc.solvers.shifted import krylov
from wavegc.solvers.shifted.cocg import COCG
from wavegc.solvers.shifted.stiffness import stiffness


class MatrixFreeSolver:
    """PETSc sees real vectors, with the real and the imaginary part of each row side by side."""

    def __init__(self, system: System, s: complex, rtol: float) -> None:
        self.shifted = ShiftedMatrix(system, s)
        sizes = 2 * system.operators.rows, PETSc.DECIDE
        self.A = PETSc.Mat().createPython((sizes, sizes), self.shifted, system.operators.comm)
        self.A.setUp()
        self.ksp = krylov.new_ksp(self.A, self.A, rtol)
        stiff = stiffness(system, s)
        block = system.block(stiff.outliers, s) if system.block and len(stiff.outliers) else None
        diagonal = BlockDiagonal(self.shifted.diagonal(), system.fixed, stiff.outliers, block)
        self.ksp.pc.setType("python")
        self.ksp.pc.setPythonContext(diagonal)
        if "pc_type" in PETSc.Options():
            self.ksp.setType("gmres")  # COCG has the diagonal built in
        else:
            self.ksp.setType("python")
            self.ksp.setPythonContext(COCG(self.shifted, diagonal, stiff.mean))
        krylov.apply_options(self.ksp, "matrix-free")

    def solve(self, rhs: Values) -> tuple[Values, int]:
        b = np.ascontiguousarray(rhs, dtype=complex)
        b[self.shifted.system.fixed] = 0
        x = np.empty_like(b)
        iterations = krylov.solve(self.ksp, b.view(float), x.view(float))
        return x if self.shifted.s.imag else x.real, iterations

    def destroy(self) -> None:
        self.ksp.destroy()
        self.A.destroy()


class ShiftedMatrix:
    """M/s + C + sK with the auxiliary states' terms, as the context of a PETSc matrix."""

    def __init__(self, system: System, s: complex) -> None:
        self.system, self.s, self.comm = system, s, system.operators.comm

    @cached_property
    def single(self) -> ShiftedProduct:
        return shifted_product(self.system, self.s, single=True)

    @cached_property
    def double(self) -> ShiftedProduct:
        return shifted_product(self.system, self.s, single=False)

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        product = self.double
        product.x[:] = x.array_r.view(complex)
        product()
        product.y[self.system.fixed] = 0
        y.array_w[:] = product.y.view(float)

    def getDiagonal(self, _: PETSc.Mat, diagonal: PETSc.Vec) -> None:
        diagonal.array_w[:] = np.abs(self.diagonal()).repeat(2)

    def diagonal(self) -> Values:
        diagonal = self.system.operators.diagonal(1 / self.s, 1, self.s)
        return sum((part.diagonal(self.s) for part in self.system.auxiliary.values()), diagonal)
