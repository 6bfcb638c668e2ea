"""The matrix-free method: preconditioned COCG on the operators' own products."""

from __future__ import annotations

from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np
from petsc4py import PETSc

from wavegc.arrays import Indices, Values, Vector
from wavegc.preconditioners.block_diagonal import BlockDiagonal
from wavegc.solvers.core.auxiliary import shifted_product
from wavegc.solvers.core.system import ShiftedProduct, System
from wavegc.solvers.core.vectors import Reordering, number_type
from wavegc.solvers.shifted import krylov
from wavegc.solvers.shifted.cocg import COCG
from wavegc.solvers.shifted.cocg_vectors import Preconditioning
from wavegc.solvers.shifted.stiffness import Stiffness, schwarz_pays, stiffness

MASS_START_STIFFNESS = 8  # Below it the diagonal is so near the mass that a second start is a loss.
LEAST_REDUCTION = 0.1  # after any guess, so that its errors cannot grow from step to step


@runtime_checkable
class CellwiseOperators(Protocol):
    """Operators that can solve a shifted system roughly, cell by cell."""

    @property
    def has_schwarz(self) -> bool: ...

    def schwarz(self, s: complex, diagonal: Values, single: bool) -> Preconditioning:
        """A symmetric preconditioner that shares its y with the shifted products.

        It leaves out the rows in which the system's `diagonal` is given as zero.
        """


def schwarz_operators(system: System, stiff: Stiffness) -> CellwiseOperators | None:
    """The operators, if their preconditioner is to take the diagonal's place. Collective."""
    operators = system.operators
    if not schwarz_pays(system, stiff):
        return None
    return operators if isinstance(operators, CellwiseOperators) and operators.has_schwarz else None


class MatrixFreeSolver:
    """PETSc sees real vectors in the product's order, with a complex row's parts side by side."""

    def __init__(self, system: System, s: complex, rtol: float) -> None:
        shifted = self.shifted = ShiftedMatrix(system, s)
        sizes = len(shifted.rows) * (2 if s.imag else 1), PETSc.DECIDE
        self.A = PETSc.Mat().createPython((sizes, sizes), shifted, shifted.comm)
        self.A.setUp()
        self.ksp = krylov.new_ksp(self.A, self.A, rtol)
        stiff = stiffness(system, s)
        (places,) = np.nonzero(np.isin(shifted.rows, stiff.outliers))
        places = places[np.argsort(shifted.rows[places])]
        block = system.block(stiff.outliers, s) if system.block and len(places) else None
        diagonal = BlockDiagonal(shifted.diagonal(), places, block)
        self.ksp.pc.setType("python")
        self.ksp.pc.setPythonContext(diagonal)
        if "pc_type" in PETSc.Options():
            self.ksp.setType("gmres")  # COCG has the diagonal built in
        else:
            mass, has_block = None, shifted.comm.allreduce(len(places))
            shifted.cellwise = schwarz_operators(system, stiff)
            is_stiff = system.operators.lumped and stiff.largest > MASS_START_STIFFNESS
            if is_stiff and not has_block and not shifted.cellwise:
                mass = BlockDiagonal(shifted.arranged(system.operators.diagonal(1 / s, 0, 0)))
            self.ksp.setType("python")
            self.ksp.setPythonContext(COCG(shifted, diagonal, mass, stiff.mean))
        krylov.apply_options(self.ksp, "matrix-free")

    def solve(self, rhs: Values) -> tuple[Values, int]:
        b = self.shifted.arranged(rhs)
        x = np.empty_like(b)
        iterations = krylov.solve(self.ksp, b.view(float), x.view(float))
        solution = np.ascontiguousarray(rhs, x.dtype)
        solution[self.shifted.system.fixed] = 0
        return self.shifted.order.scatter(x, solution), iterations

    @cached_property
    def norm_weights(self) -> Vector:
        sizes = np.abs(self.shifted.owned_diagonal())
        sizes[self.shifted.system.fixed] = np.inf
        return np.asarray(1 / sizes)

    def refine(self, residual: Values, remainder: float) -> tuple[Values, int]:
        rtol = self.ksp.getTolerances()[0]
        self.ksp.setTolerances(rtol / max(remainder, rtol / max(LEAST_REDUCTION, rtol), 1e-300))
        try:
            return self.solve(residual)
        finally:
            self.ksp.setTolerances(rtol)

    def destroy(self) -> None:
        self.ksp.destroy()
        self.A.destroy()


class ShiftedMatrix:
    """M/s + C + sK with the auxiliary states' terms, as the context of a PETSc matrix."""

    def __init__(self, system: System, s: complex) -> None:
        self.system, self.s, self.comm = system, s, system.operators.comm
        self.number = number_type(s)
        self.cellwise: CellwiseOperators | None = None
        # The free row at each place of the product's vectors, and -1 at all other places.
        self.rows: Indices = np.where(np.isin(self.double.rows, system.fixed), -1, self.double.rows)
        self.order = Reordering(self.comm, self.rows)

    @cached_property
    def single(self) -> ShiftedProduct:
        return shifted_product(self.system, self.s, single=True)

    @cached_property
    def double(self) -> ShiftedProduct:
        return shifted_product(self.system, self.s, single=False)

    def schwarz(self, product: ShiftedProduct) -> Preconditioning | None:
        if self.cellwise is None:
            return None
        diagonal = self.owned_diagonal()
        diagonal[self.system.fixed] = 0
        return self.cellwise.schwarz(self.s, diagonal, product.x.dtype != self.number)

    def arranged(self, vector: Values) -> Values:
        """The free rows of a vector, in the product's order."""
        vector = vector if self.s.imag else vector.real
        return self.order.gather(vector, np.empty(len(self.rows), self.number))

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        product = self.double
        product.x[:] = x.array_r.view(self.number)
        product()
        y.array_w[:] = np.where(self.rows < 0, 0, product.y).view(float)

    def getDiagonal(self, _: PETSc.Mat, diagonal: PETSc.Vec) -> None:
        sizes = np.where(self.rows < 0, 1, np.abs(self.diagonal()))
        diagonal.array_w[:] = sizes.repeat(2 if self.s.imag else 1)

    def diagonal(self) -> Values:
        return self.arranged(self.owned_diagonal())

    def owned_diagonal(self) -> Values:
        parts = (part.diagonal(self.s) for part in self.system.auxiliary.values())
        return sum(parts, self.system.operators.diagonal(1 / self.s, 1, self.s))
