"""Matched layers stay stable in the anisotropic solids that make plain ones blow up."""

import numpy as np
import pytest

from tests.space.solving import build, run
from wavegc.physics.elastic import ELASTIC
from wavegc.space.pml.hazards import Hazards


def orthotropic(c11, c22, c33, c12):
    return {"stiffness": np.array([[c11, c12, 0], [c12, c22, 0], [0, 0, c33]]) / 20}


# The first three are those of Bécache, Fauqueux and Joly (2003).
MEDIA = {
    "I": orthotropic(4, 20, 2, 3.8),
    "III": orthotropic(4, 20, 2, 7.5),
    "V": orthotropic(30, 6, 1.5, 9.9),
    "zinc": orthotropic(16.5, 6.2, 3.96, 5),
    "apatite": orthotropic(16.7, 14, 6.63, 6.6),
    "tilted III": orthotropic(4, 20, 2, 7.5) | {"tilt": 30},
    "shale": {"vp": 1, "vs": 0.5, "epsilon": 0.25, "delta": 0.1, "tilt": 30},
    "strong shale": {"vp": 1, "vs": 0.5, "epsilon": 0.35, "delta": -0.1, "tilt": 40},
    "folded shale": {"vp": 1, "vs": 0.35, "epsilon": 0.2, "delta": 0.05, "tilt": "50 * sin(5 * y)"},
    "delta over epsilon": {"vp": 1, "vs": 0.5, "delta": 0.2},
    "lossy shale": {
        "vp": 1,
        "vs": 0.5,
        "epsilon": 0.25,
        "tilt": 30,
        "qp": 200,
        "qs": 100,
        "q_band": [1, 5],
    },
}


def test_a_tilted_ellipse_has_the_hazard_that_its_geometry_gives():
    """The P wave has ω² = a (k_x² + k_y²) + 2 b k_x k_y."""
    shale = {"vp": 2, "vs": 1, "density": 1, "epsilon": 0.3, "delta": 0.3, "tilt": 45}
    medium = ELASTIC.extended_for({"tilt"}).medium(shale, 2).map(np.atleast_1d)
    a, b = 1.3, 0.3
    expected = (np.sqrt(a * a / (a * a - b * b)) - 1) / 2
    assert Hazards.of(medium, 0, 2)[:2] == pytest.approx([expected] * 2, rel=0.05)


def late_growth(material, cells, width, degree, end):
    """The kinetic energy of rough data at the end, over that after two thirds of the time."""
    dim, rough = len(cells), "sin(400 * x^2 + 700 * y^3 + 500 * (x + 2 * y)^2)"
    model = build(
        equation="elastic",
        mesh={"box": [[0] * dim, [1] * dim], "cells": cells},
        space={"degree": degree},
        time={"scheme": "leapfrog", "end": end},
        material=material,
        boundary={"default": {"type": "pml", "width": width / cells[0]}, "ymax": "neumann"},
        initial={
            "v": [rough, f"{rough} * cos(90 * x)", "sin(300 * z^2)"][:dim],
            "projection": "interpolate",
        },
    )
    kinetic = np.array([np.sum(slab.state.fields["carried"] ** 2) for slab in run(model)])
    return kinetic[-1] / kinetic[2 * len(kinetic) // 3 - 1]


@pytest.mark.slow
@pytest.mark.parametrize(("cells", "width"), [(14, 3), (22, 7)])
@pytest.mark.parametrize("name", MEDIA)
def test_noise_does_not_grow_under_a_free_surface(name, cells, width):
    growth = late_growth(MEDIA[name], [cells] * 2, width, 5, 1000 / cells)
    assert growth < 1


@pytest.mark.slow
def test_nor_does_it_in_3d():
    shale = MEDIA["shale"] | {"gamma": 0.2, "azimuth": 35}
    growth = late_growth(shale, [7] * 3, 2, 4, 60)
    assert growth < 1
