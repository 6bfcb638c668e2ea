"""Matrices and matrix-free actions from forms."""

import firedrake as fd
import numpy as np
import pytest

from tests.space.solving import box, build
from wavegc.solvers.core.matrices import owned_rows
from wavegc.space.assembly import FormOperators, assemble_matrices
from wavegc.space.forms import Forms


def assert_same(operators, matrices):
    x, y = np.random.default_rng(0).random((2, matrices.rows))
    A = matrices.combination(2, 3, 5)
    np.testing.assert_allclose(operators.product(2, 3, 5, x), A @ x, atol=1e-11)
    np.testing.assert_allclose(operators.diagonal(2, 3, 5), A.diagonal(), atol=1e-11)
    for s, z in (0.3 + 0.1j, x + 1j * y), (0.3 + 0j, x):
        shifted = operators.shifted(s, single=False)
        shifted.x[:] = z
        shifted()
        np.testing.assert_allclose(shifted.y, matrices.combination(1 / s, 1, s) @ z, atol=1e-11)


def test_the_action_of_any_forms_equals_their_matrices():
    V = fd.FunctionSpace(fd.UnitSquareMesh(2, 2), "N1curl", 2)
    u, w = fd.TrialFunction(V), fd.TestFunction(V)
    mass = fd.inner(u, w) * fd.dx
    forms = Forms(mass, mass, fd.inner(fd.curl(u), fd.curl(w)) * fd.dx)
    matrices = assemble_matrices(forms)
    assert_same(FormOperators(forms), matrices)
    assert matrices.interiors.shape == (8, 2)
    assert matrices.near_nullspace is None


def test_so_does_that_of_forms_with_interior_faces():
    system = build(mesh=box("triangle", 2), space={"family": "DG", "degree": 2}).system
    assert_same(system.operators, system.matrices())
    assert system.matrices().interiors is None


@pytest.fixture(scope="module")
def solid():
    return build(
        equation="elastic",
        mesh=box("quadrilateral", 3),
        space={"degree": 2, "mass": "lumped"},
        material={"vp": 2, "vs": 1},
    ).system.matrices()


def test_interior_rows_couple_to_no_other_cell(solid):
    assert solid.interiors.shape == (9, 2)
    rows = solid.interiors.ravel()
    block = owned_rows(solid.K)[rows][:, rows].toarray()
    assert np.array_equal(block, block * np.kron(np.eye(9), np.ones((2, 2))))
    assert len(set(rows)) == 18


def test_rigid_motions_are_orthonormal_and_cost_no_energy(solid):
    motions = np.array([vector.array_r for vector in solid.near_nullspace.getVecs()])
    np.testing.assert_allclose(motions @ motions.T, np.eye(3), atol=1e-13)
    np.testing.assert_allclose(owned_rows(solid.K) @ motions.T, 0, atol=1e-13)


def test_a_lumped_mass_stores_only_its_diagonal(solid):
    assert solid.lumped
    assert owned_rows(solid.M).nnz == solid.rows
