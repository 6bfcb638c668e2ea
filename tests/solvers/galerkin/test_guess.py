"""The guess from the last slab saves iterations, and changes the answer only within `rtol`."""

import numpy as np
import pytest
from scipy.linalg import eigh

from tests.solvers.systems import Problem, string, wave
from wavegc.solvers.core.system import energy
from wavegc.solvers.galerkin import guess
from wavegc.solvers.shifted.methods import SolverOptions

RTOL = 1e-8
ITERATIVE = SolverOptions("matrix-free", rtol=RTOL)
M, K = string(100)
X = np.linspace(0, 1, len(M))
M += np.diag(np.random.default_rng(0).uniform(size=len(M))) / len(M)  # a rough medium
WAVES = eigh(K, M)[1][:, 1:25].mean(axis=1), 0 * X


@pytest.mark.parametrize(
    "scheme", ["cGP-C1(4)", pytest.param("cGP-C1(5)", marks=pytest.mark.parallel(3))]
)
def test_a_free_wave_takes_fewer_iterations_and_keeps_its_energy(scheme, monkeypatch):
    problem, steps = Problem(M, K), {"start": WAVES, "end": 0.8, "step": 0.02}
    slabs = list(problem.slabs(scheme, ITERATIVE, **steps))
    *_, exact = problem.slabs(scheme, **steps)
    assert problem.whole(slabs[-1].u(0.8) - exact.u(0.8)) == pytest.approx(0, abs=40 * RTOL)
    first, last = (energy(problem.matrices, s.u(s.end), s.v(s.end)) for s in (slabs[0], slabs[-1]))
    assert last == pytest.approx(first, rel=40 * RTOL)

    monkeypatch.setattr(guess, "WORTHWHILE", 0)
    without = sum(slab.iterations for slab in problem.slabs(scheme, ITERATIVE, **steps))
    assert sum(slab.iterations for slab in slabs) < 0.8 * without


def test_moving_boundary_data_stay_as_they_are_imposed():
    problem = Problem(M, K, 0.2 * M, [(np.cos(3 * X), wave(4.0, 0.2))], fixed=(0,))
    ours, exact = (
        list(problem.slabs("cGP-C1(5)", solver, end=0.4, step=0.04))[-1].v(0.39)
        for solver in (ITERATIVE, SolverOptions("direct"))
    )
    assert ours[0] == pytest.approx(exact[0], abs=1e-13)
    assert ours == pytest.approx(exact, abs=100 * RTOL)


def test_a_bad_guess_does_not_loosen_the_tolerance(monkeypatch):
    fit = guess.StageGuess._fit
    monkeypatch.setattr(
        guess.StageGuess, "_fit", lambda *a: {row: 1e6 * w for row, w in fit(*a).items()}
    )
    ours, exact = (
        list(Problem(M, K).slabs("cGP-C1(5)", solver, WAVES, end=0.2, step=0.02))[-1].u(0.2)
        for solver in (ITERATIVE, SolverOptions("direct"))
    )
    assert ours == pytest.approx(exact, abs=10 * RTOL)


def test_the_sample_of_a_long_vector_finds_a_small_wave():
    x = np.arange(100_000)
    envelope = np.exp(-(((x - 70_000) / 300) ** 2))
    vectors = envelope * np.sin(x / 3 + np.array([[0], [1], [2]]))
    sample = guess._sample(vectors[0], vectors)
    assert sample.shape[1] < len(x) / 20
    assert sample @ sample.T == pytest.approx(vectors @ vectors.T, rel=0.05)
