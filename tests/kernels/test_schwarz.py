"""The Schwarz kernel against the inverses of its cells' matrices, and what it saves."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pytest

from tests.kernels.samples import Sample, applied, build_for, distance, random_vector
from tests.preconditioners.test_iterations import first_slab
from tests.space.solving import box, build
from wavegc.kernels.operators import TunedOperators, tuned_operators
from wavegc.kernels.schwarz.preconditioner import OVERLAP
from wavegc.kernels.schwarz.separable import CellMeans
from wavegc.solvers.shifted.methods import SolverOptions

S = 0.05 + 0.03j
PLANE = Sample((9, 7), 3, "scalar", "CG", "lumped", "distorted", "smooth")
SOLID = Sample((3, 2, 2), 4, "elastic", "CG", "consistent", "box", "piecewise", reacts=True)


def assembled(problem, s, diagonal):
    """Σ W A⁻¹ W, from dense matrices."""
    line, dim, cells = problem.line, problem.dim, CellMeans(problem, None).at_shift(s)
    M, K = (B.T * line.weights @ B for B in (line.tabulate(), line.tabulate(derivative=True)))
    M, K = (A + OVERLAP * np.diag([A[0, 0], *[0] * (len(A) - 2), A[0, 0]]) for A in (M, K))
    terms = [reduce(np.kron, [K if a == b else M for b in range(dim)]) for a in range(-1, dim)]
    blocks, total = [], np.zeros(len(diagonal))
    for c, cell in np.ndindex(cells.g.shape[1:]):
        rows = problem.layout.nodes[cell].ravel() * problem.components + c
        blocks.append((rows, np.tensordot([cells.m[cell], *cells.g[:, c, cell]], terms, 1)))
        total[rows] += np.abs(np.diag(blocks[-1][1]))
    P = np.zeros((len(diagonal), len(diagonal)), np.result_type(s))
    for rows, A in blocks:
        W = np.abs(np.diag(A)) / np.sqrt(total[rows] * np.abs(diagonal[rows]))
        P[np.ix_(rows, rows)] += W[:, None] * np.linalg.inv(A) * W
    return P


def check(sample, s, single):
    operators = tuned_operators(*sample.arguments())
    diagonal, r = operators.diagonal(1 / s, 1, s), random_vector(operators)
    r = r + 1j * random_vector(operators, 1) if s.imag else r
    P = assembled(operators.problem, s, diagonal)
    P[::5] = P[:, ::5] = diagonal[::5] = 0
    schwarz = operators.schwarz(s, diagonal, single)
    z = applied(schwarz, r)
    assert schwarz.form[0] == pytest.approx(r @ P @ r, rel=500 * float(np.finfo(z.dtype).eps))
    assert distance(operators.comm, z, P @ r) < 500 * np.finfo(z.dtype).eps


@pytest.mark.parametrize(
    ("simd", "sample", "s", "single"),
    [
        ("native", PLANE, S, True),
        ("native", SOLID, S, False),
        ("avx2", PLANE, S.real, True),
        ("none", PLANE, S, False),
    ],
    ids=str,
)
def test_the_kernel_equals_the_assembled_preconditioner(simd, sample, s, single, monkeypatch):
    build_for(simd, monkeypatch)
    check(sample, s, single)


@pytest.mark.slow
@pytest.mark.parametrize("simd", ["avx2", "baseline", "none"])
@pytest.mark.parametrize("sample", [replace(PLANE, degree=6), SOLID], ids=str)
def test_it_does_in_every_build(simd, sample, monkeypatch):
    build_for(simd, monkeypatch)
    check(sample, S, single=True)
    check(sample, S.real, single=False)


@pytest.mark.parallel(3)
def test_it_halves_the_iterations_in_a_varying_medium_with_layers(monkeypatch):
    model = build(
        mesh=box("quadrilateral", 12),
        space={"degree": 6, "mass": "lumped"},
        material={"speed": "1 + x + sin(20 * y) / 3"},
        boundary={"xmin": {"type": "pml", "width": 0.25}},
        time={"step": 0.04, "end": 1},
    )
    slab = first_slab(model, SolverOptions("matrix-free"))
    monkeypatch.setattr(TunedOperators, "has_schwarz", False)
    plain = first_slab(model, SolverOptions("matrix-free"))
    assert slab.iterations < plain.iterations / 2
    assert slab.v(0.04) == pytest.approx(plain.v(0.04), abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("simd", ["avx2", "baseline", "none"])
def test_a_step_equals_the_direct_one_in_every_build(simd, monkeypatch):
    build_for(simd, monkeypatch)
    time = {"scheme": "cGP-C1(4)", "step": 0.1, "end": 1}
    model = build(mesh=box("quadrilateral", 7), space={"degree": 3}, time=time)
    ours, exact = (first_slab(model, SolverOptions(name)) for name in ("matrix-free", "direct"))
    assert ours.v(0.1) == pytest.approx(exact.v(0.1), abs=1e-7)
