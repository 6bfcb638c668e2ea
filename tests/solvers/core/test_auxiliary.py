"""Any number of named auxiliary states step with the solution."""

import numpy as np
import pytest
from scipy.linalg import expm

from tests.solvers.systems import SOLVERS, Problem, Relaxation, string
from wavegc.solvers.core.march import march
from wavegc.solvers.core.slab import State
from wavegc.solvers.core.system import System
from wavegc.solvers.galerkin.integrator import GalerkinIntegrator, Stepping
from wavegc.solvers.galerkin.scheme import Scheme


@pytest.mark.parametrize("solver", SOLVERS[::2], ids=lambda solver: solver.method)
def test_two_states_follow_the_exponential_of_the_first_order_system(solver):
    M, K = string(2)
    n, matrices = len(M), Problem(M, K).matrices
    parts = {"fast": Relaxation(n, 2.0, 5.0), "slow": Relaxation(n, 0.7, 0.5)}
    I, O, W = np.eye(n), np.zeros((n, n)), np.linalg.inv(M)
    A = np.block(
        [[O, I, O, O], [-W @ K, O, -2 * W, -0.7 * W], [O, I, -5 * I, O], [O, I, O, -0.5 * I]]
    )
    start = np.random.default_rng(0).normal(size=(2, n))
    u, _, fast, slow = (expm(A) @ np.append(start, np.zeros(2 * n))).reshape(4, n)

    system = System(matrices, lambda: matrices, auxiliary=parts)
    stepping = Stepping(Scheme.parse("cGP-C1(6)"), end=1.0, step=0.025)
    *_, last = march(GalerkinIntegrator(system, stepping, solver), State.initial(*start))
    np.testing.assert_allclose(last.state.fields["u"], u, atol=1e-9)
    np.testing.assert_allclose(last.state.auxiliary["fast"].ravel(), fast, atol=1e-9)
    np.testing.assert_allclose(last.state.auxiliary["slow"].ravel(), slow, atol=1e-9)
