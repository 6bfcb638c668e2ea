"""Small problems for the TS type, set up as a petsc4py user would."""

from contextlib import contextmanager

import numpy as np
from petsc4py import PETSc
from scipy.special import ellipj, ellipk

ANGLE = 2.0
FORMS = ("second order", "implicit", "explicit")


@contextmanager
def options(**values):
    database = PETSc.Options()
    for key, value in values.items():
        database[key] = value
    try:
        yield
    finally:
        for key in values:
            del database[key]


def create(scheme, step, end, comm=PETSc.COMM_SELF, **settings):
    ts = PETSc.TS().create(comm)
    ts.setType("python")
    ts.setPythonType("wavegc.solvers.GalerkinCollocation")
    ts.setTimeStep(step)
    ts.setMaxTime(end)
    ts.setMaxSteps(10_000)
    ts.setExactFinalTime(PETSc.TS.ExactFinalTime.MATCHSTEP)
    with options(ts_gc_scheme=scheme, **settings):
        ts.setFromOptions()
    return ts


def vector(*values):
    return PETSc.Vec().createWithArray(np.array(values, dtype=float), comm=PETSc.COMM_SELF)


def dense(n):
    return PETSc.Mat().createDense((n, n), comm=PETSc.COMM_SELF).setUp()


def fill(J, entries):
    J.setValues(range(len(entries)), range(len(entries)), entries)
    J.assemble()


def swing(t):
    """The angle and the velocity of a pendulum let go at ANGLE."""
    k = np.sin(ANGLE / 2)
    sn, cn, _, _ = ellipj(ellipk(k**2) - t, k**2)
    return np.array([2 * np.arcsin(k * sn), -2 * k * cn])


def pendulum(ts, form="second order", jacobian=True):
    """Give ts the equation 3 (u'' + sin u) = 0, and return the vectors of its state."""
    if form == "second order":
        state = vector(ANGLE), vector(0)
        ts.setI2Function(lambda _, t, u, v, a, F: F.setArray(3 * (a.array_r + np.sin(u.array_r))))
        if jacobian:
            ts.setI2Jacobian(
                lambda _, t, u, v, a, sv, sa, J, P: fill(P, [3 * (sa + np.cos(u.array_r))]),
                dense(1),
            )
        ts.setSolution2(*state)
        return state

    def G(y):
        return np.array([y.array_r[1], -np.sin(y.array_r[0])])

    def dG(y):
        return np.array([[0, 1], [-np.cos(y.array_r[0]), 0]])

    if form == "explicit":
        ts.setRHSFunction(lambda _, t, y, F: F.setArray(G(y)))
        if jacobian:
            ts.setRHSJacobian(lambda _, t, y, J, P: fill(P, dG(y)), dense(2))
    else:
        M = np.array([[2.0, 1.0], [0.0, 3.0]])
        ts.setIFunction(lambda _, t, y, dy, F: F.setArray(M @ (dy.array_r - G(y))))
        if jacobian:
            ts.setIJacobian(
                lambda _, t, y, dy, s, J, P: fill(P, M @ (s * np.eye(2) - dG(y))), dense(2)
            )
    state = (vector(ANGLE, 0),)
    ts.setSolution(*state)
    return state


def values(state):
    return np.concatenate([x.array_r for x in state])


def pendulum_at(ts, t, derivative=0):
    """The last step's polynomials for the angle and the velocity."""
    context = ts.getPythonContext()
    u = context.u(t, derivative)
    return u if len(u) == 2 else np.append(u, context.v(t, derivative))


def tridiagonal(n, side, middle, comm):
    A = PETSc.Mat().createAIJ((n, n), nnz=3, comm=comm)
    for i in range(*A.getOwnershipRange()):
        for j in range(max(i - 1, 0), min(i + 2, n)):
            A[i, j] = middle if i == j else side
    A.assemble()
    return A


def string(ts, n, jacobian=True):
    """Linear elements on n inner nodes, from the first mode: return u, v, mode and frequency."""
    h = 1 / (n + 1)
    M, K = tridiagonal(n, h / 6, 2 * h / 3, ts.comm), tridiagonal(n, -1 / h, 2 / h, ts.comm)

    def residual(_, t, u, v, a, F):
        M.mult(a, F)
        K.multAdd(u, F, F)

    def linearise(_, t, u, v, a, shift_v, shift_a, J, P):
        K.copy(P)
        P.axpy(shift_a, M)

    u, v = K.createVecs()
    mode = np.sin(np.pi * h * (1 + np.arange(*u.getOwnershipRange())))
    u.setArray(mode)
    ts.setI2Function(residual, u.duplicate())
    if jacobian:
        ts.setI2Jacobian(linearise, K.duplicate())
    ts.setSolution2(u, v)
    return u, v, mode, np.sqrt(6 * (1 - np.cos(np.pi * h)) / (2 + np.cos(np.pi * h))) / h
