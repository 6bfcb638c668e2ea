"""A rough solve of a split in which the stiffness dominates."""

from __future__ import annotations

from petsc4py import PETSc

from wavegc.preconditioners.inner_solve import InnerSolve, rough_cg


class Multigrid(InnerSolve):
    """CG with GAMG's smoothed aggregation, at a cost in proportion to the unknowns."""

    def configure(self, ksp: PETSc.KSP) -> None:
        rough_cg(ksp)
        ksp.pc.setType("gamg")
