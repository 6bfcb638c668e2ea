"""Dirichlet, Neumann and absorbing sides, and their data."""

import numpy as np
import pytest

from tests.space.solving import box, build, errors, nodal, order, run
from wavegc.errors import InputError
from wavegc.solvers.core.system import signal_sum

SQUARE = {"mesh": box("quadrilateral", 2), "space": {"degree": 2}}


@pytest.mark.parametrize("family", ["CG", "DG"])
@pytest.mark.parametrize("kind", ["dirichlet", "neumann", "absorbing"])
@pytest.mark.parametrize(("scheme", "k"), [("cGP(2)", 2), ("cGP-C1(3)", 3), ("cGP-C2(5)", 5)])
def test_moving_data_keep_the_order_in_time(family, kind, scheme, k):
    coarse, fine = (
        errors(
            build(
                mesh=SQUARE["mesh"],
                space={"family": family, "degree": 2},
                time={"scheme": scheme, "end": 0.5, "step": step},
                boundary={"default": kind},
                exact={"u": "sin(6*t + 1) * (1 + x^2 + x*y)"},
                solver={"rtol": 1e-14},
            )
        )
        for step in (1 / 32, 1 / 64)
    )
    for norm in "u_max", "v_l2", "energy_max":
        assert order(coarse, fine, norm) > k + 0.75


def test_given_data_on_each_side_reproduce_a_polynomial():
    """u = t² x + x² + t², which has f = 2x."""
    model = build(
        **SQUARE,
        boundary={
            "default": "neumann",
            "xmin": {"type": "dirichlet", "value": "t^2"},
            "xmax": {"type": "neumann", "value": "t^2 + 2"},
        },
        initial={"u": "x^2"},
        source=[{"expression": "2*x"}],
        solver={"rtol": 1e-13},
    )
    *_, last = run(model)
    expected = nodal(model, lambda x, y: 0.01 * x + x**2 + 0.01)
    np.testing.assert_allclose(last.u(0.1), expected, atol=1e-12)


def test_a_corner_takes_data_before_zero_and_the_later_side_before_the_earlier():
    sides = {"xmin": {"type": "dirichlet", "value": 1}, "ymin": {"type": "dirichlet", "value": 2}}
    model = build(**SQUARE, boundary=sides)
    x, y = nodal(model, lambda x, y: x), nodal(model, lambda x, y: y)
    values = signal_sum(model.system.fixed_values, len(x), 0.0)
    assert np.array_equal(values, np.where(y < 1e-9, 2, np.where(x < 1e-9, 1, 0)))
    assert len(model.system.fixed) == 16


@pytest.mark.parametrize(
    ("u", "signals"),
    [("sin(t) * sin(3*pi*x) * sin(pi*y)", 0), ("1e-30 * sin(t) * cos(x)", 1), ("sin(t*x)", 1)],
)
def test_only_data_that_are_more_than_rounding_on_the_wall_make_a_signal(u, signals):
    assert len(build(**SQUARE, exact={"u": u}).system.fixed_values) == signals


@pytest.mark.parametrize(
    ("boundary", "message"),
    [
        ({"xmin": "neumann", "1": "absorbing"}, "boundary.xmin: it would have no effect"),
        ({"xmin": {"type": "dirichlet", "value": "t/x"}}, r"boundary.xmin.value: .* at \(0, "),
        ({"ymax": {"type": "neumann", "value": "log(-y)"}}, "boundary.ymax.value: .* no finite"),
    ],
)
def test_unsound_conditions_are_named(boundary, message):
    with pytest.raises(InputError, match=message):
        build(**SQUARE, boundary=boundary)
