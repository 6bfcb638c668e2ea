"""The schemes against their defining conditions, and the laws that follow from those."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import legendre
from scipy.special import roots_jacobi

from tests.solvers.systems import (
    SOLVERS,
    Problem,
    oscillators,
    polynomial,
    string,
    uneven_nodes,
    wave,
)
from wavegc.errors import InputError
from wavegc.solvers.galerkin.scheme import Scheme

SCHEMES = [
    "cGP(1)",
    "cGP(2)",
    "cGP(3)",
    "cGP-C1(3)",
    "cGP-C1(4)",
    "cGP-C1(5)",
    "cGP-C2(5)",
    "cGP-C2(6)",
]


def literal_slab(problem, scheme, Y, start, end):
    """Solve the paper's conditions for Y = (u, v) as they stand, in one dense system."""
    k, c, n, tau = scheme.degree, scheme.continuity, len(problem.M), end - start
    inverse = np.linalg.inv(problem.M)
    A = np.block([[0 * inverse, -np.eye(n)], [inverse @ problem.K, inverse @ problem.C]])

    def basis(x, order=0):
        return legendre.legval(x, legendre.legder(np.eye(k + 1), order, 2 / tau))

    def residual(x, order=0):
        """A derivative of Y' + AY - F, as a matrix for Y's coefficients with F's column last."""
        F = np.concatenate([np.zeros(n), inverse @ problem.load(start + tau * (x + 1) / 2, order)])
        left = np.kron(basis(x, order + 1), np.eye(2 * n)) + np.kron(basis(x, order), A)
        return np.column_stack([left, F])

    ends = 2 if c else 1
    inner = roots_jacobi(k - c - ends, ends, ends)[0] if k - c > ends else []
    rule = [(x, d) for x in (-1, 1) for d in range(ends)] + [(x, 0) for x in inner]
    samples = np.array([basis(x, d)[: len(rule)] for x, d in rule])
    weights = np.linalg.inv(samples)[0]

    rows = [np.column_stack([np.kron(basis(-1), np.eye(2 * n)), Y])]
    rows += [residual(x, order) for x in (-1, 1) for order in range(c)]
    for test in range(k - 2 * c):
        products = [
            residual(x, d) * basis(x)[test] + d * residual(x) * basis(x, 1)[test] for x, d in rule
        ]
        rows.append(np.tensordot(weights, products, 1))
    system = np.vstack(rows)
    return np.linalg.solve(system[:, :-1], system[:, -1]).reshape(k + 1, 2 * n)


def order(errors):
    return np.log2(errors[0] / errors[1])


@pytest.mark.parametrize("name", [*SCHEMES, "cGP(9)", "cGP-C1(10)", "cGP-C2(11)"])
def test_each_slab_solves_the_defining_conditions(name):
    problem = oscillators()
    Y = np.concatenate([problem.exact(0.0), problem.exact(0.0, 1)])
    for slab in problem.slabs(name, nodes=uneven_nodes(4, end=3)):
        coefficients = literal_slab(problem, Scheme.parse(name), Y, slab.start, slab.end)
        for x in np.linspace(-1, 1, 13):
            t, Y = (
                slab.start + (slab.end - slab.start) * (x + 1) / 2,
                legendre.legval(x, coefficients),
            )
            assert np.concatenate([slab.u(t), slab.v(t)]) == pytest.approx(Y, abs=1e-10)


@pytest.mark.parametrize("name", SCHEMES)
def test_order_is_k_plus_1_on_uneven_steps(name):
    problem = oscillators()
    errors = [problem.worst_error(problem.slabs(name, nodes=uneven_nodes(n))) for n in (12, 24)]
    assert order(errors) == pytest.approx(Scheme.parse(name).degree + 1, abs=0.3)


@pytest.mark.parametrize("name", SCHEMES)
def test_nodal_values_have_order_2m(name):
    problem = oscillators()
    runs = [problem.slabs(name, nodes=uneven_nodes(n, end=2)) for n in (12, 24)]
    errors = [max(problem.error(slab, slab.end) for slab in run) for run in runs]
    assert order(errors) == pytest.approx(2 * Scheme.parse(name).stages, abs=0.3)


@pytest.mark.parametrize("name", SCHEMES)
def test_exactly_the_promised_derivatives_are_continuous(name):
    slabs = list(oscillators().slabs(name, nodes=uneven_nodes(40, end=16)))
    continuity = Scheme.parse(name).continuity

    def jump(field, n):
        pairs = pairwise(slabs)
        return max(
            np.abs(getattr(a, field)(a.end, n) - getattr(b, field)(a.end, n)).max()
            for a, b in pairs
        )

    for field in "uv":
        assert max(jump(field, n) for n in range(continuity + 1)) < 1e-9
        assert jump(field, continuity + 1) > 1e-4


@pytest.mark.parametrize(
    ("name", "lifted"),
    [
        ("cGP(2)", "cGP-C1(3)"),
        ("cGP(4)", "cGP-C1(5)"),
        ("cGP-C1(4)", "cGP-C2(5)"),
        ("cGP-C1(6)", "cGP-C2(7)"),
    ],
)
def test_a_lifting_gives_the_scheme_that_its_theorem_names(name, lifted):
    problem = oscillators()
    if name.startswith("cGP("):
        # This theorem needs a load that is its own Hermite interpolant.
        problem.terms = [(np.array([1, 2, -1.0]), polynomial([1, -1, 0.5, 0.2]))]
    Y = np.array([1.0, 0, 0.5, 0, -2, 1])
    for slab in problem.slabs(
        name, start=(Y[:3], Y[3:]), nodes=uneven_nodes(5, 2), postprocess=True
    ):
        coefficients = literal_slab(problem, Scheme.parse(lifted), Y, slab.start, slab.end)
        for x in np.linspace(-1, 1, 9):
            t, Y = (
                slab.start + (slab.end - slab.start) * (x + 1) / 2,
                legendre.legval(x, coefficients),
            )
            assert np.concatenate([slab.u(t), slab.v(t)]) == pytest.approx(Y, abs=1e-10)


@pytest.mark.parametrize("name", SCHEMES)
def test_moving_dirichlet_data_cost_no_order_on_a_stiff_mesh(name):
    x = np.linspace(0, 1, 129)
    terms = [(1 + x + x**2, wave(5.0, 0.3))]
    problem = Problem(*string(64), terms=terms, fixed=(0, 128))

    def error(slabs):
        times = ((s, t) for s in slabs for t in np.linspace(s.start, s.end, 7))
        return max(np.abs(s.u(t) - problem.exact(t)).max() for s, t in times)

    errors = [error(problem.slabs(name, nodes=uneven_nodes(n))) for n in (12, 24)]
    assert order(errors) > Scheme.parse(name).degree + 0.7
    for slab in problem.slabs(name, nodes=uneven_nodes(3)):
        assert slab.u(slab.end)[[0, -1]] == pytest.approx(
            problem.exact(slab.end)[[0, -1]], abs=1e-12
        )


@pytest.mark.parametrize("name", ["cGP(1)", "cGP-C1(3)", "cGP-C2(5)", "cGP(24)"])
def test_energy_is_conserved_far_above_the_explicit_limit(name):
    M, K = string(16)
    start = tuple(np.random.default_rng(1).normal(size=(2, len(M))))
    *_, last = Problem(M, K).slabs(name, start=start, end=50, step=0.5)
    before, after = (
        u @ K @ u + v @ M @ v for u, v in (start, (last.state.fields["u"], last.state.fields["v"]))
    )
    assert after == pytest.approx(before, rel=1e-12 * last.state.steps)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    continuity=st.integers(0, 2),
    extra=st.integers(0, 4),
    lengths=st.lists(st.floats(0.02, 0.4), min_size=1, max_size=5),
    solver=st.sampled_from(SOLVERS),
    fixed=st.sampled_from([(), (0,), (0, 6)]),
    seed=st.integers(0, 1000),
)
def test_polynomials_of_the_schemes_degree_are_reproduced(
    continuity, extra, lengths, solver, fixed, seed
):
    scheme, random = Scheme(2 * continuity + 1 + extra, continuity), np.random.default_rng(seed)
    M, K = string(3)
    terms = [
        (random.normal(size=7), polynomial(random.normal(size=scheme.degree + 1))) for _ in "ab"
    ]
    problem = Problem(M, K, 0.5 * M, terms, fixed)
    nodes = np.cumsum([0, *lengths])
    size = np.abs(problem.exact(nodes)).max() + np.abs(problem.exact(nodes, 1)).max()
    assert problem.worst_error(problem.slabs(str(scheme), solver, nodes=nodes)) < 1e-9 * size


@pytest.mark.parametrize(
    "name", ["cGP(0)", "cGP-C1(2)", "cGP-C2(4)", "cGP-C3(9)", "cGP(9999)", "RK4"]
)
def test_a_wrong_name_is_refused(name):
    with pytest.raises(InputError, match="Use"):
        Scheme.parse(name)
