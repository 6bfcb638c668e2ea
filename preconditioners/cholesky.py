"""An exact solve of a split, for problems whose factor fits in memory."""

from __future__ import annotations

from petsc4py import PETSc

from wavegc.preconditioners.inner_solve import InnerSolve


class Cholesky(InnerSolve):
    """CHOLMOD on one rank where PETSc has it, and else MUMPS."""

    def configure(self, ksp: PETSc.KSP) -> None:
        serial = ksp.comm.size == 1 and PETSc.Sys.hasExternalPackage("suitesparse")
        ksp.setType("preonly")
        ksp.pc.setType("cholesky")
        ksp.pc.setFactorSolverType("cholmod" if serial else "mumps")
