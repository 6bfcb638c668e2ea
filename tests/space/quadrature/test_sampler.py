"""Quadrature in NumPy, on straight and curved cells."""

import numpy as np
import pytest
from mpi4py import MPI

from tests.space.solving import CELLS, MESHES, box
from wavegc.case.load import parse_case
from wavegc.mesh.domain import build_domain
from wavegc.space.elements import solution_space
from wavegc.space.quadrature.reference import Quadrature
from wavegc.space.quadrature.sampler import Sampler

CURVED = ["triangle6", "quadrilateral9", "tetrahedron10", "hexahedron27"]
ALL_MESHES = [box(cell, 2) for cell in CELLS] + [{"file": f"round-{c}.msh"} for c in CURVED]


def sampler_on(mesh, degree, family="CG"):
    case = parse_case({"mesh": mesh, "time": {"end": 1, "step": 1}}, MESHES)
    domain = build_domain(case, MPI.COMM_WORLD)
    return Sampler(solution_space(domain.mesh, family, degree)), domain.exterior_ids


@pytest.mark.parametrize("mesh", ALL_MESHES, ids=[*CELLS, *CURVED])
def test_integration_by_parts_holds_for_each_basis_function(mesh):
    """∫ x² ∂w/∂x + ∫ 2x w = ∮ x² n_x w."""
    sampler, ids = sampler_on(mesh, 2)
    rule, dim = Quadrature.gauss(6), sampler.mesh.geometric_dimension

    def inside(batch):
        x = batch.points[..., 0]
        flux = [x**2, *[0 * x] * (dim - 1)]
        return batch.against_gradients([flux]) + batch.against_basis([2 * x])

    def around(batch):
        return batch.against_basis([batch.points[..., 0] ** 2 * batch.normals[0]])

    left = sampler.assemble(sampler.cells(rule), inside)
    right = sampler.assemble(sampler.facets(rule, ids), around)
    assert np.abs(right).max() > 1e-3
    np.testing.assert_allclose(left, right, atol=1e-13)


@pytest.mark.parametrize("family", ["CG", "DG"])
@pytest.mark.parametrize("cell", CELLS)
def test_a_polynomial_of_high_degree_has_its_values_slopes_and_integral(cell, family):
    sampler, _ = sampler_on(box(cell, 2), 6, family)
    nodal = np.zeros(sampler.space.node_set.size)
    for batch in sampler.nodes(sampler.space):
        nodal[batch.nodes] = batch.points[..., 0] ** 4 * batch.points[..., -1] ** 2
    integral = 0
    for batch in sampler.cells(Quadrature.gauss(8)):
        x, z = batch.points[..., 0], batch.points[..., -1]
        values, slopes = batch.values(nodal[batch.nodes]), batch.gradients(nodal[batch.nodes])
        np.testing.assert_allclose(values, x**4 * z**2, atol=1e-13)
        np.testing.assert_allclose(slopes[[0, -1]], [4 * x**3 * z**2, 2 * x**4 * z], atol=1e-11)
        integral += (batch.weights * values).sum()
    assert integral == pytest.approx(1 / 15, rel=1e-12)


@pytest.mark.parametrize(("family", "count"), [("CG", 7**2), ("DG", 9 * 3**2)])
def test_a_wall_has_all_its_nodes_and_they_lie_exactly_on_it(family, count):
    mesh = {"box": [[0.1, 0.1, 0.1], [0.7, 0.7, 0.7]], "cells": [3, 3, 3]}
    nodes, points = sampler_on(mesh, 2, family)[0].boundary_nodes((2,))
    assert len(nodes) == count
    assert np.all(points[:, 0] == 0.7)
