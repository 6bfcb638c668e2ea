"""Formulas mean what they say, their derivatives are right, and no text can do harm."""

import pickle
from contextlib import suppress

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from wavegc.errors import InputError
from wavegc.formulas.formula import Formula
from wavegc.formulas.parser import FUNCTIONS, MAX_LENGTH, MAX_NESTING

pytestmark = pytest.mark.filterwarnings("error")
POINTS = np.array([[0.3, 0.7, 0.2], [0.6, 0.1, 0.9]])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2^3^2", 512),
        ("2**3*2", 16),
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("1/2/4", 0.125),
        ("1 - 2 - -3", 2),
        ("1e-3 + .5 + 2. + 007", 9.501),
        ("1 < 2 <= 2", 1),
        ("3 > 2 > 2", 0),
        ("(1 == 1) + (1 != 1) + (2 >= 2)", 2),
        ("1 < 2 and 2 < 1 or not 3 < 2", 1),
        ("(1 < 2) & (2 < 1) | 0", 0),
        ("max(1, 5, 3) + min(4, 2)", 7),
        ("SIN(Pi/2) + arctan(0) + ln(1) + log10(100) + log2(8) + hypot(3, 4)", 11),
        ("2 × 3² − cos(π)", 19),
        ("heaviside(0) + heaviside(-1) + floor(1.5) + ceil(1.5) + sign(-3)", 3),
    ],
)
def test_constants_follow_the_rules_of_arithmetic(text, value):
    assert Formula.parse(text).constant == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize(
    "text",
    [
        "sin(x*t)*cos(y - t) + tan(t*z)",
        "asin(x*t) + acos(y*t) + atan(t/z) + atan2(t*x, y - t^2)",
        "sinh(t*x)/cosh(t) + tanh(t*y) + asinh(t) + acosh(2 + t) + atanh(t*z)",
        "exp(-3*(t - x)^2)*log(1 + t) + sqrt(t + y) + (t + x)^(t*y) + 2^t + t^20",
        "erf(t*x) + erfc(t) + besselj(1, 3*t*y) + 1/(1 + exp(x - t))^2",
    ],
)
def test_values_and_derivatives_agree_with_sympy(text):
    symbols = sympy.symbols("x y z t")
    reference = sympy.sympify(text)
    for order in range(4):
        expected = [
            float(reference.evalf(subs=dict(zip(symbols, [*point, 0.4], strict=True))))
            for point in POINTS
        ]
        ours = Formula.parse(text).derivative("t", order)
        np.testing.assert_allclose(ours(POINTS, 0.4), expected, rtol=1e-11)
        reference = reference.diff(symbols[3])


@pytest.mark.parametrize(
    ("text", "slopes"),
    [
        ("abs(t^3)", [-3, 12]),
        ("max(t^2, 2) + min(t, 0)", [1, 4]),
        ("sign(t)*t + (t > 0) + floor(t)", [-1, 1]),
        ("where(t > 0, sqrt(2*t), 3*t)", [3, 0.5]),
        ("where(t > 0, exp(-1/t), 0)", [0, np.exp(-0.5) / 4]),
    ],
)
def test_derivatives_are_taken_piece_by_piece(text, slopes):
    np.testing.assert_allclose(Formula.parse(text).derivative("t")(None, [-1.0, 2.0]), slopes)


def test_the_unused_branch_leaks_nothing():
    formula = Formula.parse("where(x > 0, log(x)/x, 7)")
    assert formula([[0.0, 0], [-1, 0], [1, 0]]).tolist() == [7, 7, 0]


def test_a_steep_ramp_does_not_overflow():
    slope = Formula.parse("1/(1 + exp(-400*(t - 5)))").derivative("t")
    np.testing.assert_allclose(slope(None, [0.0, 5.0, 10.0]), [0, 100, 0])


def test_points_and_times_broadcast():
    assert Formula.parse(2)(POINTS).tolist() == [2, 2]
    assert Formula.parse("x")(np.empty((0, 2))).shape == (0,)
    times = np.array([[1.0], [2.0], [3.0]])
    np.testing.assert_allclose(Formula.parse("x*t")(POINTS, times), times * POINTS[:, 0])


def test_a_formula_survives_pickling():
    formula = Formula.parse("where(x > 0.5, sin(t), y)")
    assert pickle.loads(pickle.dumps(formula)) == formula


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("0", 0),
        ("sin(4*pi*t)*x*(1 - x) + 3*y*sin(4*pi*t)", 1),
        ("exp(-100*(x^2 + y^2) - 9*(t - 1)^2)", 1),
        ("cos(3*x + y - 2*t)", 2),
        ("sin(2*(x - t))*z + x", 3),
        ("(x + t)^2", 3),
        ("where(t < 1, x*sqrt(1 - t), y) + where(x < 0.5, t, 0)", 3),
    ],
)
def test_separated_terms_sum_to_the_formula(text, count):
    formula, times = Formula.parse(text), np.array([[0.4], [1.3]])
    terms = formula.separated()
    assert len(terms) == count
    total = sum(shape(POINTS) * signal(None, times) for shape, signal in terms)
    np.testing.assert_allclose(total, formula(POINTS, times), rtol=1e-13)


@pytest.mark.parametrize(
    "text", ["sin(x*t)", "exp(-(x - t)^2)", "exp(900*(x - t))", "where(x < t, 1, 0)", "(x+y*t)^16"]
)
def test_entangled_formulas_are_left_whole(text):
    assert Formula.parse(text).separated() is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os').getcwd()", "unknown"),
        ("x.real", "out of place"),
        ("sinn(x)", "did you mean 'sin'"),
        ("T*x", "did you mean 't'"),
        ("2x", "write products with"),
        ("1,5", "decimals"),
        ("sin(x", "missing"),
        ("sin", "is a function"),
        ("where(x, 1)", "3 arguments"),
        ("", "ends too early"),
        ("9^9^9^9", "finite"),
        ("1/(x - x)", "finite"),
        ("sqrt(-1)", "finite"),
        ("1e999*x", "finite"),
        ("(" * 30 + "x + x" + ")^16" * 30, "finite"),
        ("(" * 3000 + "x" + ")" * 3000, f"{MAX_NESTING} deep"),
        ("-" * 3000 + "x", f"{MAX_NESTING} deep"),
        ("x+" * MAX_LENGTH + "x", "limit"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_formulas_are_refused_with_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        Formula.parse(text)


def test_derivatives_that_would_explode_are_refused():
    formula = Formula.parse("*".join(f"sin({k}*t + x)" for k in range(1, 300)))
    assert formula.separated() is None
    with pytest.raises(InputError, match="derivatives grow too large"):
        formula.derivative("t", 5)


def test_a_long_fourier_series_is_within_the_limits():
    k = np.arange(1, 101)
    formula = Formula.parse("+".join(f"sin({n}*t)/{n}^3" for n in k))
    assert formula.derivative("t", 4)(None, 0.3) == pytest.approx(np.sum(k * np.sin(0.3 * k)))


def _grown(inner):
    return st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from([*"+-*/^<", "and", "or"]), inner),
        st.builds("{}({})".format, st.sampled_from(FUNCTIONS), inner),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "atan2", "besselj"]), inner, inner),
        st.builds("where({}, {}, {})".format, inner, inner, inner),
    )


LEAVES = st.sampled_from(["x", "y", "t", "t", "0", "1", "-1", "0.5", "9", "1e200", "999999"])


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.recursive(LEAVES, _grown, max_leaves=12) | st.text("xt019.e+-*/^(),<= si_n'[²٣"))
def test_any_text_gives_values_or_a_message(text):
    with suppress(InputError):
        formula = Formula.parse(text)
        formula.separated()
        assert formula.derivative("t", 2)(POINTS, 0.4).shape == (2,)
