"""A SNES that solves equations given on arrays, with some unknowns for each row of u."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from wavegc.arrays import Array

PETSC_KSP_RTOL = 1e-5
# A Krylov error of 1e-5 would hide the schemes' order. Differences give half the digits.
ASSEMBLED_RTOL, DIFFERENCED_RTOL = 1e-12, 1e-6
UNPRECONDITIONED_RESTART = 200
ORDERINGS = {"ilu": "natural", "lu": "nd"}


@dataclass(frozen=True)
class NonlinearSystem:
    """residual(x) = 0 for x[width, rows]. The Jacobian is the sum of the terms' matrices."""

    residual: Callable[[Array], Array]
    terms: Callable[[Array], Sequence[sparse.sparray]]
    guess: Array
    floor: float  # the rounding error of the residual's norm


class Newton:
    """Sets a SNES up for these sizes, and is its callbacks. A row's unknowns are adjacent."""

    def __init__(self, snes: PETSc.SNES, u: PETSc.Vec, width: int, assembled: bool) -> None:
        self._width = width
        self._first_row = width * u.getOwnershipRange()[0]
        self._equations: NonlinearSystem | None = None
        self._entries: sparse.csr_array | None = None
        self._matrix: PETSc.Mat | None = None
        sizes = (width * u.getLocalSize(), width * u.getSize())
        self._x = PETSc.Vec().create(u.comm)
        self._x.setSizes(sizes, bsize=width)
        self._x.setType(PETSc.Vec.Type.STANDARD)
        self._f = self._x.duplicate()

        snes.reset()
        # The user's DM describes u, and would hand out vectors of the wrong size.
        shell = PETSc.DMShell().create(u.comm)
        shell.setGlobalVector(self._x)
        snes.setDM(shell)
        snes.setFunction(self._residual, self._f)
        if assembled:
            self._matrix = PETSc.Mat().create(u.comm)
            self._matrix.setSizes((sizes, sizes), bsize=width)
            self._matrix.setType(PETSc.Mat.Type.AIJ)
            snes.setJacobian(self._jacobian, self._matrix)
        else:
            snes.setUseMF(True)
        _tighten(snes, assembled)
        _refit(snes.getKSP().getPC())

    def solve(self, snes: PETSc.SNES, equations: NonlinearSystem) -> Array:
        """The last iterate. The SNES knows whether it is a solution."""
        self._x.setArray(equations.guess.T.ravel())
        # Each callback that the user gives the TS takes the place of one of ours.
        snes.setFunction(self._residual, self._f)
        if self._matrix is not None:
            snes.setJacobian(self._jacobian)
        atol = snes.atol
        self._equations, snes.atol = equations, max(atol, equations.floor)
        try:
            snes.solve(None, self._x)
        finally:
            # The equations refer to the TS, which could otherwise never be collected.
            self._equations, snes.atol = None, atol
        return self._unknowns(self._x)

    def _unknowns(self, x: PETSc.Vec) -> Array:
        return x.array_r.reshape(-1, self._width).T.copy()

    def _residual(self, _: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
        assert self._equations is not None
        f.setArray(self._equations.residual(self._unknowns(x)).T.ravel())

    def _jacobian(self, _: PETSc.SNES, x: PETSc.Vec, J: PETSc.Mat, P: PETSc.Mat) -> None:
        assert self._equations is not None
        old, terms = self._entries, self._equations.terms(self._unknowns(x))
        # The pattern only grows, though an entry may pass through zero.
        new = self._entries = self._sum(terms if old is None else [*terms, 0 * old])
        csr = (new.indptr.astype(PETSc.IntType), new.indices.astype(PETSc.IntType), new.data)
        comm = P.comm.tompi4py()
        if comm.allreduce(int(old is None or new.nnz > old.nnz)):
            P.setPreallocationCSR(csr)
        elif comm.allreduce(int(old is None or not np.array_equal(new.data, old.data))):
            # Only then: an untouched matrix keeps its factors, so a linear problem has one set.
            P.setValuesCSR(*csr)
            P.assemble()
        if J != P:
            J.assemble()

    def _sum(self, terms: Sequence[sparse.sparray]) -> sparse.csr_array:
        """Unlike +, this keeps zeros, and stores the diagonal blocks that ILU pivots in."""
        shape, width = terms[0].shape, self._width
        rows = np.repeat(np.arange(shape[0]), width)
        columns = self._first_row + rows // width * width + np.arange(len(rows)) % width
        parts = [(np.zeros(len(rows)), rows, columns)]
        parts += [(term.data, term.row, term.col) for term in map(sparse.coo_array, terms)]
        values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        return sparse.coo_array((values, (rows, columns)), shape=shape).tocsr()


def _tighten(snes: PETSc.SNES, assembled: bool) -> None:
    """Replace those of PETSc's defaults that would cost the scheme its accuracy."""
    ksp = snes.getKSP()
    options = PETSc.Options(ksp.getOptionsPrefix())
    if ksp.rtol in (PETSC_KSP_RTOL, ksp.getAttr("wavegc_rtol")) and not options.hasName("ksp_rtol"):
        ksp.rtol = ASSEMBLED_RTOL if assembled else DIFFERENCED_RTOL
        ksp.setAttr("wavegc_rtol", ksp.rtol)
    if not assembled and not options.hasName("ksp_gmres_restart"):
        ksp.setGMRESRestart(UNPRECONDITIONED_RESTART)


def _refit(pc: PETSc.PC) -> None:
    """Undo the defaults that PETSc drew from the user's matrix: ours is sparse and unsymmetric."""
    options = PETSc.Options(pc.getOptionsPrefix())
    if pc.getType() == "icc" and not options.hasName("pc_type"):
        pc.setType("ilu")
    if pc.getType() in ORDERINGS and not options.hasName("pc_factor_mat_ordering_type"):
        pc.setFactorOrdering(ORDERINGS[pc.getType()])
