"""A rough solve of a split in which the mass dominates."""

from __future__ import annotations

from petsc4py import PETSc

from wavegc.preconditioners.inner_solve import InnerSolve, rough_cg


class Jacobi(InnerSolve):
    """CG on the diagonal. For a step in proportion to the cells, its count does not grow."""

    def configure(self, ksp: PETSc.KSP) -> None:
        rough_cg(ksp)
        ksp.pc.setType("jacobi")
