"""Water over rock: an exact solution, the laws that the interface must keep, and a peer."""

import numpy as np
import pytest

from tests.validation import exact
from tests.validation.reflection import explosion

WATER, ROCK = (1500, 1000), (2600, 1400, 2200)
SEA = {
    "vp": f"where(y > 0, {WATER[0]}, {ROCK[0]})",
    "vs": f"where(y > 0, 0, {ROCK[1]})",
    "density": f"where(y > 0, {WATER[1]}, {ROCK[2]})",
}
LEAPFROG, GALERKIN = {"scheme": "leapfrog"}, {"scheme": "cGP-C1(5)", "step": 0.02}
LAYERS = {"default": {"type": "pml", "outside": True, "width": 300}}


def distance(ours, theirs):
    return np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)


@pytest.mark.parametrize("time", [LEAPFROG, GALERKIN], ids=["leapfrog", "galerkin"])
def test_an_explosion_in_water_over_rock(record, time):
    """Far along the floor, the largest arrival is the Scholte wave: slower than water and rock."""
    points = [[1330, 0], [1290, 15], [620, 230], [810, -170]]
    traces = record(
        equation="elastic",
        mesh={"box": [[-100, -300], [1400, 300]], "cells": [15, 6]},
        space={"degree": 6, "mass": "lumped"},
        time=time | {"end": 1.6},
        material=SEA,
        boundary=LAYERS,
        source={"position": [0, 60], "moment": [[1, 0], [0, 1]], "frequency": 5},
        receivers={"positions": points, "interval": 0.004, "record": ["u", "p"]},
        solver={"rtol": 1e-6},
    )
    for i, point in enumerate(points):
        u, p = explosion(exact.ricker(5, 0.3), traces.time, 60, point, WATER, ROCK, highest=20)
        assert distance(traces.u[:, i], u) < 5e-3
        assert point[1] <= 0 or distance(traces.p[:, i], p) < 5e-3
    peak = traces.time[np.abs(traces.u[:, 0, 1]).argmax()] - 0.3
    assert 1330 / peak < 0.9 * ROCK[1]
