"""Time: Galerkin-collocation schemes for M u'' + C u' + K u = f, on PETSc and NumPy alone."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from wavegc.solvers.ts.stepper import GalerkinCollocation

__all__ = ["GalerkinCollocation"]


def __getattr__(name: str) -> object:
    # Late, so that reading a scheme's name does not start PETSc and MPI.
    if name == "GalerkinCollocation":
        from wavegc.solvers.ts.stepper import GalerkinCollocation

        return GalerkinCollocation
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
