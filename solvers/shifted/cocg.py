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
from wavegc.solvers.shifted.cocg_vectors import CocgVectors, Preconditioning

# Single precision can reduce the residual by this factor, times the stiffness, with room to spare.
SINGLE_REACH = 2e-6
WORTHWHILE_REACH = 1e-2
# The most iterations on the mass, and what the first must gain for the others to follow.
MASS_ITERATIONS, SMOOTH_GAIN = 5, 0.2
Reason = PETSc.KSP.ConvergedReason


class TwoPrecisions(Protocol):
    comm: MPI.Comm

    @property
    def single(self) -> ShiftedProduct: ...

    @property
    def double(self) -> ShiftedProduct: ...

    def schwarz(self, product: ShiftedProduct) -> Preconditioning | None:
        """A preconditioner that writes to the product's y, unless the diagonal is to serve."""


class COCG:
    """The residual norm is that of the diagonal: about the root of Σ |r_i|² / |A_ii|.

    A wave that the step resolves is nearly solved for by the `mass` alone, whereas the diagonal
    would make it rough. So if a mass is given, it preconditions the first few iterations.
    """

    def __init__(
        self,
        A: TwoPrecisions,
        diagonal: BlockDiagonal,
        mass: BlockDiagonal | None,
        stiffness: float,
    ) -> None:
        self.A, self.diagonal, self.mass = A, diagonal, mass
        largest = A.comm.allreduce(float(np.abs(diagonal.inverse).max(initial=0)), op=max)
        self.root_of_diagonal = 1 / sqrt(largest or 1)
        self.reach = SINGLE_REACH * stiffness
        self.vectors = self._vectors(A.single if self.reach < WORTHWHILE_REACH else A.double)

    def solve(self, ksp: PETSc.KSP, b: PETSc.Vec, x: PETSc.Vec) -> None:
        size, number = b.norm(), self.diagonal.inverse.dtype
        rhs, solution = b.array_r.view(number), x.array_w.view(number)
        solution[:] = 0
        if not size or not isfinite(size):
            ksp.setIterationNumber(0)
            ksp.setConvergedReason(Reason.DIVERGED_NANORINF if size else Reason.CONVERGED_ATOL)
            return
        # Scaled so that any units fit into the range of single precision.
        scale = self.root_of_diagonal / size
        reason = self._iterate(ksp, rhs, solution, scale)
        if reason < 0 and self.vectors.is_single:
            self.vectors.clear()
            self.vectors = self._vectors(self.A.double)
            solution[:] = 0
            reason = self._iterate(ksp, rhs, solution, scale)
        ksp.setConvergedReason(reason)

    def view(self, _: PETSc.KSP, viewer: PETSc.Viewer) -> None:
        precision = "single precision, corrected in double" if self.vectors.is_single else "double"
        preconditioner = "additive Schwarz on the cells" if self.vectors.schwarz else "the diagonal"
        viewer.printfASCII(f"COCG with {preconditioner}, in {precision}\n")

    def _vectors(self, product: ShiftedProduct) -> CocgVectors:
        return CocgVectors(self.A.comm, product, self.A.schwarz(product))

    def _iterate(self, ksp: PETSc.KSP, b: Values, x: Values, scale: float) -> int:
        vectors = self.vectors
        rtol, _, _, most = ksp.getTolerances()
        rtol = max(rtol, 1e-20)
        legs = ceil(log(rtol) / log(self.reach)) if vectors.is_single and rtol < 1 else 1
        if not vectors.is_single:
            vectors.clear()  # Other products have used these buffers.

        vectors.set_residual(b, None, scale)
        vectors.precondition_with(self.diagonal)
        norm = vectors.update_residual(0)
        corrections = [norm * rtol ** (leg / legs) for leg in range(legs - 1, 0, -1)]
        if reason := _report(ksp, 0, norm / scale):
            return reason
        iteration, alpha, rho = 0, 0j, 0j
        if self.mass is not None and most > MASS_ITERATIONS:
            iteration, alpha = self._start_on_the_mass(self.mass, norm * rtol)
            vectors.precondition_with(self.diagonal)
            norm = vectors.update_residual(0)
            corrections = [level for level in corrections if level < norm]
            reason = _report(ksp, iteration, norm / scale)

        while not reason:
            if iteration == most:
                return int(Reason.DIVERGED_MAX_IT)
            iteration += 1
            previous, rho = rho, vectors.precondition()
            curvature = vectors.update_direction(alpha, rho / previous if previous else 0)
            if not curvature or not rho:
                return int(Reason.DIVERGED_BREAKDOWN)
            alpha = rho / curvature
            norm = vectors.update_residual(alpha)
            if corrections and norm < corrections[-1]:
                believed = corrections.pop()
                vectors.add_to(x, alpha, scale)
                vectors.set_residual(b, self._image(x), scale)
                alpha = 0j
                norm = vectors.update_residual(0)
                if norm > 3 * believed:
                    return int(Reason.DIVERGED_BREAKDOWN)
            reason = _report(ksp, iteration, norm / scale)
        vectors.add_to(x, alpha, scale)
        return reason

    def _start_on_the_mass(self, mass: BlockDiagonal, enough: float) -> tuple[int, complex]:
        """Returns the iterations taken, and the last α, whose step is not yet added to x."""
        vectors = self.vectors
        vectors.precondition_with(mass)
        first_norm = vectors.update_residual(0)
        alpha = rho = 0j
        for iteration in range(1, MASS_ITERATIONS + 1):
            previous, rho = rho, vectors.precondition()
            curvature = vectors.update_direction(alpha, rho / previous if previous else 0)
            if not curvature or not rho:
                return iteration, 0j
            alpha = rho / curvature
            norm = vectors.update_residual(alpha)
            if not enough < norm < SMOOTH_GAIN * first_norm:
                break
        return iteration, alpha

    def _image(self, x: Values) -> Values:
        product = self.A.double
        product.x[:] = x
        product()
        return product.y


def _report(ksp: PETSc.KSP, iteration: int, norm: float) -> int:
    """Tell PETSc's monitors, and ask its convergence test."""
    ksp.setIterationNumber(iteration)
    ksp.setResidualNorm(norm)
    ksp.monitor(iteration, norm)
    return int(ksp.callConvergenceTest(iteration, norm))
