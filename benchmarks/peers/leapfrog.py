"""Explicit spectral elements in Firedrake, as in spyro and SPECFEM: a lumped mass and leapfrog.

A step is one product with K and two passes over the vectors. The product is either Firedrake's
matrix-free action or an assembled matrix without its zeros, whichever the search finds faster.
"""

from __future__ import annotations

from collections.abc import Callable
from math import ceil
from typing import Any

import firedrake as fd
import numpy as np
from firedrake.assemble import get_assembler
from firedrake.petsc import PETSc
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh

from benchmarks.harness.clock import Stopwatch
from benchmarks.problems import shot
from benchmarks.problems.shot import Array


def record(
    degree: int, cells: int, steps: int, product: str = "matrix", graded: bool = False
) -> dict[str, Any]:
    """The shot's trace in that many steps, or in the fewest that are stable if those are more."""
    file = str(shot.graded_mesh(cells)) if graded else None
    watch = Stopwatch()
    mesh = fd.Mesh(file) if file else fd.SquareMesh(cells, cells, shot.SIDE, quadrilateral=True)
    V = fd.FunctionSpace(mesh, "CG", degree)
    dx = fd.dx(scheme="KMV", degree=degree)
    mass = fd.assemble(fd.TestFunction(V) * dx).dat.data_ro.copy()
    source, receiver = _delta(V, shot.SOURCE), _delta(V, shot.RECEIVER)
    u, w = fd.Function(V), np.zeros(V.dim())
    watch.lap("setup")
    steps = max(steps, _stable_steps(u, dx, mass))
    watch.lap("stability")

    tau = shot.END / steps
    times = tau * np.arange(steps + 1)
    kick = {"matrix": _by_matrix, "action": _by_action}[product](u, w, dx, tau**2 / mass)
    pushed, read = np.flatnonzero(source), np.flatnonzero(receiver)
    pushes = np.outer(shot.wavelet(times), tau**2 * source[pushed] / mass[pushed])
    values, samples = u.dat.data, np.zeros((steps + 1, len(read)))
    # Exact zeros ahead of the wave would turn into subnormal numbers, which are slow.
    values[:] = 1e-100 * np.random.default_rng(0).random(len(values))
    kick()
    watch.lap("setup")

    for n in range(steps):  # w is tau times the velocity, half a step behind
        kick()
        w[pushed] += pushes[n]
        values += w
        samples[n + 1] = values[read]
    trace = samples @ receiver[read]
    watch.lap("stepping")
    return {**watch.laps, "steps": steps, "unknowns": V.dim(), "misfit": shot.misfit(times, trace)}


def _stiffness(u: Any, V: fd.FunctionSpace, dx: fd.Measure) -> fd.Form:
    return shot.SPEED**2 * fd.inner(fd.grad(u), fd.grad(fd.TestFunction(V))) * dx


def _by_matrix(u: fd.Function, w: Array, dx: fd.Measure, scale: Array) -> Callable[[], None]:
    """w -= scale K u, in one call."""
    V = u.function_space()
    K = fd.assemble(_stiffness(fd.TrialFunction(V), V, dx), mat_type="aij").petscmat
    A = sparse.diags_array(-scale) @ sparse.csr_array(K.getValuesCSR()[::-1])
    # On rectangles, Gauss-Lobatto quadrature couples a node only to its own row and column.
    A.data[np.abs(A.data) < 1e-12 * np.repeat(np.abs(A.diagonal()), np.diff(A.indptr))] = 0
    A.eliminate_zeros()
    A.sort_indices()
    matrix = PETSc.Mat().createAIJ(A.shape, csr=(A.indptr, A.indices, A.data))
    x, y = PETSc.Vec().createWithArray(u.dat.data), PETSc.Vec().createWithArray(w)
    return lambda: matrix.multAdd(x, y, y)


def _by_action(u: fd.Function, w: Array, dx: fd.Measure, scale: Array) -> Callable[[], None]:
    """The same by Firedrake's kernel, without the checks of a call to `assemble`."""
    V = u.function_space()
    force = fd.Cofunction(V.dual())
    (loop,) = get_assembler(_stiffness(u, V, dx)).parloops(force)
    values = force.dat.data

    def kick() -> None:
        values.fill(0)
        loop()
        np.multiply(values, scale, out=values)
        np.subtract(w, values, out=w)

    return kick


def _delta(V: fd.FunctionSpace, position: tuple[float, float]) -> Array:
    """The basis functions' values at a point."""
    point = fd.FunctionSpace(fd.VertexOnlyMesh(V.mesh(), [position]), "DG", 0)
    one = fd.Cofunction(point.dual()).assign(1)
    return fd.assemble(fd.interpolate(fd.TestFunction(V), one)).dat.data_ro.copy()


def _stable_steps(u: fd.Function, dx: fd.Measure, mass: Array) -> int:
    """Leapfrog needs tau ω < 2. The peer is given its exact limit, and not charged for it."""
    w, root = np.zeros(len(mass)), np.sqrt(mass)
    kick = _by_action(u, w, dx, 1 / root)

    def product(x: Array) -> Array:
        u.dat.data[:], w[:] = x / root, 0
        kick()
        return -w

    operator = LinearOperator((len(w), len(w)), product, dtype=float)
    start = np.random.default_rng(0).standard_normal(len(w))
    (largest,) = eigsh(operator, 1, v0=start, tol=1e-3, return_eigenvectors=False)
    return ceil(1.002 * shot.END * np.sqrt(largest) / 2)
