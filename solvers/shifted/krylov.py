"""What the three methods share: a KSP that users' options reach."""

from __future__ import annotations

from petsc4py import PETSc

from wavegc.arrays import Vector
from wavegc.errors import InputError
from wavegc.solvers.core.failure import SolveError, require_convergence

MOST_ITERATIONS = 10_000


def new_ksp(A: PETSc.Mat, P: PETSc.Mat, rtol: float) -> PETSc.KSP:
    """A KSP with no prefix and a purely relative tolerance, as the units are the user's."""
    ksp = PETSc.KSP().create(A.comm)
    ksp.setOperators(A, P)
    ksp.setTolerances(rtol=rtol, atol=0, divtol=1e8, max_it=MOST_ITERATIONS)
    return ksp


def has_petsc_options() -> bool:
    """Whether the user has given any for these solvers."""
    return any(key.startswith(("ksp_", "pc_", "fieldsplit_")) for key in PETSc.Options().getAll())


def apply_options(ksp: PETSc.KSP, method: str) -> None:
    """Let PETSc's options override our settings, and set up."""
    try:
        ksp.setFromOptions()
        ksp.setUp()
    except PETSc.Error as error:
        reason = str(error).splitlines()[-1].partition("] ")[2] or str(error)
        if has_petsc_options():
            raise InputError(
                f"PETSc cannot apply the options after '--' to the {method} method: {reason}. "
                "Change them, or choose another solver.method."
            ) from None
        raise SolveError(f"PETSc could not set up the {method} method: {reason}") from None


def solve(ksp: PETSc.KSP, rhs: Vector, solution: Vector) -> int:
    """Solve between two contiguous arrays, and return the iterations taken."""
    sizes = ksp.getOperators()[0].getSizes()[0]
    b, x = (PETSc.Vec().createWithArray(a, sizes, comm=ksp.comm) for a in (rhs, solution))
    ksp.solve(b, x)
    b.destroy()
    x.destroy()
    require_convergence(ksp)
    return int(ksp.getIterationNumber())
