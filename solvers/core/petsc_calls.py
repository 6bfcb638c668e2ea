"""Calling the functions of PETSc's public C interface that petsc4py lacks."""

from __future__ import annotations

import ctypes
from functools import cache

from petsc4py import PETSc


def call_petsc(name: str, *arguments: object) -> None:
    """Call a function by its name in C, with ctypes arguments. Raise if it fails."""
    if code := getattr(_library(), name)(*arguments):
        raise PETSc.Error(code)


@cache
def _library() -> ctypes.PyDLL:
    # Symbols are looked up through the extension, so they come from the PETSc that it uses.
    return ctypes.PyDLL(PETSc.__file__)
