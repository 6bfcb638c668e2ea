"""Small systems for the time schemes, built without Firedrake."""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from numpy.polynomial import Polynomial
from petsc4py import PETSc
from scipy.sparse import csr_array, diags_array

from wavegc.solvers.core.march import march
from wavegc.solvers.core.matrices import Matrices
from wavegc.solvers.core.slab import State
from wavegc.solvers.core.system import Signal, System
from wavegc.solvers.galerkin.integrator import GalerkinIntegrator, Stepping
from wavegc.solvers.galerkin.scheme import Scheme
from wavegc.solvers.shifted.methods import SolverOptions

SOLVERS = [
    SolverOptions("direct"),
    SolverOptions("direct", condense=True),
    SolverOptions("fieldsplit", rtol=1e-13),
    SolverOptions("fieldsplit", condense=True, rtol=1e-13, factor_splits=False),
    SolverOptions("matrix-free", rtol=1e-13),
]


def string(cells):
    """M and K of quadratic elements on (0, 1). The odd rows lie inside the cells."""
    M, K = np.zeros((2, 2 * cells + 1, 2 * cells + 1))
    for cell in range(cells):
        rows = slice(2 * cell, 2 * cell + 3)
        M[rows, rows] += np.array([[4, 2, -1], [2, 16, 2], [-1, 2, 4]]) / (30 * cells)
        K[rows, rows] += np.array([[7, -8, 1], [-8, 16, -8], [1, -8, 7]]) * cells / 3
    return M, K


def wave(frequency, phase=0.0):
    return lambda t, n: frequency**n * np.sin(frequency * t + phase + n * np.pi / 2)


def polynomial(coefficients):
    return lambda t, n: Polynomial(coefficients).deriv(n)(t)


class Problem:
    """M u'' + C u' + K u = f, where f makes the sum of `shape × signal(t)` the solution."""

    def __init__(self, M, K, C=None, terms=(), fixed=(), comm=MPI.COMM_WORLD):
        self.M, self.K, self.C = M, K, 0 * M if C is None else C
        self.terms, self.comm = terms, comm
        self.rows = np.array_split(np.arange(len(M)), comm.size)[comm.rank]
        interiors = np.flatnonzero(self.rows % 2)[:, np.newaxis]
        assembled = (None if A is None else self._distributed(A) for A in (M, C, K))
        self.matrices = Matrices(*assembled, interiors=interiors)
        self.fixed = np.flatnonzero(np.isin(self.rows, fixed))
        self.moving = bool(fixed and terms)

    def exact(self, t, n=0):
        return sum((np.multiply.outer(g(t, n), shape) for shape, g in self.terms), 0 * self.M[0])

    def load(self, t, n=0):
        return (
            self.exact(t, n + 2) @ self.M
            + self.exact(t, n + 1) @ self.C
            + self.exact(t, n) @ self.K
        )

    def slabs(self, scheme, solver=SOLVERS[0], start=None, **steps):
        def signal(rows, function):
            return Signal(rows, lambda t, n: function(t, n)[self.rows[rows]], function)

        loads = (signal(np.arange(len(self.rows)), self.load),) if self.terms else ()
        values = (signal(self.fixed, self.exact),) if self.moving else ()
        system = System(self.matrices, lambda: self.matrices, loads, self.fixed, values)
        if not isinstance(start, State):
            u, v = start or (self.exact(0.0), self.exact(0.0, 1))
            start = State.initial(u[self.rows], v[self.rows])
        if "nodes" in steps:
            steps |= {"nodes": tuple(steps["nodes"]), "end": steps["nodes"][-1]}
        return march(
            GalerkinIntegrator(system, Stepping(Scheme.parse(scheme), **steps), solver), start
        )

    def whole(self, vector):
        return np.concatenate(self.comm.allgather(vector))

    def error(self, slab, t):
        """In the energy norm."""
        u, v = self.whole(slab.u(t)) - self.exact(t), self.whole(slab.v(t)) - self.exact(t, 1)
        return np.sqrt(u @ self.K @ u + v @ self.M @ v)

    def worst_error(self, slabs, points=9):
        return max(self.error(s, t) for s in slabs for t in np.linspace(s.start, s.end, points))

    def _distributed(self, A):
        rows, sizes = csr_array(A[self.rows]), (len(self.rows), len(A))
        csr = rows.indptr, rows.indices, rows.data
        return PETSc.Mat().createAIJ((sizes, sizes), csr=csr, comm=self.comm)


@dataclass
class Relaxation:
    """A spring and a dashpot in series at each row: z' = v - decay z, with the force spring z."""

    size: int
    spring: float
    decay: float

    @property
    def rows(self):
        return np.arange(self.size)

    def restore(self, stored):
        return np.zeros(self.size) if stored is None else stored.ravel()

    def store(self, z):
        return z[:, None]

    def rate(self, s, z_known, u, v, a):
        return (v - self.decay * z_known) / (1 + s * self.decay)

    def force(self, s, z_known, u, v, a):
        return self.spring * (z_known + s * self.rate(s, z_known, u, v, a))

    def diagonal(self, s):
        return np.full(self.size, self.spring * s / (1 + s * self.decay))

    def matrix(self, s):
        return diags_array(self.diagonal(s)).tocsr()

    def fused(self, operators, s, single):
        return None


def oscillators(damped=True):
    """Three coupled modes, driven to a known solution."""
    M, K = string(1)
    terms = [(np.array([1, 0.5, -1]), wave(3.0, 0.4)), (np.array([0.3, -1, 0.2]), wave(2.0))]
    return Problem(M, K / 4 + M, 0.3 * np.diag(np.diag(M)) if damped else None, terms)


def uneven_nodes(steps, end=1.0):
    """Steps that alternate in length by a factor of about two."""
    lengths = np.resize([1.0, 1.9, 1.3], steps)
    return np.concatenate([[0], np.cumsum(lengths)]) * end / lengths.sum()
