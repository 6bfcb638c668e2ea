"""Adaptive steps, and the estimate of the error."""

import numpy as np
import pytest
from scipy.linalg import eigh
from scipy.special import eval_hermite

from tests.solvers.systems import Problem, oscillators, string, wave


def burst(centre, width):
    def signal(t, n):
        x = (t - centre) / width
        return (-1 / width) ** n * eval_hermite(n, x) * np.exp(-(x**2))

    return signal


def quiet_with_a_burst(centre=13.7, width=0.1):
    M, K = string(3)
    x = np.linspace(0, 1, 7)
    return Problem(M, K + M, terms=[(x * (1 - x), burst(centre, width))])


@pytest.mark.parametrize("scheme", ["cGP(2)", "cGP-C1(3)", "cGP-C1(5)", "cGP-C2(5)"])
def test_adaptive_steps_beat_three_times_as_many_even_ones(scheme):
    problem = quiet_with_a_burst()
    slabs = list(problem.slabs(scheme, end=30, step=0.5, tolerance=1e-5))
    error = problem.worst_error(slabs)
    assert error < problem.worst_error(problem.slabs(scheme, end=30, step=10 / len(slabs)))
    assert [slab.start for slab in slabs] == [0, *(slab.end for slab in slabs[:-1])]
    assert slabs[-1].end == 30
    if "C2" in scheme:
        assert "error_estimate" not in slabs[-1].state.scalars
    else:
        assert 1 / 3 < slabs[-1].state.scalars["error_estimate"] / error < 3


def test_steps_are_powers_of_the_root_of_two():
    slabs = list(quiet_with_a_burst().slabs("cGP-C1(4)", end=30, step=0.5, tolerance=1e-6))
    levels = 2 * np.log2([(slab.end - slab.start) / 0.5 for slab in slabs[:-1]])
    assert levels == pytest.approx(np.round(levels), abs=1e-6)


def test_a_burst_between_all_samples_of_a_long_step_is_seen():
    problem = quiet_with_a_burst(centre=71.3, width=0.01)
    slabs = list(problem.slabs("cGP-C1(4)", end=100, step=20, tolerance=1e-6))
    fastest = problem.exact(71.3 - 0.01 / 2**0.5, 1)
    assert problem.worst_error(slabs) < 3e-6 * np.sqrt(fastest @ problem.M @ fastest)
    assert any(slab.start < 71.3 < slab.end < slab.start + 0.01 for slab in slabs)
    assert len(slabs) < 200


def test_a_first_step_that_is_too_long_is_rejected_and_leaves_no_slab():
    M, K = string(1)
    frequencies, modes = eigh(K, M)
    problem = Problem(M, K)
    slabs = list(
        problem.slabs("cGP(3)", start=(modes[:, 1], 0 * M[0]), end=2, step=1, tolerance=1e-7)
    )
    assert slabs[0].state.rejected > 0
    assert slabs[-1].state.steps == len(slabs)
    assert slabs[-1].u(2) == pytest.approx(
        modes[:, 1] * np.cos(2 * frequencies[1] ** 0.5), abs=1e-7
    )


@pytest.mark.parametrize("scheme", ["cGP(1)", "cGP(2)", "cGP(3)", "cGP-C1(3)", "cGP-C1(4)"])
@pytest.mark.parametrize("lifted", [False, True])
def test_the_estimate_follows_the_error_of_a_driven_and_of_a_free_wave(scheme, lifted):
    driven = oscillators()
    slabs = list(driven.slabs(scheme, end=2, step=0.1, postprocess=lifted))
    assert 1 / 3 < slabs[-1].state.scalars["error_estimate"] / driven.worst_error(slabs) < 3

    M, K = string(1)
    frequencies, modes = eigh(K, M)
    free = Problem(M, K)
    slabs = list(
        free.slabs(scheme, start=(0 * M[0], modes[:, 1]), end=20, step=0.08, postprocess=lifted)
    )
    free.terms = [(modes[:, 1] / frequencies[1] ** 0.5, wave(frequencies[1] ** 0.5))]
    assert 1 / 3 < slabs[-1].state.scalars["error_estimate"] / free.worst_error(slabs, 5) < 3
