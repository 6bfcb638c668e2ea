"""Assembled M, C and K as operators."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc
from scipy.sparse import coo_array, csr_array

from wavegc.arrays import Indices, Vector

Rows: TypeAlias = csr_array  # the rows that this rank owns, with global column numbers
RealProduct: TypeAlias = Callable[[Vector], Vector]


@dataclass(frozen=True)
class Matrices:
    """Symmetric AIJ matrices with one layout."""

    M: PETSc.Mat
    C: PETSc.Mat | None
    K: PETSc.Mat
    interiors: Indices | None = None  # [cell, n]: owned rows that couple within their cell only
    near_nullspace: PETSc.NullSpace | None = None  # of K, for multigrid

    @cached_property
    def comm(self) -> MPI.Comm:
        return self.M.comm.tompi4py()

    @cached_property
    def rows(self) -> int:
        return int(self.M.getLocalSize()[0])

    @cached_property
    def lumped(self) -> bool:
        M = owned_rows(self.M)
        return bool(self.comm.allreduce(M.count_nonzero() == self.rows, op=MPI.LAND))

    @property
    def damped(self) -> bool:
        return self.C is not None

    def product(self, m: float, c: float, k: float, x: Vector) -> Vector:
        y = np.zeros(self.rows)
        for weight, matrix in self._terms(m, c, k):
            y += weight.real * self._times(matrix, x)
        return y

    def diagonal(self, m: complex, c: complex, k: complex) -> NDArray[np.complex128]:
        diagonal = np.zeros(self.rows, dtype=complex)
        for weight, matrix in self._terms(m, c, k):
            diagonal += weight * matrix.getDiagonal(self._work[1]).array_r
        return diagonal

    def shifted(self, s: complex, single: bool) -> RealProducts:
        terms = [(weight, partial(self._times, A)) for weight, A in self._terms(1 / s, 1, s)]
        return RealProducts(terms, self.rows)

    def combination(self, m: complex, c: complex, k: complex) -> Rows:
        """This rank's rows of m M + c C + k K."""
        first, *others = (weight * owned_rows(A) for weight, A in self._terms(m, c, k))
        return sum(others, start=first)

    def _terms(self, m: complex, c: complex, k: complex) -> list[tuple[complex, PETSc.Mat]]:
        terms = (m, self.M), (c, self.C), (k, self.K)
        return [(weight, matrix) for weight, matrix in terms if weight and matrix is not None]

    def _times(self, matrix: PETSc.Mat, x: Vector) -> Vector:
        """The product, in a work vector that the next one overwrites."""
        source, image = self._work
        source.array_w[:] = x
        matrix.mult(source, image)
        return image.array_r

    @cached_property
    def _work(self) -> tuple[PETSc.Vec, PETSc.Vec]:
        return self.M.createVecRight(), self.M.createVecLeft()


class RealProducts:
    """A `ShiftedProduct` from real matrices and their complex weights.

    Each matrix multiplies the real and the imaginary part of x in turn. At a real shift x is real.
    """

    def __init__(self, terms: Sequence[tuple[complex, RealProduct]], rows: int) -> None:
        self._terms, self._is_real = terms, not any(weight.imag for weight, _ in terms)
        self.x, self.y = np.zeros((2, rows), dtype=float if self._is_real else complex)
        self.rows: Indices = np.arange(rows, dtype=np.int32)

    def __call__(self) -> None:
        self.y[:] = 0
        for weight, product in self._terms:
            if self._is_real:
                self.y += weight.real * product(self.x)
            else:
                self.y += weight * product(self.x.real)
                self.y += 1j * weight * product(self.x.imag)


def owned_rows(matrix: PETSc.Mat) -> Rows:
    """A copy of this rank's rows."""
    starts, columns, values = matrix.getValuesCSR()
    return csr_array((values, columns, starts), shape=(len(starts) - 1, matrix.getSize()[1]))


def summed_parts(comm: MPI.Comm, A: coo_array, numbers: Indices, rows: int) -> list[PETSc.Mat]:
    """The real and any imaginary part of the sum of the ranks' symmetric matrices.

    `numbers` are the global numbers of A's rows and columns, and this rank owns `rows` of the sum.
    """
    real = PETSc.Mat().create(comm)
    real.setSizes(((rows, None), (rows, None)))
    real.setType("aij")
    real.setPreallocationCOO(numbers[A.row], numbers[A.col])
    parts = [real, real.duplicate()] if np.iscomplexobj(A) else [real]
    for part, values in zip(parts, (A.data.real, A.data.imag), strict=False):
        part.setValuesCOO(np.ascontiguousarray(values))
        part.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    return parts
