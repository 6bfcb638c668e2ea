"""A material that is finer than the nodes is averaged, not aliased."""

import numpy as np
import pytest
from mpi4py import MPI

from tests.space.solving import build, nodal
from wavegc.space.elements import cell_values, degree_of
from wavegc.space.material.averaging import line_average

CELLS = [(2, False, "lumped"), (2, False, "consistent"), (2, True, "consistent")]
CELLS += [(3, False, "lumped"), (3, False, "consistent"), (3, True, "consistent")]


def gridded(of_points, dim=2, simplex=False, mass="lumped", key="speed", equation="acoustic"):
    """A model of 3 × 2 (× 2) cells, from a grid of 49 samples an axis."""
    values = of_points(*np.indices([49] * dim) / 48)
    return build(
        equation=equation,
        mesh={"box": [[0] * dim, [1] * dim], "cells": [3, 2, 2][:dim], "simplex": simplex},
        space={"degree": 2, "mass": mass},
        material={key: {"values": values, "spacing": [1 / 48] * dim}},
    )


def integral(model, function, m=1, k=0):
    """∫ inertia f², or ∫ modulus |grad f|²."""
    f = nodal(model, function)
    return MPI.COMM_WORLD.allreduce(f @ model.system.operators.product(m, 0, k, f))


def stripes(x, *_):
    """Every node lies on a crest."""
    return 2 + np.cos(48 * np.pi * x)


@pytest.mark.parametrize(("dim", "simplex", "mass"), CELLS)
def test_thin_layers_give_the_mean_of_the_squared_slowness(dim, simplex, mass):
    """A speed that is linear from 1 to 3 has the mean 1/3 of 1/speed², not 1/4 or 1/9."""
    model = gridded(stripes, dim, simplex, mass)
    mean = integral(model, lambda x, *_: 1 + 0 * x)
    assert mean == pytest.approx(1 / 3, rel=0.12 if simplex else 0.05)
    assert degree_of(model.medium.modulus.function_space()) == 0


def test_thin_layers_give_the_harmonic_mean_of_a_modulus():
    model = gridded(stripes, key="density", equation="scalar")
    assert integral(model, lambda x, y: x, m=0, k=1) == pytest.approx(2 / np.log(3), rel=0.01)


@pytest.mark.parallel([1, 3])
def test_the_lumped_mass_has_the_exact_moments_of_a_grid():
    model = gridded(lambda x, y, z: 1 + x + 2 * y + 4 * z, 3, key="density", equation="scalar")
    moments = [integral(model, lambda *p, axis=axis: p[axis]) for axis in range(3)]
    assert moments == pytest.approx([4 / 3 + 1 / 4, 3.5 / 3 + 2 / 4, 2.5 / 3 + 1], rel=1e-13)


def test_a_line_average_integrates_a_kinked_coefficient_exactly():
    faces, nodes, weights = np.array([0, 0.3, 1]), np.array([0, 0.5, 1]), np.array([1, 4, 1]) / 6
    points, matrix = line_average(faces, np.array([0.1, 0.55, 2]), nodes, lumped=True)
    means = (matrix @ np.abs(points - 0.55)).reshape(2, 3)
    x = faces[:-1, None] + np.diff(faces)[:, None] * nodes
    exact = 1 / 4 - 0.55 / 3 + 0.55**4 / 6
    assert np.diff(faces) @ (means * x**2) @ weights == pytest.approx(exact, rel=1e-13)


def test_a_jump_keeps_its_mass_and_stays_positive():
    model = gridded(lambda x, y: np.where(x < 0.53, 1.0, 300), key="density", equation="scalar")
    assert cell_values(model.medium.inertia).min() == pytest.approx(0.8)
    jump = 25.5 / 48
    assert integral(model, lambda x, y: 1 + 0 * x) == pytest.approx(jump + 300 * (1 - jump))


@pytest.mark.parallel([1, 2])
def test_a_formula_is_averaged_in_the_cells_that_it_cuts():
    tables = {
        "mesh": {"box": [[0, 0], [1, 1]], "cells": [3, 3]},
        "material": {"density": "where(y < 0.2 + 0.1 * x, 2, 1)"},
    }
    errors = []
    for average in False, True:
        model = build(space={"degree": 2, "mass": "lumped", "average_formulas": average}, **tables)
        errors.append(abs(integral(model, lambda x, y: 1 + 0 * x) - 1.25))
    assert errors[1] < 5e-4 < 1e-2 < errors[0]
