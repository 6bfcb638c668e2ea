"""The TS type has the schemes' orders, smoothness and Padé approximants."""

from math import comb, factorial

import numpy as np
import pytest
from petsc4py import PETSc

from tests.solvers.ts import problems
from wavegc.solvers.galerkin.scheme import Scheme

INSIDE = np.linspace(0, 1, 8)


def march(ts, end, steps):
    """Take uneven steps, and yield the ends of each."""
    s = np.linspace(0, 1, steps + 1)
    for tau in np.diff(end * (s + 0.2 * s * (1 - s))):
        ts.setTimeStep(tau)
        start = ts.getTime()
        ts.step()
        yield start, ts.getTime()


def pendulum_errors(name, steps, form="second order", jacobian=True):
    ts = problems.create(name, 1, 100, snes_rtol=1e-12, snes_stol=1e-13)
    state = problems.pendulum(ts, form, jacobian)
    nodal = inside = 0
    for start, end in march(ts, 4, steps):
        nodal = max(nodal, np.abs(problems.values(state) - problems.swing(end)).max())
        for t in start + (end - start) * INSIDE:
            inside = max(inside, np.abs(problems.pendulum_at(ts, t) - problems.swing(t)).max())
    return np.array([nodal, inside])


@pytest.mark.parametrize(
    "name", ["cGP(1)", "cGP(2)", "cGP(3)", "cGP-C1(3)", "cGP-C1(5)", "cGP-C2(5)", "cGP-C2(6)"]
)
@pytest.mark.parametrize("form", ["second order", "implicit"])
def test_order_is_2m_at_the_nodes_and_k_plus_1_between(name, form):
    scheme = Scheme.parse(name)
    orders = np.log2(pendulum_errors(name, 10, form) / pendulum_errors(name, 20, form))
    assert orders == pytest.approx([2 * scheme.stages, scheme.degree + 1], abs=0.5)


@pytest.mark.parametrize("form", problems.FORMS)
@pytest.mark.parametrize("jacobian", [True, False])
def test_pendulum_has_nodal_order_6(form, jacobian):
    coarse, fine = (pendulum_errors("cGP-C1(4)", n, form, jacobian)[0] for n in (10, 20))
    assert np.log2(coarse / fine) == pytest.approx(6, abs=0.2)


@pytest.mark.parametrize("name", ["cGP(2)", "cGP-C1(3)", "cGP-C2(5)"])
@pytest.mark.parametrize("form", problems.FORMS)
def test_exactly_the_promised_derivatives_are_continuous(name, form):
    ts = problems.create(name, 1, 100)
    problems.pendulum(ts, form)
    derivatives = range(Scheme.parse(name).continuity + 2)
    ends = np.array(
        [
            [[problems.pendulum_at(ts, t, n) for n in derivatives] for t in slab]
            for slab in march(ts, 2, 4)
        ]
    )
    jumps = np.abs(ends[1:, 0] - ends[:-1, 1]).max(axis=(0, 2))
    assert jumps[:-1].max() < 1e-11
    assert jumps[-1] > 1e-5


@pytest.mark.parametrize("name", ["cGP(3)", "cGP-C1(4)", "cGP-C2(6)"])
def test_a_polynomial_of_the_schemes_degree_is_exact(name):
    """With damping, a mass that varies, and a load that the TS can only sample."""
    k = Scheme.parse(name).degree
    p = np.polynomial.Polynomial(np.cos(np.arange(k + 1)))

    def operator(t, u, v, a):
        return (2 + t) * a + 0.5 * v + 4 * u

    def residual(_, t, u, v, a, F):
        F.setArray(operator(t, u[0], v[0], a[0]) - operator(t, *(p.deriv(n)(t) for n in range(3))))

    # The lifting leaves a polynomial of degree k - 1 alone, and adds an order for any other.
    p = p.cutdeg(k - 1) if "C2" in name else p
    ts = problems.create(name, 1, 100, snes_rtol=1e-13, snes_stol=1e-14)
    ts.setI2Function(residual)
    ts.setSolution2(problems.vector(p(0)), problems.vector(p.deriv()(0)))
    for start, end in march(ts, 1, 3):
        t = 0.7 * start + 0.3 * end
        assert problems.pendulum_at(ts, t) == pytest.approx([p(t), p.deriv()(t)], abs=1e-11)


def test_rows_that_are_constraints_keep_the_order():
    """u0 = sin(t + 1) drives u1'' + 4 (u1 - u0) = 0, whose solution is 4/3 of it."""

    def residual(_, t, u, v, a, F):
        F.setArray([u[0] - np.sin(t + 1), a[1] + 4 * (u[1] - u[0])])

    def error(steps):
        ts = problems.create("cGP-C2(5)", 1, 100)
        ts.setI2Function(residual)
        ts.setI2Jacobian(
            lambda _, t, u, v, a, sv, sa, J, P: problems.fill(P, [[1, 0], [-4, 4 + sa]]),
            problems.dense(2),
        )
        shape = np.array([1, 4 / 3])
        ts.setSolution2(problems.vector(*shape * np.sin(1)), problems.vector(*shape * np.cos(1)))
        middles = ((0.7 * start + 0.3 * end) for start, end in march(ts, 3, steps))
        return max(abs(ts.getPythonContext().u(t)[1] - 4 / 3 * np.sin(t + 1)) for t in middles)

    assert np.log2(error(8) / error(16)) > 5.5


@pytest.mark.parallel([1, 2, 3])
def test_a_string_turns_by_the_pade_angle_on_any_ranks():
    """Far above the explicit limit. With two unknowns, the third rank owns none."""
    tau, steps = 0.25, 4
    for name, n, jacobian in [
        ("cGP-C1(4)", 40, True),
        ("cGP-C2(5)", 2, True),
        ("cGP(2)", 5, False),
    ]:
        ts = problems.create(name, tau, tau * steps, PETSc.COMM_WORLD, snes_rtol=1e-11)
        u, v, mode, omega = problems.string(ts, n, jacobian)
        ts.solve(u)
        m = Scheme.parse(name).stages
        numerator = sum(
            comb(m, j) * factorial(2 * m - j) * (1j * omega * tau) ** j for j in range(m + 1)
        )
        angle = 2 * steps * np.angle(numerator)
        assert u.array_r == pytest.approx(np.cos(angle) * mode, abs=1e-9)
        assert v.array_r == pytest.approx(-omega * np.sin(angle) * mode, abs=1e-9)
