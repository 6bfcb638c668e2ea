"""Thomsen's parameters and Voigt's matrix give the stiffness that they define, or are refused."""

import numpy as np
import pytest

from tests.kernels.samples import distance, random_vector
from tests.space.solving import box, build, errors
from tests.validation.plane_waves import thomsen, voigt
from wavegc.case.load import parse_case
from wavegc.check.resolution import Resolution
from wavegc.errors import InputError
from wavegc.physics.elastic import ELASTIC
from wavegc.space.elements import cell_values

SHALE = {"vp": 3.0, "vs": 1.4, "density": 2.0, "epsilon": 0.25, "delta": -0.05, "tilt": 35.0}
SHALES = {2: SHALE, 3: SHALE | {"gamma": 0.3, "azimuth": 110.0}}
TILTED = ELASTIC.extended_for({"tilt"})
SQUARE = {"equation": "elastic", "mesh": box("quadrilateral", 4), "space": {"degree": 2}}


def moduli_of(model):
    """[cell, node or 1, modulus]"""
    dim = model.mesh.geometric_dimension
    entries = model.equation.law.moduli(model.medium.map(cell_values), dim)
    return np.stack(np.broadcast_arrays(*entries), axis=-1)


def upper(matrix):
    return np.array(matrix)[np.triu_indices(len(matrix))]


@pytest.mark.parametrize("dim", [2, 3])
def test_the_stress_and_the_impedance_are_those_of_the_tensor(dim):
    C, medium = thomsen(**SHALES[dim], dim=dim), TILTED.medium(SHALES[dim], dim)
    gradient = np.random.default_rng(0).normal(size=(dim, dim))
    np.testing.assert_allclose(TILTED.flux(medium, gradient), np.tensordot(C, gradient), atol=1e-12)

    n = gradient[0] / np.linalg.norm(gradient[0])
    Z = np.array([TILTED.impedance(medium, n, unit) for unit in np.eye(dim)])
    assert np.linalg.eigvalsh(Z).min() > 0
    np.testing.assert_allclose(Z @ Z, 2 * np.einsum("ijkl,j,l", C, n, n), atol=1e-6)


@pytest.mark.parametrize("dim", [2, 3])
def test_without_anisotropy_the_coefficients_are_the_isotropic_ones(dim):
    plain = {"vp": 3.0, "vs": 1.4, "density": 2.0}
    medium = TILTED.medium(plain | {"tilt": 20, "azimuth": 50}, dim)
    assert medium.stiffness == pytest.approx(ELASTIC.medium(plain, dim).stiffness)


@pytest.mark.parametrize("cell", ["quadrilateral", "hexahedron"])
def test_a_matrix_and_thomsens_parameters_give_the_same_moduli_and_speeds(cell):
    dim = 2 if cell == "quadrilateral" else 3
    shale = SHALES[dim]
    C, turn = thomsen(**shale, dim=dim), {k: shale[k] for k in ("tilt", "azimuth") if k in shale}
    upright = thomsen(**shale | dict.fromkeys(turn, 0), dim=dim)
    n = np.random.default_rng(0).normal(size=(20_000, dim))
    squares = np.linalg.eigvalsh(np.einsum("ijkl,nj,nl->nik", C, n, n)) / (n**2).sum(1)[:, None]
    for material in shale, {"stiffness": voigt(C)}, {"stiffness": voigt(upright)} | turn:
        model = build(**SQUARE | {"mesh": box(cell, 1)}, material=material | {"density": 2})
        np.testing.assert_allclose(moduli_of(model)[0, 0], upper(voigt(C)), atol=1e-12)
        found = Resolution.of(model)
        speeds = np.sqrt([squares.min() / 2, squares.max() / 2])
        np.testing.assert_allclose([found.slowest, found.fastest], speeds, rtol=3e-3)


@pytest.mark.parametrize("is_matrix_outside", [True, False])
def test_regions_may_mix_matrices_and_speeds(is_matrix_outside):
    matrix, speeds = [[9, 2, 1], [2, 7, 0], [1, 0, 3]], {"vp": 2, "vs": 1, "epsilon": 0.1}
    outside, inside = ({"stiffness": matrix}, speeds)[:: 1 if is_matrix_outside else -1]
    material = outside | {"regions": {"soft": inside}}
    model = build(**SQUARE | {"mesh": {"file": "plate-41.msh"}}, material=material)
    expected = upper(matrix), upper(voigt(thomsen(**speeds, density=1)))
    inner = model.mesh.cell_subset(model.domain.region_ids("soft")[0]).indices
    is_inside = np.isin(np.arange(model.mesh.cell_set.size), inner)
    assert 0 < is_inside.sum() < len(is_inside)
    wanted = np.where((is_inside != is_matrix_outside)[:, None], *expected)
    np.testing.assert_allclose(moduli_of(model)[:, 0], wanted, atol=1e-12)


def test_grids_and_formulas_may_have_any_sign():
    x, y = np.meshgrid(*[np.linspace(0, 1, 3)] * 2, indexing="ij")
    grid = {"values": -20 + 10 * x - 5 * y, "spacing": [0.5, 0.5]}
    first, second = (
        moduli_of(build(**SQUARE, material=SHALE | {"tilt": tilt}))
        for tilt in (grid, "-20 + 10 * x - 5 * y")
    )
    assert np.ptp(first[..., 2]) > 0.1
    np.testing.assert_allclose(first, second, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("cell", ["quadrilateral", "hexahedron"])
def test_the_kernels_equal_firedrakes_matrices_with_absorbing_sides(cell):
    shale = SHALES[2 if cell == "quadrilateral" else 3] | {"tilt": "35 - 60 * x"}
    tables = {"mesh": box(cell, 2), "space": {"degree": 1}, "boundary": {"default": "absorbing"}}
    system = build(**SQUARE | tables, material=shale, distortion=0.2).system
    ours, theirs, x = system.operators, system.matrices(), random_vector(system.operators)
    for weights in (0, 1, 0), (0, 0, 1):
        assert distance(ours.comm, ours.product(*weights, x), theirs.product(*weights, x)) < 1e-11
        assert distance(ours.comm, ours.diagonal(*weights), theirs.diagonal(*weights)) < 1e-11


@pytest.mark.slow
def test_a_solution_that_the_space_holds_is_exact_with_dg_on_triangles():
    tables = {"mesh": box("triangle", 2), "space": {"family": "DG", "degree": 2}}
    exact = {"u": ["(1 + t^2) * x * y", "t * (x^2 - y)"]}
    model = build(**SQUARE | tables, material=SHALE, exact=exact, boundary={"xmax": "absorbing"})
    assert max(errors(model).values()) < 1e-7


def test_a_case_with_a_matrix_parses_back():
    matrix = [["9 + x", 2, 0], [2, 7, "-y"], [0, "- y", {"file": "c.npy", "spacing": [1, 1]}]]
    case = parse_case(SQUARE | {"time": {"end": 1, "step": 1}, "material": {"stiffness": matrix}})
    assert parse_case(case.resolved()).resolved() == case.resolved()


@pytest.mark.parametrize(
    ("material", "message"),
    [
        (SHALE | {"delta": -0.45}, "material.delta: the stiffness is not positive definite"),
        (SHALE | {"delta": "where(x > 0.75, 2, 0)"}, r"near \(0.875, .*not positive definite"),
        (SHALE | {"epsilon": "-0.6 * y"}, r"near \(.*\), where epsilon is -0.[3-6]"),
        ({"stiffness": [[1, 2, 0], [2, 1, 0], [0, 0, 1]]}, "stiffness: the matrix is not positive"),
        ({"stiffness": [[0] * 3] * 3}, "stiffness: the matrix is not positive"),
        ({"stiffness": [[3, 1, 0], [1, 3, 0], [0, 0, "0.8 - x"]]}, r"stiffness: near \(0.875, "),
        ({"stiffness": [[3, 1, 0], [2, 3, 0], [0, 0, 1]]}, "row 1, column 2 differs"),
        ({"stiffness": [[3, 1], [1, 3]]}, "3 × 3"),
        ({"stiffness": np.eye(6)}, "the mesh is 2D; give 3 rows"),
        ({"stiffness": np.eye(3), "vp": 2}, "material.vp: stiffness takes its place"),
        ({"stiffness": np.eye(3), "regions": {"a": {"vp": 2}}}, "regions.a.vs: missing"),
        (SHALE | {"gamma": 0.1}, "material.gamma: it has no meaning in 2D"),
    ],
)
def test_what_no_solid_has_is_refused(material, message):
    with pytest.raises(InputError, match=message):
        build(**SQUARE, material=material)
