"""Symmetric positive definite solves, for projections and the initial time derivatives."""

from __future__ import annotations

import numpy as np
from petsc4py import PETSc

from wavegc.arrays import Indices, Vector
from wavegc.solvers.core.failure import require_convergence
from wavegc.solvers.core.system import Operators


def solve_definite(
    operators: Operators,
    m: float,
    k: float,
    rhs: Vector,
    fixed: Indices,
    values: Vector | None = None,
    rtol: float = 1e-15,
) -> Vector:
    """Solve (m M + k K) x = rhs in the free rows, with x = `values` (or zero) in the fixed ones.

    The options of this solver have the prefix `-projection_`.
    """
    x = np.zeros(operators.rows)
    if values is not None:
        x[fixed] = values
        rhs = rhs - operators.product(m, 0, k, x)
    rhs = rhs.copy()
    rhs[fixed] = 0
    if not operators.comm.allreduce(int(np.count_nonzero(rhs))):
        return x
    if operators.lumped and not k:
        return x + rhs / operators.diagonal(m, 0, 0).real

    sizes = operators.rows, PETSc.DECIDE
    context = _FreeRows(operators, m, k, fixed)
    matrix = PETSc.Mat().createPython((sizes, sizes), context, comm=operators.comm)
    matrix.setUp()
    ksp = PETSc.KSP().create(operators.comm)
    ksp.setOptionsPrefix("projection_")
    ksp.setOperators(matrix)
    ksp.setType("cg")
    ksp.pc.setType("jacobi")
    ksp.setNormType(PETSc.KSP.NormType.NATURAL)
    ksp.setTolerances(rtol=rtol, atol=0, divtol=1e30, max_it=200_000)
    ksp.setFromOptions()
    solution, load = matrix.createVecs()
    try:
        load.array_w[:] = rhs
        ksp.solve(load, solution)
        require_convergence(ksp)
        return np.asarray(x + solution.array_r)
    finally:
        for owned in ksp, matrix, solution, load:
            owned.destroy()


class _FreeRows:
    """m M + k K on vectors that vanish in the fixed rows, as a PETSc matrix."""

    def __init__(self, operators: Operators, m: float, k: float, fixed: Indices) -> None:
        self.operators, self.weights, self.fixed = operators, (m, 0, k), fixed

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        image = self.operators.product(*self.weights, x.array_r)
        image[self.fixed] = 0
        y.array_w[:] = image

    def getDiagonal(self, _: PETSc.Mat, diagonal: PETSc.Vec) -> None:
        diagonal.array_w[:] = self.operators.diagonal(*self.weights).real
