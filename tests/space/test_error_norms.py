"""The meter, on slabs whose errors are known in closed form."""

import numpy as np
import pytest

from tests.space.solving import box, build, nodal
from wavegc.solvers.core.slab import PolynomialSlab

SQUARE = {"mesh": box("quadrilateral", 2), "space": {"degree": 2}}


def still(vector, start, end):
    """A slab of degree 3 on which u is the vector and v is zero."""
    table = np.zeros((2, 4, 1))
    table[0, 0] = 1
    return PolynomialSlab(start, end, vector[None], table, 0, None)


@pytest.mark.parametrize(("size", "accuracy"), [(1.0, 1e-5), (1e-12, 1e-2)])
@pytest.mark.parametrize("periods", [1, 7])
def test_the_six_norms_of_a_small_error_on_a_large_solution(size, accuracy, periods):
    omega = 2 * np.pi * periods
    exact = {"u": f"x*y + {size} * sin({omega} * t) * sin(pi*x)"}
    model = build(**SQUARE, material={"speed": 2, "density": 3}, exact=exact)
    meter, u = model.error_meter(), nodal(model, lambda x, y: x * y)
    for start, end in (0, 0.3), (0.3, 1):
        meter.add(still(u, start, end))
    kinetic, strain = 3 * omega**2, 12 * np.pi**2
    squares = {"u_max": 1, "v_max": omega**2, "energy_max": max(kinetic, strain)}
    squares |= {"u_l2": 1 / 2, "v_l2": omega**2 / 2, "energy_l2": (kinetic + strain) / 2}
    expected = {name: size * np.sqrt(square / 2) for name, square in squares.items()}
    assert meter.errors() == pytest.approx(expected, rel=accuracy, abs=0)


def test_the_settings_choose_the_points_in_space_and_time():
    model = build(
        mesh=box("quadrilateral", 1),
        space={"degree": 2, "quadrature_points": 1},
        exact={"u": "t^2 * x^2", "l2_points": 1, "max_at": [0.25, 0.75]},
    )
    meter = model.error_meter()
    meter.add(still(np.zeros(9), 0, 1))
    assert meter.errors()["u_max"] == pytest.approx(0.75**2 / 4)
    assert meter.errors()["u_l2"] == pytest.approx(0.5**2 / 4)


def test_a_meter_goes_on_from_stored_totals():
    model = build(**SQUARE, exact={"u": "cos(t) * x"})
    whole, resumed, zero = model.error_meter(), model.error_meter(), np.zeros(25)
    whole.add(still(zero, 0, 1))
    resumed.totals = dict(whole.totals)
    for meter in whole, resumed:
        meter.add(still(zero, 1, 2))
    assert resumed.errors() == whole.errors()
    assert whole.errors()["u_l2"] == pytest.approx(np.sqrt((1 + np.sin(4) / 4) / 3))
