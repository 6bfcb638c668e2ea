"""Meeting the final time, by calls of PETSc's public C interface that petsc4py lacks."""

from __future__ import annotations

import ctypes

from petsc4py import PETSc

from wavegc.solvers.core.petsc_calls import call_petsc


def next_step(ts: PETSc.TS) -> float:
    """What TSAdapt makes of the step after this one, so as to meet end and evaluation times."""
    handle, adapt = ctypes.c_void_p(ts.handle), ctypes.c_void_p()
    tau, accept = ctypes.c_double(ts.getTimeStep()), ctypes.c_int()
    chosen = ctypes.c_double()
    call_petsc("TSGetAdapt", handle, ctypes.byref(adapt))
    call_petsc(
        "TSAdaptChoose", adapt, handle, tau, None, ctypes.byref(chosen), ctypes.byref(accept)
    )
    return chosen.value


def is_final_interpolation(ts: PETSc.TS, t: float) -> bool:
    """Whether TSSolve has stepped over the final time, and asks for the solution there."""
    option = ctypes.c_int()
    call_petsc("TSGetExactFinalTime", ctypes.c_void_p(ts.handle), ctypes.byref(option))
    interpolates = option.value == PETSc.TS.ExactFinalTime.INTERPOLATE
    return bool(interpolates and ts.getConvergedReason() > 0 and t == ts.getMaxTime())
