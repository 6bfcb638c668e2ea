"""Passes over long vectors of doubles (vectors.cpp), and the types of number that solvers use."""

from __future__ import annotations

import ctypes
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from wavegc.arrays import Array, Indices, Values, Vector
from wavegc.collective import together
from wavegc.solvers.core.native import compile_library


def number_type(s: complex, single: bool = False) -> np.dtype[Any]:
    """The dtype of a shifted system's vectors: a real shift needs no complex numbers."""
    return np.result_type(np.float32 if single else np.float64, 1j if s.imag else 1)


def address(array: Values) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


def aligned(size: int, dtype: Any) -> Values:
    """Zeros that start on a cache line."""
    itemsize = np.dtype(dtype).itemsize
    memory = np.zeros(size * itemsize + 64, dtype=np.uint8)
    return memory[-memory.ctypes.data % 64 :][: size * itemsize].view(dtype)


class Reordering:
    """Between a vector of owned rows and one that has row `rows[i]` at place i, or -1 for none.

    Making it is collective. Each `out` is contiguous, real or complex, in double precision.
    """

    def __init__(self, comm: MPI.Comm, rows: Indices) -> None:
        self.rows = np.ascontiguousarray(rows, np.int32)
        self._library = _library(comm)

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


class VectorPasses:
    """Sums of contiguous vectors in double precision, each in one pass. Making it is collective.

    The rows of a matrix serve as a list of vectors.
    """

    def __init__(self, comm: MPI.Comm) -> None:
        self._library = _library(comm)

    def combine(self, weights: Array, vectors: Iterable[Vector], out: Array) -> None:
        """out = weights @ vectors. Both may be parts of complex vectors, but must not overlap."""
        weights = np.ascontiguousarray(weights, float)
        length, *counts, stride = map(
            ctypes.c_long, (out.shape[1], *weights.shape, out.strides[1] // 8)
        )
        vectors = list(vectors)
        strides = (ctypes.c_long * len(vectors))(*(vector.strides[0] // 8 for vector in vectors))
        arrays = address(weights), _addresses(vectors), strides, _addresses(out)
        self._library.combine(length, *counts, *arrays, stride)

    def joined(self, weights: Array, vectors: Array | list[Vector]) -> Values:
        """`weights @ vectors` as one vector: real for one row of weights, and complex for two."""
        parts = np.empty((len(vectors[0]), len(weights)))
        self.combine(weights, vectors, parts.T)
        return parts.view(complex if len(weights) == 2 else float)[:, 0]

    def add_parts(self, factor: complex, x: Values, parts: Array) -> None:
        """Add the real and any imaginary part of factor · x to the rows of `parts`."""
        x = np.ascontiguousarray(x, complex) if len(parts) == 2 else np.ascontiguousarray(x.real)
        number, imaginary = (
            np.array(factor, complex),
            address(parts[1]) if len(parts) == 2 else None,
        )
        self._library.add_parts(
            ctypes.c_long(len(x)), address(number), address(x), address(parts[0]), imaginary
        )

    def subtract(
        self, f: list[Vector], mass: Vector | None, a: list[Vector], weights: Vector, out: Values
    ) -> Array:
        """out = f - mass · a, from their parts. Returns Σ weights |out|², and that of mass · a."""
        sums, sizes = np.zeros(2), map(ctypes.c_long, (len(out), len(f)))
        inputs = _addresses(f), None if mass is None else address(mass), _addresses(a)
        self._library.subtract(*sizes, *inputs, *map(address, (weights, out, sums)))
        return sums


def _addresses(vectors: Iterable[Vector]) -> ctypes.Array[ctypes.c_void_p]:
    addresses = [vector.ctypes.data for vector in vectors]
    return (ctypes.c_void_p * len(addresses))(*addresses)


def _library(comm: MPI.Comm) -> ctypes.CDLL:
    with together(comm):
        source = Path(__file__).with_suffix(".cpp").read_text(encoding="utf-8")
        return compile_library(source, "vectors")
