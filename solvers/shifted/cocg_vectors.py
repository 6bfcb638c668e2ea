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
from wavegc.solvers.core.vectors import address


class CocgVectors:
    """The product's own buffers hold the direction p, and in turn q = A p and z = D⁻¹r."""

    def __init__(self, comm: MPI.Comm, product: ShiftedProduct) -> None:
        self.comm, self.product = comm, product
        self.p, self.q = p, q = product.x, product.y
        self.is_single = np.finfo(p.dtype).bits == 32
        self.x, self.r = np.zeros((2, len(p)), dtype=p.dtype)
        self.numbers = np.zeros(2, dtype=complex)  # factors on the way in, sums on the way out
        parts = 2 if np.iscomplexobj(p) else 1
        source = f"using Real = {'float' if self.is_single else 'double'};\n"
        source += f"constexpr int parts = {parts};\n"
        with together(comm):
            source += Path(__file__).with_suffix(".cpp").read_text(encoding="utf-8")
            library = compile_library(source, f"cocg-{p.dtype.name}")

        def bound(name: str, *vectors: Values) -> Callable[..., object]:
            arguments = map(address, (self.numbers, *vectors))
            return partial(library[name], ctypes.c_long(parts * len(p)), *arguments)

        self._load, self._unload = bound("load", self.r), bound("unload", p, self.x)
        self._update_direction, self._dot = (
            bound("update_direction", q, p, self.x),
            bound("dot", p, q),
        )
        self._update_residual = bound("update_residual", q, self.r)

    def clear(self) -> None:
        """A solve begins by multiplying p and q with zero, which no NaN may spoil."""
        self.p[:] = self.q[:] = self.x[:] = 0

    def precondition_with(self, diagonal: BlockDiagonal) -> None:
        self.diagonal, self._inverse = diagonal, address(diagonal.inverse_as(self.r.dtype))

    def set_residual(self, b: Values, image: Values | None, scale: float) -> None:
        """r = scale · (b - image)."""
        self.numbers[0] = scale
        self._load(address(b), None if image is None else address(image))

    def update_direction(self, alpha: complex, beta: complex) -> complex:
        """x += α p;  p = z + β p;  q = A p. Returns pᵀq."""
        self.numbers[:] = alpha, beta
        self._update_direction()
        self.product()
        self._dot()
        return self._sums()[0]

    def update_residual(self, alpha: complex) -> tuple[complex, float]:
        """r -= α q;  z = D⁻¹r. Returns rᵀz and the residual norm."""
        self.numbers[0] = alpha
        self._update_residual(self._inverse)
        if len(rows := self.diagonal.rows):
            self.q[rows] = z = self.diagonal.in_block(self.r)
            self.numbers += self.r[rows] @ z, abs(np.vdot(self.r[rows], z))
        rho, square = self._sums()
        return rho, sqrt(square.real + square.imag)

    def add_to(self, total: Values, alpha: complex, scale: float) -> None:
        """total += (x + α p) / scale;  x = 0."""
        self.numbers[:] = alpha, 1 / scale
        self._unload(address(total))

    def _sums(self) -> list[complex]:
        if self.comm.size > 1:
            self.comm.Allreduce(MPI.IN_PLACE, self.numbers)
        return self.numbers.tolist()
