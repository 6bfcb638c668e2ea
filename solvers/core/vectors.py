"""Passes over long vectors of doubles (vectors.cpp), and the types of number that solvers use."""

from __future__ import annotations

import ctypes
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from wavegc.arrays import Indices, Values
from wavegc.collective import together
from wavegc.solvers.core.native import compile_library


def number_type(s: complex, single: bool = False) -> np.dtype[Any]:
    """The dtype of a shifted system's vectors: a real shift needs no complex numbers."""
    return np.result_type(np.float32 if single else np.float64, 1j if s.imag else 1)


def address(array: Values) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


class Reordering:
    """Between a vector of owned rows and one that has row `rows[i]` at place i, or -1 for none.

    Making it is collective. Each `out` is contiguous, real or complex, in double precision.
    """

    def __init__(self, comm: MPI.Comm, rows: Indices) -> None:
        self.rows = np.ascontiguousarray(rows, np.int32)
        with together(comm):
            source = Path(__file__).with_suffix(".cpp").read_text(encoding="utf-8")
            self._library = compile_library(source, "vectors")

    def gather(self, owned: Values, out: Values) -> Values:
        """Places without a row get 0."""
        return self._move(self._library.gather, owned, out)

    def scatter(self, placed: Values, out: Values) -> Values:
        """Rows without a place keep their value."""
        return self._move(self._library.scatter, placed, out)

    def _move(self, function: Any, vector: Values, out: Values) -> Values:
        vector = np.ascontiguousarray(vector, out.dtype)
        sizes = map(ctypes.c_long, (len(self.rows), out.itemsize // 8))
        function(*sizes, *map(address, (self.rows, vector, out)))
        return out
