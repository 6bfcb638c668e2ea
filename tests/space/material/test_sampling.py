"""Formulas, grids and regions as coefficients."""

import numpy as np
import pytest

from tests.space.solving import box, build, dense, errors, nodal
from wavegc.errors import InputError
from wavegc.space.elements import degree_of

SQUARE = box("quadrilateral", 4)
PLATE = {"file": "plate-41.msh"}


def mass(model):
    ones = np.ones(model.system.operators.rows)
    return model.system.operators.product(1, 0, 0, ones).sum()


@pytest.mark.parametrize("kind", ["consistent", "lumped"])
@pytest.mark.parametrize("condition", ["x < 0.25", "x <= 0.25"])
def test_a_jump_on_faces_stays_sharp(kind, condition):
    material = {"density": f"where({condition}, 9, 1)", "speed": f"where({condition}, 1, 2 + y)"}
    model = build(mesh=SQUARE, space={"degree": 2, "mass": kind}, material=material)
    assert degree_of(model.medium.inertia.function_space()) == 0
    assert mass(model) == pytest.approx(3, rel=1e-14)
    x = nodal(model, lambda x, y: x)
    energy = x @ model.system.operators.product(0, 0, 1, x)
    assert energy == pytest.approx(9 / 4 + 3 / 4 * 19 / 3, rel=1e-7)


@pytest.mark.parametrize("family", ["CG", "DG"])
@pytest.mark.parametrize("kind", ["consistent", "lumped"])
@pytest.mark.parametrize("u", ["t^2 * where(x < 0.5, 4*x, x + 1.5)", "t^2 * x * y + t * x"])
def test_a_manufactured_solution_across_a_jump_is_met(family, kind, u):
    """The first has a continuous flux; the second needs a source on the interface."""
    model = build(
        mesh=SQUARE,
        space={"family": family, "degree": 2, "mass": kind},
        material={"speed": "where(x < 0.5, 1, 2)", "damping": "where(y < 0.5, 0, 3)"},
        boundary={"xmax": "absorbing", "ymin": "neumann"},
        exact={"u": u},
    )
    assert errors(model)["energy_max"] < 1e-7


def test_a_jump_inside_cells_leaves_the_matrices_positive():
    material = {"density": "where(x + y/3 < 0.55, 1, 1e4)"}
    model = build(mesh=SQUARE, space={"degree": 2}, material=material)
    assert np.linalg.eigvalsh(dense(model, m=1))[0] > 0
    eigenvalues = np.linalg.eigvalsh(dense(model, k=1))
    assert eigenvalues[0] > -1e-13 * eigenvalues[-1]


def test_a_coarse_grid_is_linear_between_its_samples(tmp_path):
    np.save(tmp_path / "density.npy", np.array([[1.0, 2.0], [3.0, 8.0]]))
    density = {"file": str(tmp_path / "density.npy"), "spacing": [1, 1]}
    model = build(mesh=SQUARE, space={"degree": 2}, material={"density": density})
    assert mass(model) == pytest.approx(3.5, rel=1e-13)


def test_a_region_overrides_only_what_it_gives():
    model = build(
        mesh=PLATE, material={"speed": 2, "density": 3, "regions": {"soft": {"speed": 5}}}
    )
    (soft,) = model.domain.region_ids("soft")
    speeds = model.material["speed"].dat.data_ro
    assert set(speeds) == {2, 5}
    assert np.array_equal(np.flatnonzero(speeds == 5), model.mesh.cell_subset(soft).indices)
    np.testing.assert_allclose(model.medium.modulus.dat.data_ro, 3 * speeds**2)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"material": {"speed": "x"}}, r"material.speed: it is 0 at \(0, "),
        ({"material": {"density": "where(y > 0.8, -1, 1)"}}, "material.density: it is -1 at"),
        ({"material": {"speed": "sqrt(x - 2)"}}, "material.speed: it is nan at"),
        ({"material": {"damping": "x - 0.5"}}, "material.damping: .* zero or more"),
        ({"material": {"speed": 1e200}}, "range of floating-point"),
        ({"equation": "elastic", "material": {"vp": 1, "vs": "0.5 + x"}}, "less than vp"),
        (
            {"equation": "elastic", "material": {"vp": 1, "vs": 0.9}, "mesh": box("hexahedron", 1)},
            "less than 0.866 vp",
        ),
        (
            {"mesh": PLATE, "material": {"regions": {"soft": {"speed": "-1 - x^2"}}}},
            "material.regions.soft.speed: it is -",
        ),
        (
            {
                "equation": "elastic",
                "mesh": PLATE,
                "material": {"regions": {"soft": {"vp": 2, "vs": 1}}},
            },
            "material.vp: missing, and no region",
        ),
        ({"mesh": PLATE, "space": {"mass": "lumped"}}, "space.mass: .* quadrilaterals"),
    ],
)
def test_an_unsound_material_is_named_with_its_place(tables, message):
    with pytest.raises(InputError, match=message):
        build(**{"mesh": SQUARE} | tables)
