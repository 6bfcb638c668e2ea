"""Several systems side by side: each rank holds its rows of the first, then of the next."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from typing import Any, cast

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc
from scipy import sparse

from wavegc.arrays import Array, Indices, Values, Vector
from wavegc.solvers.core.matrices import Matrices, Rows, owned_rows
from wavegc.solvers.core.system import AuxiliaryState, Operators, ShiftedProduct
from wavegc.solvers.core.vectors import aligned


class BlockOperators:
    """Implements `Operators`, block diagonal. `spans` are each block's owned rows."""

    def __init__(self, blocks: Sequence[Operators]) -> None:
        edges = list(accumulate((block.rows for block in blocks), initial=0))
        self.blocks, self.spans = blocks, [slice(*ends) for ends in pairwise(edges)]
        self.comm: MPI.Comm = blocks[0].comm
        self.rows = edges[-1]
        self.lumped = all(block.lumped for block in blocks)
        self.damped = any(block.damped for block in blocks)
        self._images: dict[np.dtype[Any], Values] = {}

    def product(self, m: float, c: float, k: float, x: Vector) -> Vector:
        pairs = zip(self.blocks, self.spans, strict=True)
        return np.concatenate([block.product(m, c, k, x[span]) for block, span in pairs])

    def diagonal(self, m: complex, c: complex, k: complex) -> NDArray[np.complex128]:
        return np.concatenate([block.diagonal(m, c, k) for block in self.blocks])

    def shifted(self, s: complex, single: bool) -> ShiftedProduct:
        return self.joined([block.shifted(s, single) for block in self.blocks])

    @property
    def has_schwarz(self) -> bool:
        return all(getattr(block, "has_schwarz", False) for block in self.blocks)

    def schwarz(self, s: complex, diagonal: Values, single: bool) -> ShiftedProduct:
        """Each block's own preconditioner, if `has_schwarz`."""
        pairs: Iterable[tuple[Any, slice]] = zip(self.blocks, self.spans, strict=True)
        return self.joined([block.schwarz(s, diagonal[span], single) for block, span in pairs])

    def joined(self, products: Sequence[ShiftedProduct]) -> ShiftedProduct:
        """From one for each block. Those of one type of number share their y."""
        pairs = zip(products, self.spans, strict=True)
        rows = np.concatenate([np.where(p.rows < 0, -1, p.rows + span.start) for p, span in pairs])
        if (dtype := np.result_type(*(product.x for product in products))) not in self._images:
            self._images[dtype] = aligned(len(rows), dtype)
        return _BlockProduct(products, rows.astype(np.int32), self._images[dtype])

    def embedded(self, A: Rows, span: slice) -> Rows:
        """One block's matrix, with the rows and columns of all. Collective."""
        sizes, offsets, totals = np.transpose(
            self.comm.allgather((A.shape[0], span.start, self.rows))
        )
        shifts = np.cumsum(totals) - totals + offsets - (np.cumsum(sizes) - sizes)
        columns = A.indices + shifts[np.searchsorted(np.cumsum(sizes), A.indices, side="right")]
        starts = np.pad(A.indptr, (span.start, self.rows - span.stop), mode="edge")
        return sparse.csr_array((A.data, columns, starts), shape=(self.rows, totals.sum()))

    def assembled(
        self, blocks: Sequence[Matrices]
    ) -> tuple[PETSc.Mat, PETSc.Mat | None, PETSc.Mat]:
        """M, C and K from each block's. Collective."""

        def one(matrices: list[PETSc.Mat | None]) -> PETSc.Mat:
            pairs = zip(matrices, self.spans, strict=True)
            first, *others = (self.embedded(owned_rows(A), at) for A, at in pairs if A is not None)
            A = sum(others, start=first)
            csr = A.indptr.astype(PETSc.IntType), A.indices.astype(PETSc.IntType), A.data
            return PETSc.Mat().createAIJ([(self.rows, None)] * 2, csr=csr, comm=self.comm)

        M, K = one([block.M for block in blocks]), one([block.K for block in blocks])
        C = one([block.C for block in blocks]) if self.damped else None
        return M, C, K


class _BlockProduct:
    def __init__(self, products: Sequence[ShiftedProduct], rows: Indices, y: Values) -> None:
        self.rows, self.x, self.y = rows, aligned(len(y), y.dtype), y
        cuts = np.cumsum([len(product.rows) for product in products[:-1]], dtype=int)
        self._parts = list(
            zip(products, np.split(self.x, cuts), np.split(self.y, cuts), strict=True)
        )

    @property
    def form(self) -> Values:
        """xᵀy, of preconditioners that find it on their way."""
        return np.sum([cast(Any, product).form for product, _, _ in self._parts], axis=0)

    def __call__(self) -> None:
        for product, x, y in self._parts:
            product.x[:] = x
            product()
            y[:] = product.y


class BlockState:
    """Implements `AuxiliaryState`: that of the block with the rows `span`."""

    def __init__(self, state: AuxiliaryState, operators: BlockOperators, span: slice) -> None:
        self._state, self._operators, self._span = state, operators, span
        self.rows: Indices = state.rows + span.start

    def restore(self, stored: Array | None) -> Vector:
        return self._state.restore(stored)

    def store(self, z: Vector) -> Array:
        return self._state.store(z)

    def rate(self, s: complex, z_known: Values, u: Values, v: Values, a: Values) -> Values:
        return self._state.rate(s, z_known, u, v, a)

    def force(self, s: complex, z_known: Values, u: Values, v: Values, a: Values) -> Values:
        return self._state.force(s, z_known, u, v, a)

    def matrix(self, s: complex) -> Rows:
        return self._operators.embedded(self._state.matrix(s), self._span)

    def diagonal(self, s: complex) -> NDArray[np.complex128]:
        around = self._span.start, self._operators.rows - self._span.stop
        return np.pad(self._state.diagonal(s), around)

    def fused(self, operators: Operators, s: complex, single: bool) -> None:
        return None
