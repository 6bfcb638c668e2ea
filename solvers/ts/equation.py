"""The user's callbacks as one function of arrays: F(t, y) = 0, with y = (u, u') or (u, u', u'')."""

from __future__ import annotations

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from wavegc.arrays import Array
from wavegc.errors import InputError

EPSILON = np.finfo(float).eps
_KEPT = "wavegc_jacobian"


def state_vectors(ts: PETSc.TS) -> list[PETSc.Vec]:
    """The TS's own vectors: u, and v too if the problem is of second order."""
    u, v = ts.getSolution2()
    if not v and ts.getAttr("__i2function__"):
        raise InputError("A second-order problem needs a velocity: call ts.setSolution2(u, v).")
    return [u, v] if v else [u]


def jacobian_matrix(ts: PETSc.TS) -> PETSc.Mat | None:
    """The matrix that the user's Jacobian callback fills, if there is one with entries to read."""
    snes = ts.getSNES()
    held = snes.getJacobian()[1]  # After TSReset there is none.
    if kept := ts.getAttr(_KEPT):
        J, stages = kept
        fits = J is not None and J.getSizes()[0] == state_vectors(ts)[0].getSizes()
        if ts.comm.tompi4py().allreduce(fits, op=min) and (not held or held == stages):
            return J
        if held and held == stages:
            return None
        snes.setDM(ts.getDM())  # PETSc makes a missing matrix from it.
    if ts.getAttr("__i2jacobian__") or ts.getAttr("__ijacobian__"):
        matrices = ts.getIJacobian()[:2]
    elif ts.getAttr("__rhsjacobian__") and _is_explicit(ts):
        matrices = ts.getRHSJacobian()[:2]
    else:
        return None
    # Without a type or with these, a matrix has no rows to read.
    opaque = (None, "python", "shell", "mffd", "nest")
    return matrices[0] if matrices[0] and matrices[0].getType() not in opaque else None


def keep_jacobian(ts: PETSc.TS, J: PETSc.Mat | None) -> None:
    """The stages' matrix displaces the user's from the SNES. The TS outlives a context."""
    ts.setAttr(_KEPT, (J, ts.getSNES().getJacobian()[1]))


def _is_explicit(ts: PETSc.TS) -> bool:
    return not (ts.getAttr("__i2function__") or ts.getAttr("__ifunction__"))


class Residual:
    """F and its partial derivatives. y[l] is the l-th time derivative, on this rank's rows."""

    def __init__(self, ts: PETSc.TS, J: PETSc.Mat | None) -> None:
        self._ts, self._J = ts, J
        vectors = state_vectors(ts)
        self.order = len(vectors)
        self.comm = ts.comm.tompi4py()
        self._first_row = vectors[0].getOwnershipRange()[0]
        self._result, *self._arguments = (vectors[0].duplicate() for _ in range(self.order + 2))
        self._rows = np.arange(*vectors[0].getOwnershipRange())
        # Irregular, so that a stencil cannot cancel it, and the same on any number of ranks.
        self._scatter = np.sin((self._rows + 1.0) ** 2)

    def __call__(self, t: float, y: Array) -> Array:
        """The residual."""
        compute = self._ts.computeIFunction if self.order == 1 else self._ts.computeI2Function
        compute(t, *self._load(y), self._result)
        return self._result.array_r.copy()

    def partials(self, t: float, y: Array, tau: float) -> list[sparse.csr_array]:
        """dF/dy[l] for each l, with global columns.

        A callback gives only sums of them. Shifts of the size 1 / tau^l separate the terms
        without losing the digits that matter at this step.
        """
        if self._J is None:
            return [self._differences(t, y, level, tau) for level in range(len(y))]
        ts, J, arguments = self._ts, self._J, self._load(y)
        if _is_explicit(ts):
            ts.computeRHSJacobian(t, arguments[0], J)
            G = _entries(J)
            identity = sparse.eye_array(*G.shape, k=self._first_row, format="csr")
            return [-G, *[0 * identity] * (self.order - 1), identity]
        compute = ts.computeIJacobian if self.order == 1 else ts.computeI2Jacobian
        scales = 2.0 ** (np.round(-np.log2(tau)) * np.arange(1, self.order + 1))
        sums = []
        for shifts in (np.zeros(self.order), *np.diag(scales)):
            compute(t, *arguments, *shifts, J)
            sums.append(_entries(J))
        return [
            sums[0],
            *((S - sums[0]) / scale for S, scale in zip(sums[1:], scales, strict=True)),
        ]

    def noise(self, t: float, y: Array) -> Array:
        """The change of the residual under a rounding of y: no solver can get below it."""
        return self(t, y * (1 + 4 * EPSILON * self._scatter)) - self(t, y)

    def missing_derivatives(self, t: float, y: Array, tau: float) -> Array:
        """How often each row must be differentiated to hold y[-1]: 0 but for constraints."""
        residual = self(t, y)
        size = 1 + self._largest(y[0])
        missing = np.full(len(residual), float(self.order))
        for level in range(1, self.order + 1):
            moved = y.copy()
            moved[level] += 1e-3 * size / tau**level * self._scatter
            missing[self(t, moved) != residual] = self.order - level
        return missing

    def norm(self, x: Array) -> float:
        """The Euclidean norm over all ranks."""
        return float(np.sqrt(self.comm.allreduce(float(np.vdot(x, x)))))

    def _differences(self, t: float, y: Array, level: int, tau: float) -> sparse.csr_array:
        residual, columns = self(t, y), []
        sizes = [self._largest(values) * tau ** (n - level) for n, values in enumerate(y)]
        h = np.sqrt(EPSILON) * max(*sizes, tau**-level)
        for column in range(self._result.getSize()):
            moved = y.copy()
            moved[level, self._rows == column] += h
            columns.append((self(t, moved) - residual) / h)
        return sparse.csr_array(np.transpose(columns))

    def _largest(self, x: Array) -> float:
        return float(self.comm.allreduce(np.abs(x).max(initial=0), op=max))

    def _load(self, y: Array) -> list[PETSc.Vec]:
        for vector, values in zip(self._arguments, y, strict=True):
            vector.setArray(values)
        return self._arguments


def _entries(J: PETSc.Mat) -> sparse.csr_array:
    starts, columns, values = J.getValuesCSR()
    return sparse.csr_array((values, columns, starts), shape=(len(starts) - 1, J.getSize()[1]))
