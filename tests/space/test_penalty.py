"""The interior penalty is large enough, and not much larger."""

import numpy as np
import pytest
from scipy.linalg import eigvalsh

from tests.space.solving import box, build, dense

CHECKERS = "where(sin(9*x + 5*y) > 0, 30, 1)"


def assert_definite_but_for(rigid_motions, model):
    K = dense(model, k=1)
    scale = 1 / np.sqrt(np.diag(K))
    eigenvalues = eigvalsh(scale[:, None] * K * scale)
    np.testing.assert_allclose(K, K.T, atol=1e-13 * K.max())
    assert np.abs(eigenvalues[:rigid_motions]).max() < 1e-13
    assert eigenvalues[rigid_motions] > 1e-11


@pytest.mark.parametrize(
    ("cell", "cells", "mass"),
    [
        ("quadrilateral", [5, 4], "consistent"),
        ("quadrilateral", [2, 24], "consistent"),
        ("quadrilateral", [5, 4], "lumped"),
        ("hexahedron", [3, 3, 2], "consistent"),
        ("hexahedron", [3, 3, 2], "lumped"),
        ("triangle", [4, 4], "consistent"),
        ("triangle", [2, 16], "consistent"),
        ("tetrahedron", [2, 2, 2], "consistent"),
    ],
)
def test_K_is_positive_on_distorted_cells_with_contrasts(cell, cells, mass):
    for distortion, speed in (0, 1), (0.22, 1), (0.22, CHECKERS):
        model = build(
            distortion=distortion,
            mesh=box(cell, cells),
            space={"family": "DG", "degree": 2, "mass": mass},
            material={"speed": speed},
        )
        assert_definite_but_for(1, model)


@pytest.mark.parametrize(
    "cell",
    [
        "quadrilateral9",
        *(
            pytest.param(cell, marks=pytest.mark.slow)
            for cell in ("triangle6", "hexahedron27", "tetrahedron10")
        ),
    ],
)
def test_K_is_positive_on_curved_cells(cell):
    mesh = {"file": f"round-{cell}.msh"}
    assert_definite_but_for(1, build(mesh=mesh, space={"family": "DG", "degree": 2}))


@pytest.mark.parametrize("vs", ["1 + x/9", "0.05 + x/99", "1.9 + x/99", f"{CHECKERS} / 16"])
def test_elastic_K_is_positive_for_any_ratio_of_the_speeds(vs):
    model = build(
        distortion=0.22,
        equation="elastic",
        mesh=box("quadrilateral", 4),
        space={"family": "DG", "degree": 2, "mass": "lumped"},
        material={"vp": 2, "vs": vs, "density": "1 + x"},
    )
    assert_definite_but_for(3, model)


def test_the_penalty_at_most_doubles_the_square_of_the_highest_frequency():
    def highest(family):
        space = {"family": family, "degree": 2, "mass": "lumped"}
        model = build(mesh=box("quadrilateral", 4), space=space)
        return eigvalsh(dense(model, k=1), dense(model, m=1))[-1]

    assert highest("DG") < 2 * highest("CG")
