"""Our Lagrange cells against VTK's, and against the laws of interpolation."""

import math

import numpy as np
import pytest
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkUnstructuredGrid

from tests.output.runs import cubic
from wavegc.output.fields.lattice import Lattice

SHAPES = pytest.mark.parametrize(("dim", "simplex"), [(2, True), (2, False), (3, True), (3, False)])


def points_inside(dim):
    return np.random.default_rng(0).dirichlet(np.ones(dim + 1), 20)[:, :dim]


@SHAPES
def test_nodes_are_in_vtks_order(dim, simplex):
    for degree in range(1, 10):
        lattice = Lattice(dim, simplex, degree)
        count = len(lattice.nodes)
        grid, points = vtkUnstructuredGrid(), vtkPoints()
        points.SetNumberOfPoints(count)
        grid.SetPoints(points)
        grid.InsertNextCell(lattice.vtk_type, count, range(count))
        theirs = np.reshape(grid.GetCell(0).GetParametricCoords(), (count, 3))
        np.testing.assert_allclose(lattice.points, theirs[:, :dim], atol=1e-7)


@SHAPES
def test_basis_reproduces_polynomials(dim, simplex):
    lattice, points = Lattice(dim, simplex, 3), points_inside(dim)
    np.testing.assert_allclose(lattice.basis(points) @ cubic(lattice.points), cubic(points))


@SHAPES
def test_hats_interpolate_without_overshoot(dim, simplex):
    lattice = Lattice(dim, simplex, 4)
    weights = lattice.hats(points_inside(dim))
    assert weights.min() >= 0
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    np.testing.assert_allclose(lattice.hats(lattice.points), np.eye(len(lattice.nodes)))


@SHAPES
def test_simplices_cover_the_cell_once(dim, simplex):
    lattice = Lattice(dim, simplex, 4)
    corners = lattice.points[lattice.simplices()]
    edges = corners[:, 1:] - corners[:, :1]
    volume = math.factorial(dim) ** -1
    assert volume * abs(np.linalg.det(edges)).sum() == pytest.approx(volume if simplex else 1)
    for point in points_inside(dim):
        weights = np.einsum("sx,sxc->sc", point - corners[:, 0], np.linalg.inv(edges))
        assert ((weights > 0).all(axis=1) & (weights.sum(axis=1) < 1)).sum() == 1
