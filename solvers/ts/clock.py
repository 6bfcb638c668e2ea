"""The end of a run. These calls of PETSc's public C interface are missing from petsc4py."""

from __future__ import annotations

import ctypes
from functools import cache

from petsc4py import PETSc


def next_step(ts: PETSc.TS) -> float:
    """What TSAdapt makes of the step after this one, so as to meet end and evaluation times."""
    handle, adapt = ctypes.c_void_p(ts.handle), ctypes.c_void_p()
    tau, accept = ctypes.c_double(ts.getTimeStep()), ctypes.c_int()
    chosen = ctypes.c_double()
    _call("TSGetAdapt", handle, ctypes.byref(adapt))
    _call("TSAdaptChoose", adapt, handle, tau, None, ctypes.byref(chosen), ctypes.byref(accept))
    return chosen.value


def is_final_interpolation(ts: PETSc.TS, t: float) -> bool:
    """Whether TSSolve has stepped over the final time, and asks for the solution there."""
    option = ctypes.c_int()
    _call("TSGetExactFinalTime", ctypes.c_void_p(ts.handle), ctypes.byref(option))
    interpolates = option.value == PETSc.TS.ExactFinalTime.INTERPOLATE
    return bool(interpolates and ts.getConvergedReason() > 0 and t == ts.getMaxTime())


@cache
def _library() -> ctypes.PyDLL:
    # Symbols are looked up through the extension, so they come from the PETSc that it uses.
    return ctypes.PyDLL(PETSc.__file__)


def _call(name: str, *arguments: object) -> None:
    if code := getattr(_library(), name)(*arguments):
        raise PETSc.Error(code)
