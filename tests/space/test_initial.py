"""The three ways into the space."""

import firedrake as fd
import numpy as np
import pytest

from tests.space.solving import box, build, nodal
from wavegc.errors import InputError

SQUARE = {"mesh": box("quadrilateral", 4), "space": {"degree": 2}}


@pytest.mark.parametrize("family", ["CG", "DG"])
@pytest.mark.parametrize("projection", ["ritz", "l2", "interpolate"])
@pytest.mark.parametrize("speed", [1, "where(x < 0.5, 1, 3)"])
def test_a_function_of_the_space_is_its_own_projection(family, projection, speed):
    model = build(
        mesh=SQUARE["mesh"],
        space={"family": family, "degree": 2},
        material={"speed": speed},
        boundary={"default": "neumann"},
        initial={"u": "1 + x^2 * y", "v": 2, "projection": projection},
    )
    u, v = model.initial()
    np.testing.assert_allclose(u, nodal(model, lambda x, y: 1 + x**2 * y), atol=1e-11)
    np.testing.assert_allclose(v, 2, atol=1e-11)


def test_a_rough_medium_leaves_no_mark_on_smooth_data():
    material = {"speed": "2 + sin(70*x) * sin(50*y)"}
    model = build(**SQUARE, material=material, initial={"u": "x*(1-x)*y*(1-y)"})
    expected = nodal(model, lambda x, y: x * (1 - x) * y * (1 - y))
    np.testing.assert_allclose(model.initial()[0], expected, atol=1e-13)


@pytest.mark.parametrize(("projection", "seen"), [("ritz", fd.grad), ("l2", lambda u: u)])
def test_the_error_of_a_projection_is_orthogonal_to_the_space(projection, seen):
    model = build(**SQUARE, initial={"u": "x^3*(1-x)*y*(1-y^3)", "projection": projection})
    x, y = fd.SpatialCoordinate(model.mesh)
    error = model.function(model.initial()[0]) - x**3 * (1 - x) * y * (1 - y**3)
    residual = fd.assemble(fd.inner(seen(error), seen(fd.TestFunction(model.space))) * fd.dx)
    assert np.abs(np.delete(residual.dat.data_ro, model.system.fixed)).max() < 1e-14


def test_data_that_a_gradient_cannot_describe_are_not_lost():
    """A blow on a part of a membrane, and a level that the walls do not share."""
    blow = "where(abs(x - 0.5) < 0.2, 1, 0) * where(abs(y - 0.5) < 0.2, 1, 0)"
    model = build(mesh=box("quadrilateral", 8), space={"degree": 2}, initial={"u": 1, "v": blow})
    u, v = model.initial()
    assert model.system.operators.product(1, 0, 0, v).sum() == pytest.approx(0.16, rel=0.2)
    np.testing.assert_allclose(np.delete(u, model.system.fixed), 1)
    assert not u[model.system.fixed].any()


@pytest.mark.parametrize("projection", ["ritz", "interpolate"])
def test_a_removable_singularity_on_a_node_takes_its_limit(projection):
    r = "sqrt((x - 0.5)^2 + (y - 0.5)^2)"
    model = build(
        mesh=SQUARE["mesh"],
        space={"degree": 2, "mass": "lumped"},
        boundary={"default": "neumann"},
        initial={"u": f"sin({r}) / {r}", "projection": projection},
    )
    assert model.initial()[0].max() == pytest.approx(1, abs=1e-5)


def test_data_without_a_value_are_refused_at_once():
    with pytest.raises(InputError, match=r"initial.v: .* no finite value at \("):
        build(**SQUARE, initial={"v": "log(x - 0.5)"})
