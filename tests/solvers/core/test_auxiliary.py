"""Any number of named auxiliary states step with the solution."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.sparse import diags_array

from tests.solvers.systems import SOLVERS, Problem, string
from wavegc.solvers.core.march import march
from wavegc.solvers.core.slab import State
from wavegc.solvers.core.system import System
from wavegc.solvers.galerkin.integrator import GalerkinIntegrator, Stepping
from wavegc.solvers.galerkin.scheme import Scheme


@dataclass
class Relaxation:
    """A spring and a dashpot in series at each row: z' = v - decay z, with the force spring z."""

    rows: int
    spring: float
    decay: float

    def restore(self, stored):
        return np.zeros(self.rows) if stored is None else stored.ravel()

    def store(self, z):
        return z[:, None]

    def rate(self, s, past, u, v, a):
        return (v - self.decay * past(slice(0, self.rows))) / (1 + s * self.decay)

    def force(self, s, past, u, v, a):
        return self.spring * (past(slice(0, self.rows)) + s * self.rate(s, past, u, v, a))

    def diagonal(self, s):
        return np.full(self.rows, self.spring * s / (1 + s * self.decay))

    def matrix(self, s):
        return diags_array(self.diagonal(s)).tocsr()

    def fused(self, operators, s, single):
        return None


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
