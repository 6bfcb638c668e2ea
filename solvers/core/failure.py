"""A computation that broke down."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from petsc4py import PETSc

NOT_FINITE = (
    "a value is NaN or infinite. Check that the sources, the boundary data and their derivatives "
    "in time are finite there"
)


class SolveError(RuntimeError):
    """A solve did not converge or gave values that are not finite. All ranks raise it."""


def require_convergence(ksp: PETSc.KSP) -> None:
    """Raise unless the last solve converged."""
    reason, reasons = ksp.getConvergedReason(), ksp.ConvergedReason
    if reason == reasons.DIVERGED_NANORINF:
        raise SolveError(NOT_FINITE)
    if reason < 0:
        name = next((key for key, value in vars(reasons).items() if value == reason), reason)
        raise SolveError(
            f"the linear solver did not converge ({name} after {ksp.getIterationNumber()} "
            "iterations). Try a shorter step, a larger solver.rtol or solver.method = 'direct'"
        )
