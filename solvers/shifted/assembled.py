"""The slab assembler, and the two methods that solve what it builds.

A complex system (R + iJ)(x + iy) = f + ig is the real block system

    [ R  -J ] [x]   [f]
    [ J   R ] [y] = [g],

with R positive definite. A real shift leaves R alone.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from petsc4py import PETSc

from wavegc.arrays import Values
from wavegc.preconditioners.cholesky import Cholesky
from wavegc.preconditioners.inner_solve import InnerSolve
from wavegc.preconditioners.jacobi import Jacobi
from wavegc.preconditioners.multigrid import Multigrid
from wavegc.solvers.core.system import System
from wavegc.solvers.shifted import krylov
from wavegc.solvers.shifted.condensation import Condensation
from wavegc.solvers.shifted.stiffness import Stiffness, stiffness

# Below these stiffnesses the mass dominates, and the diagonal is the faster choice.
CHOLESKY_STIFFNESS, MULTIGRID_STIFFNESS = 10, 100


def split_preconditioner(stiff: Stiffness, may_factor: bool) -> type[InnerSolve]:
    if may_factor and (stiff.mean > CHOLESKY_STIFFNESS or stiff.largest > MULTIGRID_STIFFNESS):
        return Cholesky
    return Multigrid if stiff.mean > MULTIGRID_STIFFNESS else Jacobi


class _AssembledSolver:
    """Condenses one shifted system, and solves it with the KSP that a subclass makes."""

    ksp: PETSc.KSP
    sign = 1  # of the second block row

    def __init__(self, system: System, s: complex, condense: bool) -> None:
        self.system, self.matrices = system, system.matrices()
        self.interiors = self.matrices.interiors if condense else None
        A = self.matrices.combination(1 / s, 1, s)
        for part in system.auxiliary.values():
            A = A + part.matrix(s)
        self.skeleton = Condensation(self.matrices.comm, A, system.fixed, self.interiors)
        self.is_complex = bool(s.imag)
        self.is_empty = not self.skeleton.parts[0].getSize()[0]

    def solve(self, rhs: Values) -> tuple[Values, int]:
        r = self.skeleton.restrict(rhs)
        b = np.concatenate([r.real, self.sign * r.imag] if self.is_complex else [r.real])
        x = np.zeros_like(b)
        iterations = 0 if self.is_empty else krylov.solve(self.ksp, b, x)
        if self.is_complex:
            return self.skeleton.extend(x[: len(r)] + 1j * x[len(r) :], rhs), iterations
        return self.skeleton.extend(x, rhs).real, iterations

    def destroy(self) -> None:
        if not self.is_empty:
            self.ksp.destroy()
        self.skeleton.destroy()


class DirectSolver(_AssembledSolver):
    """MUMPS. With its second row negated the block system is symmetric, which halves the work."""

    sign = -1

    def __init__(self, system: System, s: complex, condense: bool, rtol: float) -> None:
        super().__init__(system, s, condense)
        if self.is_empty:
            return
        A = self.skeleton.parts[0]
        if self.is_complex:
            R, J = self.skeleton.parts
            A = PETSc.Mat().createNest([[R, -J], [-J, -R]], comm=R.comm).convert("aij")
            A.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        self.ksp = krylov.new_ksp(A, A, rtol)
        self.ksp.setType("preonly")
        self.ksp.pc.setType("cholesky")
        self.ksp.pc.setFactorSolverType("mumps")
        krylov.apply_options(self.ksp, "direct")


class FieldsplitSolver(_AssembledSolver):
    """FGMRES with block Gauss-Seidel, and one of our preconditioners on each split.

    As |xᵀJx| ≤ tan(arg s) xᵀRx, the eigenvalues lie between 1 and 1/cos²(arg s), whatever the
    mesh and the step.
    """

    def __init__(
        self, system: System, s: complex, condense: bool, rtol: float, factor: bool
    ) -> None:
        super().__init__(system, s, condense)
        if self.is_empty:
            return
        R = self.skeleton.parts[0]
        P = self._definite_block(s) if system.auxiliary and self.is_complex else R
        inner = split_preconditioner(stiffness(replace(system, block=None), s), factor)()
        if isinstance(inner, Multigrid):
            self._describe_for_multigrid(P)

        if self.is_complex:
            J = self.skeleton.parts[1]
            minus_J = -J
            A, B = (PETSc.Mat().createNest([[D, minus_J], [J, D]], comm=R.comm) for D in (R, P))
            self.ksp = krylov.new_ksp(A, B, rtol)
            self.ksp.pc.setType("fieldsplit")
            self.ksp.pc.setFieldSplitIS(*zip("01", B.getNestISs()[0], strict=True))
            splits = self.ksp.pc.getFieldSplitSubKSP()
        else:
            self.ksp = krylov.new_ksp(R, P, rtol)
            splits = [self.ksp]
        for split in splits:
            split.setType("preonly")
            split.pc.setType("python")
            split.pc.setPythonContext(inner)
        self.ksp.setType("fgmres")
        krylov.apply_options(self.ksp, "fieldsplit")

    def _definite_block(self, s: complex) -> PETSc.Mat:
        """A complex stretching can make R indefinite. A real one of the same size cannot."""
        A = self.matrices.combination((1 / s).real, 1, s.real)
        for part in self.system.auxiliary.values():
            A = A + s.real / abs(s) * part.matrix(abs(s))
        return Condensation(self.matrices.comm, A, self.system.fixed, self.interiors).parts[0]

    def _describe_for_multigrid(self, P: PETSc.Mat) -> None:
        """Hand on the modes of low energy, such as an elastic body's rigid motions."""
        if self.matrices.near_nullspace is None:
            return
        modes: list[PETSc.Vec] = []
        for whole in self.matrices.near_nullspace.getVecs():
            mode = P.createVecRight()
            mode.array_w[:] = whole.array_r[self.skeleton.skeleton]
            for other in modes:
                mode.axpy(-mode.dot(other), other)
            if mode.normalize() > 1e-8:
                modes.append(mode)
        P.setBlockSize(self.matrices.K.getBlockSize())
        P.setNearNullSpace(PETSc.NullSpace().create(vectors=modes, comm=P.comm))
