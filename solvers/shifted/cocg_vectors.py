"""COCG's vectors, and its fused passes over them (cocg_vectors.cpp)."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from functools import partial
from math import sqrt
from pathlib import Path
from typing import Protocol

import numpy as np
from mpi4py import MPI

from wavegc.arrays import Values
from wavegc.collective import together
from wavegc.preconditioners.block_diagonal import BlockDiagonal
from wavegc.solvers.core.native import compile_library
from wavegc.solvers.core.system import ShiftedProduct
from wavegc.solvers.core.vectors import address, aligned


class Preconditioning(ShiftedProduct, Protocol):
    """y = P x, where P is symmetric and near the inverse of a shifted system."""

    @property
    def form(self) -> Values:
        """One complex number: this rank's share of xᵀy, after a call."""


class CocgVectors:
    """The product's own buffers hold the direction p, and in turn q = A p and z = P r.

    P is the inverse of a diagonal, or else `schwarz`, a product from r to the same buffer.
    """

    def __init__(
        self, comm: MPI.Comm, product: ShiftedProduct, schwarz: Preconditioning | None
    ) -> None:
        self.comm, self.product, self.schwarz = comm, product, schwarz
        self.p, self.q = p, q = product.x, product.y
        self.is_single = np.finfo(p.dtype).bits == 32
        self.x = aligned(len(p), p.dtype)
        self.r = schwarz.x if schwarz else aligned(len(p), p.dtype)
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
        self._update_direction = bound("update_direction", q, p, self.x)
        self._update_residual = bound("update_residual", q, self.r)
        self._update_with_diagonal = bound("update_with_diagonal", q, self.r)
        self._curvature = bound("dot", p, q)

    def clear(self) -> None:
        """A solve begins by multiplying p and q with zero, which no NaN may spoil."""
        self.p[:] = self.q[:] = self.x[:] = 0

    def precondition_with(self, diagonal: BlockDiagonal) -> None:
        """With `schwarz`, the diagonal only gives the norm, and must have no block."""
        self.diagonal, dtype = diagonal, self.r.dtype
        self._weights = address((diagonal.sizes_as if self.schwarz else diagonal.inverse_as)(dtype))

    def set_residual(self, b: Values, image: Values | None, scale: float) -> None:
        """r = scale · (b - image)."""
        self.numbers[0] = scale
        self._load(address(b), None if image is None else address(image))

    def update_direction(self, alpha: complex, beta: complex) -> complex:
        """x += α p;  p = z + β p;  q = A p. Returns pᵀq."""
        self.numbers[:] = alpha, beta
        self._update_direction()
        self.product()
        self._curvature()
        return self._sums()[0]

    def update_residual(self, alpha: complex) -> float:
        """r -= α q. Returns the residual norm."""
        self.numbers[0] = alpha
        (self._update_residual if self.schwarz else self._update_with_diagonal)(self._weights)
        if len(rows := self.diagonal.rows):
            self.q[rows] = z = self.diagonal.in_block(self.r)
            self.numbers += self.r[rows] @ z, abs(np.vdot(self.r[rows], z))
        self._rho, square = self._sums()
        return sqrt(square.real + square.imag)

    def precondition(self) -> complex:
        """z = P r, which for a diagonal `update_residual` has found already. Returns rᵀz."""
        if not self.schwarz:
            return self._rho
        self.schwarz()
        self.numbers[:] = self.schwarz.form
        return self._sums()[0]

    def add_to(self, total: Values, alpha: complex, scale: float) -> None:
        """total += (x + α p) / scale;  x = 0."""
        self.numbers[:] = alpha, 1 / scale
        self._unload(address(total))

    def _sums(self) -> list[complex]:
        if self.comm.size > 1:
            self.comm.Allreduce(MPI.IN_PLACE, self.numbers)
        return self.numbers.tolist()
