"""Conjugate orthogonal conjugate gradients, for a complex symmetric matrix, as a KSP type.

This is CG with xᵀy in place of the inner product (van der Vorst and Melissen, 1990). It runs in
single precision, which halves the memory traffic. After every few digits the solution is added up
and the residual replaced in double precision, so the answer is as accurate as asked.
"""

from __future__ import annotations

from math import ceil, isfinite, log, sqrt
from typing import Protocol

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from wavegc.arrays import Values
from wavegc.preconditioners.block_diagonal import BlockDiagonal
from wavegc.solvers.core.system import ShiftedProduct
from wavegc.solvers.shifted.cocg_vectors import CocgVectors

# Single precision can reduce the residual by this factor, times the stiffness, with room to spare.
SINGLE_REACH = 2e-6
WORTHWHILE_REACH = 1e-2
Reason = PETSc.KSP.ConvergedReason


class TwoPrecisions(Protocol):
    comm: MPI.Comm

    @property
    def single(self) -> ShiftedProduct: ...

    @property
    def double(self) -> ShiftedProduct: ...


class COCG:
    """The residual norm is that of the diagonal: the root of Σ |r_i|² / |A_ii|."""

    def __init__(self, A: TwoPrecisions, diagonal: BlockDiagonal, stiffness: float) -> None:
        self.A, self.diagonal = A, diagonal
        largest = A.comm.allreduce(float(np.abs(diagonal.inverse).max(initial=0)), op=max)
        self.root_of_diagonal = 1 / sqrt(largest or 1)
        self.reach = SINGLE_REACH * stiffness
        product = A.single if self.reach < WORTHWHILE_REACH else A.double
        self.vectors = CocgVectors(A.comm, product, diagonal)

    def solve(self, ksp: PETSc.KSP, b: PETSc.Vec, x: PETSc.Vec) -> None:
        size = b.norm()
        rhs, solution = b.array_r.view(complex), x.array_w.view(complex)
        solution[:] = 0
        if not size or not isfinite(size):
            ksp.setIterationNumber(0)
            ksp.setConvergedReason(Reason.DIVERGED_NANORINF if size else Reason.CONVERGED_ATOL)
            return
        # Scaled so that any units fit into the range of single precision.
        scale = self.root_of_diagonal / size
        reason = self._iterate(ksp, rhs, solution, scale)
        if reason < 0 and self.vectors.is_single:
            self.vectors = CocgVectors(self.A.comm, self.A.double, self.diagonal)
            solution[:] = 0
            reason = self._iterate(ksp, rhs, solution, scale)
        ksp.setConvergedReason(reason)

    def view(self, _: PETSc.KSP, viewer: PETSc.Viewer) -> None:
        precision = "single precision, corrected in double" if self.vectors.is_single else "double"
        viewer.printfASCII(f"COCG on the diagonal, in {precision}\n")

    def _iterate(self, ksp: PETSc.KSP, b: Values, x: Values, scale: float) -> int:
        vectors = self.vectors
        rtol, _, _, most = ksp.getTolerances()
        rtol = max(rtol, 1e-20)
        legs = ceil(log(rtol) / log(self.reach)) if vectors.is_single and rtol < 1 else 1

        rho, norm = vectors.set_residual(b, scale)
        corrections = [norm * rtol ** (leg / legs) for leg in range(legs - 1, 0, -1)]
        alpha = beta = 0j
        iteration = 0
        while not (reason := _report(ksp, iteration, norm / scale)):
            if iteration == most:
                return int(Reason.DIVERGED_MAX_IT)
            iteration += 1
            curvature = vectors.turn(alpha, beta)
            if not curvature or not rho:
                return int(Reason.DIVERGED_BREAKDOWN)
            alpha, previous = rho / curvature, rho
            rho, norm = vectors.descend(alpha)
            if corrections and norm < corrections[-1]:
                believed = corrections.pop()
                vectors.add_to(x, alpha, scale)
                alpha = 0j
                rho, norm = vectors.set_residual(self._residual(b, x), scale)
                if norm > 3 * believed:
                    return int(Reason.DIVERGED_BREAKDOWN)
            beta = rho / previous
        vectors.add_to(x, alpha, scale)
        return reason

    def _residual(self, b: Values, x: Values) -> Values:
        product = self.A.double
        product.x[:] = x
        product()
        return np.subtract(b, product.y, out=product.y)


def _report(ksp: PETSc.KSP, iteration: int, norm: float) -> int:
    """Tell PETSc's monitors, and ask its convergence test."""
    ksp.setIterationNumber(iteration)
    ksp.setResidualNorm(norm)
    ksp.monitor(iteration, norm)
    return int(ksp.callConvergenceTest(iteration, norm))
