"""Explicit spectral elements in Firedrake, as in spyro and SPECFEM: a lumped mass and leapfrog.

A step is one product with an assembled K without its zeros, and one sum. The product is PETSc's in
double precision, or SciPy's in single. On these meshes Firedrake's matrix-free action is slower.
The nodes are sorted by their distance from the source, so that those at rest can be left out.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from scipy import sparse
from scipy.sparse.linalg import eigsh

from benchmarks.harness.clock import Stopwatch
from benchmarks.peers.time_transform import WarpedTime
from benchmarks.problems import square
from benchmarks.problems.nodes import node_positions
from benchmarks.problems.wavelet import Array

# Exact zeros ahead of the wave would turn into subnormal numbers, which are slow, so the field
# starts as noise of this size. The wavelet is scaled to a size of 1.
NOISE = 1e-15
PARTS = 12  # of a run, each with the nodes that the wave can reach by its end


def record(degree: int, cells: int, precision: str, graded: bool = False) -> dict[str, Any]:
    """The trace, at the longest stable step. Finding that step is not timed."""
    if graded:
        mesh = fd.Mesh(str(square.graded_mesh(cells)))
    else:
        mesh = fd.SquareMesh(cells, cells, square.SIDE, quadrilateral=True)
    V = fd.FunctionSpace(mesh, "CG", degree)
    mass, K = _matrices(V, fd.dx(scheme="KMV", degree=degree))
    distance = np.linalg.norm(node_positions(V) - square.SOURCE, axis=1)
    order = np.argsort(distance)
    mass, K = mass[order], K[order][:, order]
    tau = _stable_step(mass, K)
    time = WarpedTime(square.WAVELET, square.TIMES, tau, extra=max(24, round(0.01 / tau)))

    real = {"single": np.float32, "double": np.float64}[precision]
    source, receiver = (_delta(V, place)[order] for place in (square.SOURCE, square.RECEIVER))
    source *= tau**2 / mass
    pushed, read = np.flatnonzero(source), np.flatnonzero(receiver)
    pushes = np.outer(time.source(), source[pushed] / source.max()).astype(real)
    u = NOISE * np.random.default_rng(0).random(len(mass), real)
    w, samples = np.zeros_like(u), np.zeros((time.steps, len(read)), real)
    A = (sparse.diags_array(-(tau**2) / mass) @ K).astype(real)

    watch = Stopwatch()
    for part in np.array_split(np.arange(time.steps), PARTS):
        count = np.sum(distance <= square.SPEED * tau * part[-1] + 2 * square.SIDE / cells)
        moving_u, moving_w = u[:count], w[:count]
        accelerate = _product(A[:count], u, moving_w)
        watch.lap("setup")
        for n in part.tolist():  # w is tau times the velocity, half a step behind
            samples[n] = u[read]
            accelerate()
            w[pushed] += pushes[n]
            moving_u += moving_w
        watch.lap("stepping")
    traces = source.max() * time.traces(samples @ receiver[read, None].astype(real))
    watch.lap("stepping")
    return {**watch.laps, "steps": time.steps, "unknowns": len(u), "misfit": square.misfit(traces)}


def _matrices(V: fd.FunctionSpace, dx: fd.Measure) -> tuple[Array, sparse.csr_array]:
    """The lumped mass, and the stiffness."""
    u, v = fd.TrialFunction(V), fd.TestFunction(V)
    stiffness = square.SPEED**2 * fd.inner(fd.grad(u), fd.grad(v)) * dx
    K = sparse.csr_array(fd.assemble(stiffness, mat_type="aij").petscmat.getValuesCSR()[::-1])
    # On rectangles, Gauss-Lobatto quadrature couples a node only to its own row and column.
    K.data[np.abs(K.data) < 1e-12 * np.repeat(K.diagonal(), np.diff(K.indptr))] = 0
    K.eliminate_zeros()
    return fd.assemble(v * dx).dat.data_ro.copy(), K


def _product(A: sparse.csr_array, u: Array, w: Array) -> Callable[[], object]:
    """The function that does w += A u."""
    A.sort_indices()
    if A.dtype == np.float32:
        return lambda: np.add(w, A @ u, out=w)
    matrix = PETSc.Mat().createAIJ(A.shape, csr=(A.indptr, A.indices, A.data))
    x, y = PETSc.Vec().createWithArray(u), PETSc.Vec().createWithArray(w)
    return lambda: matrix.multAdd(x, y, y)


def _delta(V: fd.FunctionSpace, position: tuple[float, float]) -> Array:
    """The basis functions' values at a point."""
    point = fd.FunctionSpace(fd.VertexOnlyMesh(V.mesh(), [position]), "DG", 0)
    one = fd.Cofunction(point.dual()).assign(1)
    return fd.assemble(fd.interpolate(fd.TestFunction(V), one)).dat.data_ro.copy()


def _stable_step(mass: Array, K: sparse.csr_array) -> float:
    """Just under 2 / ω, for the highest frequency ω."""
    root = sparse.diags_array(mass**-0.5)
    start = np.random.default_rng(0).standard_normal(len(mass))
    (largest,) = eigsh(root @ K @ root, 1, v0=start, tol=1e-3, return_eigenvectors=False)
    return 0.998 * 2 / float(largest) ** 0.5
