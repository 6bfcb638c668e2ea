"""Static condensation: from all the rows of a symmetric matrix to those of the skeleton.

Fixed rows are dropped. Rows i inside a cell are eliminated from the other rows s, cell by cell:

    (A_ss - A_si A_ii⁻¹ A_is) x_s = r_s - A_si A_ii⁻¹ r_i,      x_i = A_ii⁻¹ (r_i - A_is x_s).
"""

from __future__ import annotations

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy.sparse import bsr_array, csr_array

from wavegc.arrays import Indices, Values
from wavegc.solvers.core.matrices import Rows, summed_parts


class Condensation:
    """The Schur complement's real and imaginary part, with restriction and back substitution."""

    def __init__(self, comm: MPI.Comm, A: Rows, fixed: Indices, interiors: Indices | None) -> None:
        self.rows = A.shape[0]
        interiors = np.empty((0, 1), dtype=int) if interiors is None else interiors
        self.interior = interiors.ravel()
        self.skeleton = np.setdiff1d(np.arange(self.rows), np.concatenate([fixed, self.interior]))
        A, ghosts = _with_local_columns(comm, A)

        # Global numbers in the skeleton, of the owned and the ghost columns; -1 for the others.
        numbers = np.full(self.rows, -1.0)
        numbers[self.skeleton] = _first_row(comm, len(self.skeleton)) + np.arange(
            len(self.skeleton)
        )
        everything = _Ghosts(comm, self.rows, ghosts)
        numbers = everything.gather(numbers).real.astype(PETSc.IntType)
        everything.vec.destroy()
        touched = np.flatnonzero(numbers >= 0)
        self.ghosts = _Ghosts(comm, len(self.skeleton), numbers[touched[len(self.skeleton) :]])

        inner = A[self.interior]
        A_is = inner[:, touched]
        self.inverse = _block_inverse(inner[:, self.interior], interiors.shape[1])
        self.extension = self.inverse @ A_is
        A_ss = A[self.skeleton][:, touched]
        A_ss.resize((len(touched), len(touched)))
        schur = A_ss - A_is.T.tocsr() @ self.extension
        self.parts = summed_parts(comm, schur.tocoo(), numbers[touched], len(self.skeleton))

    def restrict(self, rhs: Values) -> Values:
        """The skeleton's right-hand side."""
        from_interiors = self.ghosts.fold(self.extension.T @ rhs[self.interior])
        return np.asarray(rhs[self.skeleton] - from_interiors)

    def extend(self, on_skeleton: Values, rhs: Values) -> Values:
        """The whole solution."""
        x = np.zeros(self.rows, dtype=complex)
        x[self.skeleton] = on_skeleton
        x[self.interior] = self.inverse @ rhs[self.interior]
        x[self.interior] -= self.extension @ self.ghosts.gather(on_skeleton)
        return x

    def destroy(self) -> None:
        for owned in (*self.parts, self.ghosts.vec):
            owned.destroy()


class _Ghosts:
    """Complex values of the owned rows, followed by those of some other ranks' rows."""

    def __init__(self, comm: MPI.Comm, rows: int, ghosts: Indices) -> None:
        self.values = np.zeros(rows + len(ghosts), dtype=complex)
        self.owned = self.values[:rows]
        self.vec = PETSc.Vec().createGhostWithArray(
            ghosts.astype(PETSc.IntType), self.values.view(float), (2 * rows, None), 2, comm
        )

    def gather(self, owned: Values) -> Values:
        self.owned[:] = owned
        self.vec.ghostUpdate(PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)
        return self.values

    def fold(self, values: Values) -> Values:
        self.values[:] = values
        self.vec.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        return self.owned


def _first_row(comm: MPI.Comm, rows: int) -> int:
    return sum(comm.allgather(rows)[: comm.rank])


def _with_local_columns(comm: MPI.Comm, A: Rows) -> tuple[csr_array, Indices]:
    """Number the columns as the owned rows and then the ghosts, whose global numbers come too."""
    rows = A.shape[0]
    columns = A.indices - _first_row(comm, rows)
    foreign = (columns < 0) | (columns >= rows)
    ghosts, place = np.unique(A.indices[foreign], return_inverse=True)
    columns[foreign] = rows + place
    return csr_array((A.data, columns, A.indptr), shape=(rows, rows + len(ghosts))), ghosts


def _block_inverse(A: csr_array, size: int) -> csr_array:
    """The inverse of a matrix of dense diagonal blocks."""
    entries, cells = A.tocoo(), A.shape[0] // max(size, 1)
    if not cells:
        return A
    blocks = np.zeros((cells, size, size), dtype=A.dtype)
    blocks[entries.row // size, entries.row % size, entries.col % size] = entries.data
    return bsr_array((np.linalg.inv(blocks), np.arange(cells), np.arange(cells + 1))).tocsr()
