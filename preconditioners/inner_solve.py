"""What the preconditioners of the splits share."""

from __future__ import annotations

from abc import ABC, abstractmethod

from petsc4py import PETSc


class InnerSolve(ABC):
    """Solves a positive definite block with a KSP of its own, whose options start `-split_`.

    Both splits of a slab have the same matrix, so one instance serves both with one set-up.
    """

    def __init__(self) -> None:
        self.ksp = PETSc.KSP()

    @abstractmethod
    def configure(self, ksp: PETSc.KSP) -> None:
        """Choose the inner solver."""

    def setUp(self, pc: PETSc.PC) -> None:
        _, P = pc.getOperators()
        if self.ksp and self.ksp.getOperators()[1] == P:
            return
        self.ksp = PETSc.KSP().create(pc.comm)
        self.ksp.incrementTabLevel(1, parent=pc)
        self.ksp.setOptionsPrefix("split_")
        self.ksp.setOperators(P)
        self.configure(self.ksp)
        self.ksp.setFromOptions()
        self.ksp.setUp()

    def apply(self, _: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.ksp.solve(x, y)

    def view(self, _: PETSc.PC, viewer: PETSc.Viewer) -> None:
        if self.ksp:
            self.ksp.view(viewer)

    def destroy(self, _: PETSc.PC) -> None:
        self.ksp.destroy()


def rough_cg(ksp: PETSc.KSP) -> None:
    """Two digits by CG: the outer iteration gains about one an iteration."""
    ksp.setType("cg")
    ksp.setNormType(PETSc.KSP.NormType.NATURAL)
    ksp.setTolerances(rtol=1e-2, atol=0, max_it=500)
