"""COCG's vectors, and its fused passes over them (cocg_vectors.cpp)."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from functools import partial
from math import sqrt
from pathlib import Path

import numpy as np
from mpi4py import MPI

from wavegc.arrays import Values
from wavegc.collective import together
from wavegc.preconditioners.block_diagonal import BlockDiagonal
from wavegc.solvers.core.native import compile_library
from wavegc.solvers.core.system import ShiftedProduct


class CocgVectors:
    """The direction p and its image q are the product's own buffers, so nothing is copied."""

    def __init__(self, comm: MPI.Comm, product: ShiftedProduct, diagonal: BlockDiagonal) -> None:
        self.comm, self.product, self.diagonal = comm, product, diagonal
        self.is_single = product.x.dtype == np.complex64
        self.inverse = diagonal.inverse.astype(product.x.dtype, copy=False)
        self.x, self.r = np.zeros((2, len(self.inverse)), dtype=product.x.dtype)
        self.numbers = np.zeros(2, dtype=complex)  # factors on the way in, sums on the way out
        with together(comm):
            self.library = compile_library(Path(__file__).with_suffix(".cpp").read_text(), "cocg")
        p, q = product.x, product.y
        p[:] = q[:] = 0  # A solve begins by multiplying them with zero, which no NaN must spoil.
        self._turn = self._bound("turn", self.inverse, self.r, p, self.x)
        self._dot = self._bound("dot", p, q)
        self._descend = self._bound("descend", self.inverse, q, self.r)
        self._load, self._unload = self._bound("load", self.r), self._bound("unload", p, self.x)

    def set_residual(self, residual: Values, scale: float) -> tuple[complex, float]:
        """r = scale · residual. Returns as `descend` does."""
        self.numbers[0] = scale
        self._load(_address(residual))
        return self.descend(0)

    def turn(self, alpha: complex, beta: complex) -> complex:
        """x += α p;  p = D⁻¹r + β p;  q = A p. Returns pᵀq."""
        self.numbers[:] = alpha, beta
        self._turn()
        if len(self.diagonal.rows):
            self.product.x[self.diagonal.rows] += self.in_block
        self.product()
        self._dot()
        return self._sums()[0]

    def descend(self, alpha: complex) -> tuple[complex, float]:
        """r -= α q. Returns rᵀD⁻¹r and the residual norm."""
        self.numbers[0] = alpha
        self._descend()
        if len(self.diagonal.rows):
            r, self.in_block = self.r[self.diagonal.rows], self.diagonal.in_block(self.r)
            self.numbers += r @ self.in_block, abs(np.vdot(r, self.in_block))
        rho, square = self._sums()
        return rho, sqrt(square.real + square.imag)

    def add_to(self, total: Values, alpha: complex, scale: float) -> None:
        """total += (x + α p) / scale;  x = 0."""
        self.numbers[:] = alpha, 1 / scale
        self._unload(_address(total))

    def _sums(self) -> list[complex]:
        if self.comm.size > 1:
            self.comm.Allreduce(MPI.IN_PLACE, self.numbers)
        return self.numbers.tolist()

    def _bound(self, name: str, *vectors: Values) -> Callable[..., object]:
        function = self.library[f"{name}_{'float' if self.is_single else 'double'}"]
        return partial(
            function, ctypes.c_long(len(self.r)), *map(_address, (self.numbers, *vectors))
        )


def _address(array: Values) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)
