"""Leapfrog on a chain of masses, against the exact solution of the same equations."""

import numpy as np
import pytest
from scipy.linalg import eigvalsh, expm
from scipy.sparse import csr_array

from tests.solvers.systems import Problem, string, wave
from wavegc.solvers.core.march import march
from wavegc.solvers.core.slab import State
from wavegc.solvers.core.system import Signal, System
from wavegc.solvers.explicit.integrator import LeapfrogIntegrator, LeapfrogSettings
from wavegc.solvers.explicit.readout import WantedOutput
from wavegc.solvers.explicit.recurrence import PlainRecurrence
from wavegc.solvers.explicit.stability import stability_limit

M, K = string(15)
M = np.diag(M.sum(axis=1) * np.linspace(1, 2, len(M)))
ROWS, END, INTERVAL = len(M), 3.0, 0.125
U0, V0, SHAPE = np.random.default_rng(0).normal(size=(3, ROWS))
LIMIT = 2 / np.sqrt(eigvalsh(K, M)[-1])


def system_of(C=None, loads=(), fixed=(), walls=()):
    matrices = Problem(M, K, C).matrices
    return System(matrices, lambda: matrices, loads, np.array(fixed, int), walls)


def signal(rows, shape, pulse, separable=True):
    terms = ((shape, pulse),) if separable else ()
    at = lambda t, n: shape * pulse(t, n)  # noqa: E731
    return Signal(np.array(rows), at, lambda t: pulse(t, 0)[:, None], terms=terms)


def solve(system, u0=0 * U0, v0=0 * V0, share=0.98):
    """The traces [time, derivative, row] at every row, and the last slab."""
    settings = LeapfrogSettings(share * LIMIT, LIMIT, END, 1e-10, 1)
    wanted = WantedOutput(csr_array(np.eye(ROWS)), INTERVAL)
    integrator = LeapfrogIntegrator(
        system, settings, wanted, None, lambda data: PlainRecurrence(system.operators, data)
    )
    slabs = list(march(integrator, State.initial(u0, v0), lambda _: 37))
    rows = np.vstack([slab.traces for slab in slabs])
    np.testing.assert_array_equal(rows[:, 0], INTERVAL * np.arange(25))
    return rows[:, 1:].reshape(-1, 3, ROWS), slabs[-1]


def exact(u0=0 * U0, v0=0 * V0, shape=0 * SHAPE, frequency=1, phase=0, C=0 * M, free=slice(None)):
    """[time, derivative, row] under the load shape · sin(frequency t + phase)."""
    inverse = np.linalg.inv(M[free, free])
    n = len(inverse)
    A = np.zeros((2 * n + 2, 2 * n + 2))
    A[:n, n:-2], A[-2:, -2:] = np.eye(n), [[0, frequency], [-frequency, 0]]
    A[n:-2, :-1] = inverse @ np.hstack([-K[free, free], -C[free, free], shape[free, None]])
    states = [np.concatenate([u0[free], v0[free], [np.sin(phase), np.cos(phase)]])]
    for _ in range(24):
        states.append(expm(A * INTERVAL) @ states[-1])
    states = np.array(states)
    return np.stack([states[:, :n], states[:, n:-2], (states @ A.T)[:, n:-2]], axis=1)


def misfit(ours, expected):
    return (abs(ours - expected).max(axis=(0, 2)) / abs(expected).max(axis=(0, 2))).max()


@pytest.mark.parametrize("share", [0.99, 0.3])
def test_rough_initial_data_move_exactly(share):
    traces, last = solve(system_of(), U0, 30 * V0, share)
    expected = exact(U0, 30 * V0)
    assert misfit(traces, expected) < 1e-8
    final = np.array([[last.state.fields["u"], last.state.fields["v"]]])
    assert misfit(final, expected[-1:, :2]) < 1e-8
    assert (last.state.time, last.state.steps) == (END, np.ceil(END / (share * LIMIT)))


@pytest.mark.parametrize("phase", [0, 1])
def test_a_load_that_is_under_way_at_the_start_is_exact(phase):
    load = signal(range(ROWS), SHAPE, wave(2, phase))
    traces, _ = solve(system_of(loads=(load,)))
    assert misfit(traces, exact(shape=SHAPE, frequency=2, phase=phase)) < 1e-6


def test_a_moving_wall_is_exact():
    wall = signal([0], np.ones(1), wave(2, 1))
    traces, _ = solve(system_of(fixed=[0], walls=(wall,)))
    expected = exact(shape=-K[0], frequency=2, phase=1, free=slice(1, None))
    assert misfit(traces[..., 1:], expected) < 1e-6
    assert abs(traces[:, 0, 0] - np.sin(2 * INTERVAL * np.arange(25) + 1)).max() < 1e-7


@pytest.mark.parametrize("kind", ["friction", "load", "wall"])
def test_what_the_transform_cannot_make_exact_is_of_second_order(kind):
    smooth = np.cos(np.linspace(0, np.pi, ROWS))
    if kind == "friction":
        system, data = system_of(C=M), (smooth, smooth)
        expected = exact(*data, C=M)
    elif kind == "load":
        system, data = system_of(loads=(signal(range(ROWS), M @ smooth, wave(2, 1), False),)), ()
        expected = exact(shape=M @ smooth, frequency=2, phase=1)
    else:
        system, data = system_of(fixed=[0], walls=(signal([0], np.ones(1), wave(2), False),)), ()
        expected = exact(shape=-K[0], frequency=2, free=slice(1, None))
    runs = (solve(system, *data, share=share)[0] for share in (0.5, 0.25))
    coarse, fine = (misfit(run[:, :1, -20:], expected[:, :1, -20:]) for run in runs)
    assert coarse < 1e-3
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.2)


def test_lanczos_finds_the_stability_limit():
    assert stability_limit(system_of(), U0) == pytest.approx(LIMIT, rel=1e-6)
    inner = 2 / np.sqrt(eigvalsh(K[3:, 3:], M[3:, 3:])[-1])
    assert inner > 1.01 * LIMIT
    assert stability_limit(system_of(fixed=[0, 1, 2]), U0) == pytest.approx(inner, rel=1e-6)
