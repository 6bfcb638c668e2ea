"""A gradient is the derivative of the misfit as computed, so central differences confirm it.

Their own error is the square of their step of 1e-4, times a few tens.
"""

import pytest

from tests.survey.gradients.shots import GALERKIN, LEAPFROG, errors, grid, sea_shot, shot

TOLERANCE = 2e-6
SCHEMES = pytest.mark.parametrize("time", [LEAPFROG, GALERKIN], ids=["leapfrog", "galerkin"])
ABSORBING = {"xmin": "absorbing"}
HILL = {"top": "500 + 40 * sin(x / 90)"}


def assert_exact(case, parameters=None):
    found = errors(case, parameters)
    assert max(found.values()) < TOLERANCE, found


@SCHEMES
def test_acoustic_with_a_jump_that_the_limiter_meets_and_receivers_in_the_layers(time):
    boundary = {"default": {"type": "pml", "width": 120}, **ABSORBING}
    assert_exact(shot("acoustic", time, jump=4, material={"damping": 3}, boundary=boundary))


@SCHEMES
def test_elastic_with_layers_outside(time):
    assert_exact(shot("elastic", time, boundary=ABSORBING), ["vs", "density"])


def test_a_source_that_is_under_way_at_the_start():
    source = {"position": [210, 330], "wavelet": "cos(30 * t)"}
    assert_exact(shot("acoustic", LEAPFROG) | {"source": [source]}, ["speed"])


def test_a_wave_that_reaches_only_a_part_of_the_mesh():
    speed = grid(2000) | {"spacing": [80, 500]}
    tables = {"mesh": {"box": [[0, 0], [500, 4000]], "cells": [6, 40]}, "material": {"density": 1}}
    case = shot("acoustic", LEAPFROG, **tables)
    case["material"]["speed"] = speed
    case["receivers"]["line"]["to"] = [460, 1500]
    assert_exact(case, ["speed"])


@pytest.mark.slow
def test_acoustic_q():
    assert_exact(shot("acoustic", LEAPFROG, material={"q": 20}), ["speed"])


@pytest.mark.slow
@SCHEMES
@pytest.mark.parametrize(
    ("equation", "tables"),
    [
        ("scalar", {"dim": 3}),
        ("elastic", {"dim": 3, "boundary": ABSORBING}),
        ("elastic", {"jump": 3, "mesh": HILL, "boundary": ABSORBING}),
        ("acoustic", {"dim": 3, "mesh": {"top": "500 + 30 * sin(x / 150 + y / 200)"}}),
        ("acoustic", {"material": {"q": "20 + x / 20"}, "boundary": ABSORBING}),
        ("scalar", {"material": {"q": 20}}),
        ("elastic", {"material": {"qp": "40 + x / 20", "qs": 25}}),
        ("elastic", {"material": {"epsilon": 0.2, "delta": 0.1, "tilt": 20, "qp": 40, "qs": 30}}),
        (
            "scalar",
            {"boundary": {"xmin": {"type": "dirichlet", "value": "1e-10 * sin(20 * t)**4"}}},
        ),
    ],
)
def test_other_media_and_meshes(equation, tables, time):
    assert_exact(shot(equation, time, **tables))


@pytest.mark.slow
@SCHEMES
def test_a_region_with_a_speed_of_its_own(time):
    layers = [{"name": "soil", "bottom": "300 + x / 10"}, {"name": "rock"}]
    material = {"regions": {"soil": {"speed": grid(1500)}}}
    assert_exact(shot("scalar", time, mesh={"layer": layers}, material=material))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("time", "tables"),
    [
        (GALERKIN, {"jump": 6, "material": {"qp": 40, "qs": 25}, "boundary": ABSORBING}),
        (GALERKIN, {"jump": 3, "mesh": {"simplex": True}, "space": {"degree": 2}}),
        ({"scheme": "cGP(2)", "step": 0.023, "postprocess": True}, {}),
        ({"scheme": "cGP-C2(6)", "step": 0.045}, {}),
        ({"scheme": "cGP-C1(4)", "nodes": [0, 0.1, 0.15, 0.2, 0.3, 0.33, 0.5, 0.7]}, {}),
    ],
)
def test_galerkin_schemes_with_a_consistent_mass(time, tables):
    case = shot("elastic", time, **tables)
    case["space"]["mass"] = "consistent"
    assert_exact(case)


def test_water_on_rock():
    assert_exact(sea_shot(LEAPFROG))


@pytest.mark.slow
@SCHEMES
@pytest.mark.parametrize(
    "tables",
    [
        {"dim": 3},
        {"material": {"qp": 30, "qs": 25}, "boundary": {"default": {"type": "pml", "width": 120}}},
        {"mesh": HILL, "boundary": ABSORBING},
    ],
)
def test_other_seas(tables, time):
    assert_exact(sea_shot(time, **tables))
