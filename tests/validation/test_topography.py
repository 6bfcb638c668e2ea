"""A slope is flat ground, turned."""

import numpy as np
import pytest

from tests.validation import exact

ANGLE = np.radians(20)
TURN = np.array([[np.cos(ANGLE), -np.sin(ANGLE)], [np.sin(ANGLE), np.cos(ANGLE)]])
OFFSETS = np.array([-2.0, 1.5, 2.5])  # along the ground, in shear wavelengths
SCHEMES = {"leapfrog": {}, "cGP-C1(4)": {"step": 0.1}}


def lamb(record, angle, scheme):
    """A blow at right angles to the ground. No echo is back before the end."""
    slope = np.tan(angle)
    return record(
        equation="elastic",
        mesh={"box": [[-5, -5], [5.5, 0]], "cells": [28, 17], "top": f"{slope} * x"},
        space={"degree": 6, "mass": "lumped"},
        time={"scheme": scheme, "end": 4.6, **SCHEMES[scheme]},
        material={"vp": 3**0.5, "vs": 1},
        source={
            "position": [0],
            "depth": 0,
            "direction": [np.sin(angle), -np.cos(angle)],
            "frequency": 1,
            "delay": 1.2,
        },
        boundary={"default": "neumann"},
        receivers={"positions": (np.cos(angle) * OFFSETS[:, None]).tolist(), "depth": 0},
        solver={"rtol": 1e-6},
    )


@pytest.mark.parametrize("scheme", ["leapfrog", pytest.param("cGP-C1(4)", marks=pytest.mark.slow)])
def test_lambs_problem_on_a_slope_is_the_flat_one_turned(record, scheme):
    flat, sloping = lamb(record, 0, "leapfrog"), lamb(record, ANGLE, scheme)
    np.testing.assert_allclose(sloping.position, flat.position @ TURN.T)
    by_receiver = (np.moveaxis(u, 1, 2).reshape(-1, 3) for u in (sloping.u, flat.u @ TURN.T))
    assert exact.misfit(*by_receiver).max() < 5e-3
