"""Point and volume sources."""

import numpy as np
import pytest
from ufl import as_vector

from tests.space.solving import box, build, nodal
from wavegc.errors import InputError
from wavegc.solvers.core.system import signal_sum

SQUARE = {"mesh": box("quadrilateral", 3), "space": {"degree": 2}}


def load(model, t, derivative=0):
    return signal_sum(model.system.loads, model.system.operators.rows, t, derivative)


@pytest.mark.parametrize("family", ["CG", "DG"])
def test_point_sources_act_as_deltas_with_their_own_wavelets(family):
    sources = [
        {"position": [1 / 3, 2 / 3], "wavelet": "t^2", "amplitude": 3},
        {"position": [0.1, 0.2], "wavelet": "t^2"},
        {"position": [0.7, 1.0], "frequency": 5, "delay": 2, "amplitude": -2},
    ]
    model = build(mesh=SQUARE["mesh"], space={"family": family, "degree": 2}, source=sources)
    w = nodal(model, lambda x, y: x * y)
    assert len(model.system.loads) == 2
    assert load(model, 2.0) @ w == pytest.approx(4 * (2 / 3 + 0.02) - 1.4)
    assert load(model, 1.0, derivative=1) @ w == pytest.approx(2 * (2 / 3 + 0.02))


def test_a_force_and_a_moment_do_their_work_on_a_displacement():
    sources = [
        {"position": [0.5, 0.25], "wavelet": 1, "direction": [2, -1]},
        {"position": [1 / 3, 0.5], "wavelet": "t", "moment": [[1, 2], [2, 3]], "amplitude": 2},
    ]
    model = build(**SQUARE, equation="elastic", material={"vp": 2, "vs": 1}, source=sources)
    w = nodal(model, lambda x, y: as_vector([x + 10 * y, 100 * y]))
    assert load(model, 0.0) @ w == pytest.approx(2 * 3 - 25)
    assert load(model, 0.0, derivative=1) @ w == pytest.approx(2 * (1 + 2 * 10 + 3 * 100))


def test_a_source_that_does_not_separate_is_integrated_at_each_time():
    model = build(**SQUARE, source=[{"expression": "exp(x*t)"}])
    for t in 0.5, 1.0, 2.0:
        assert load(model, t).sum() == pytest.approx(np.expm1(t) / t, rel=1e-11)
    assert load(model, 1.0, derivative=1).sum() == pytest.approx(1, rel=1e-11)
    early, late = model.system.loads[0].probe(np.array([0.0, 1.0]))
    np.testing.assert_allclose(early, 1)
    assert 2.6 < late.max() <= np.e


@pytest.mark.parametrize(
    ("space", "integral"),
    [({}, 1 / 5), ({"mass": "lumped"}, 5 / 24), ({"quadrature_points": 1}, 1 / 16)],
)
def test_the_load_uses_the_rule_that_the_case_asks_for(space, integral):
    mesh, source = box("quadrilateral", 1), [{"expression": "x^4"}]
    model = build(mesh=mesh, space={"degree": 2} | space, source=source)
    assert load(model, 0.0).sum() == pytest.approx(integral, rel=1e-13)


def test_a_source_without_a_value_is_named():
    with pytest.raises(InputError, match=r"source.0.expression: .* no finite value at \("):
        build(**SQUARE, source=[{"expression": "t * sqrt(x - 0.5)"}])
