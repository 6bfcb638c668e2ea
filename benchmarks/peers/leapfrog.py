"""Explicit spectral elements in Firedrake, as in spyro and SPECFEM: a lumped mass and leapfrog.

A step is one product with K and two passes over the vectors. The product is either Firedrake's
matrix-free action or an assembled matrix without its zeros, whichever the search finds faster.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from math import ceil
from typing import Any

import firedrake as fd
import numpy as np
from firedrake.assemble import get_assembler
from firedrake.petsc import PETSc
from scipy import sparse
from scipy.fft import dct
from scipy.signal import lfilter
from scipy.sparse.linalg import LinearOperator, eigsh

from benchmarks.harness.clock import Stopwatch
from benchmarks.problems import shot
from benchmarks.problems.shot import Array


@dataclass(frozen=True)
class Elements:
    """The discretisation in space."""

    u: fd.Function
    dx: fd.Measure
    mass: Array
    source: Array
    receiver: Array

    def kick(self, product: str, w: Array, tau: float) -> Callable[[], None]:
        """The function that does w -= tau² M⁻¹ K u."""
        make = {"matrix": _by_matrix, "action": _by_action}[product]
        return make(self.u, w, self.dx, tau**2 / self.mass)


def record(
    degree: int, cells: int, steps: int, product: str = "matrix", graded: bool = False
) -> dict[str, Any]:
    """The shot's trace in that many steps, or in the fewest that are stable if those are more."""
    file = str(shot.graded_mesh(cells)) if graded else None
    watch = Stopwatch()
    space = _elements(degree, cells, file)
    watch.lap("setup")
    steps = max(steps, _stable_steps(space))
    watch.lap("stability")

    tau, w = shot.END / steps, np.zeros_like(space.mass)
    times = tau * np.arange(steps + 1)
    kick = space.kick(product, w, tau)
    pushed, read = np.flatnonzero(space.source), np.flatnonzero(space.receiver)
    pushes = np.outer(shot.wavelet(times), tau**2 * (space.source / space.mass)[pushed])
    u, samples = space.u.dat.data, np.zeros((steps + 1, len(read)))
    u[:] = _whisper(len(u))
    kick()
    watch.lap("setup")

    for n in range(steps):  # w is tau times the velocity, half a step behind
        kick()
        w[pushed] += pushes[n]
        u += w
        samples[n + 1] = u[read]
    trace = samples @ space.receiver[read]
    watch.lap("stepping")
    return {**watch.laps, "steps": steps, "unknowns": len(u), "misfit": shot.misfit(times, trace)}


def predict(degree: int, cells: int, steps: int, product: str = "matrix") -> dict[str, Any]:
    """What `record` would give, for the search: the same leapfrog, on a few hundred oscillators."""
    stable, eigenvalues, weights, seconds = _oscillators(degree, cells, product)
    steps = max(steps, stable)
    tau = shot.END / steps
    times = tau * np.arange(steps + 1)
    pushes = tau**2 * shot.wavelet(times)
    trace = sum(
        weight * lfilter([0, 1], [1, tau**2 * eigenvalue - 2, 1], pushes)
        for eigenvalue, weight in zip(eigenvalues, weights, strict=True)
    )
    return {"steps": steps, "misfit": shot.misfit(times, trace), "stepping_cpu": steps * seconds}


@cache
def _oscillators(degree: int, cells: int, product: str) -> tuple[int, Array, Array, float]:
    """A rule for receiver · f(M⁻¹K) M⁻¹ source, between the stable steps and a step's seconds.

    Leapfrog at its stability limit is the Chebyshev recurrence, so one such run gives the moments.
    """
    space = _elements(degree, cells, None)
    stable = _stable_steps(space)
    tau, count = shot.END / stable, round(1.2 * stable)
    u, w, read = space.u.dat.data, np.zeros_like(space.mass), np.flatnonzero(space.receiver)
    kick = space.kick(product, w, tau)
    u[:] = space.source / space.mass + _whisper(len(u))
    kick()
    w /= -2
    moments, watch = np.zeros(count), Stopwatch()
    for n in range(count):
        moments[n] = space.receiver[read] @ u[read]
        kick()
        u += w
    watch.lap("steps")
    omega = 2 / tau * np.sin(np.pi * (np.arange(count) + 0.5) / (2 * count))
    return stable, omega**2, dct(moments, 3) / count, watch.laps["steps_cpu"] / count


def _elements(degree: int, cells: int, file: str | None) -> Elements:
    mesh = fd.Mesh(file) if file else fd.SquareMesh(cells, cells, shot.SIDE, quadrilateral=True)
    V = fd.FunctionSpace(mesh, "CG", degree)
    dx = fd.dx(scheme="KMV", degree=degree)
    mass = fd.assemble(fd.TestFunction(V) * dx).dat.data_ro.copy()
    return Elements(fd.Function(V), dx, mass, _delta(V, shot.SOURCE), _delta(V, shot.RECEIVER))


def _whisper(size: int) -> Array:
    """Exact zeros ahead of the wave would turn into subnormal numbers, which are slow."""
    return 1e-100 * np.random.default_rng(0).random(size)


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


def _stable_steps(space: Elements) -> int:
    """Leapfrog needs tau ω < 2. The peer is given its exact limit, and not charged for it."""
    u, w, root = space.u, np.zeros_like(space.mass), np.sqrt(space.mass)
    kick = _by_action(u, w, space.dx, 1 / root)

    def product(x: Array) -> Array:
        u.dat.data[:], w[:] = x / root, 0
        kick()
        return -w

    operator = LinearOperator((len(w), len(w)), product, dtype=float)
    start = np.random.default_rng(0).standard_normal(len(w))
    (largest,) = eigsh(operator, 1, v0=start, tol=1e-3, return_eigenvectors=False)
    return ceil(1.002 * shot.END * np.sqrt(largest) / 2)
