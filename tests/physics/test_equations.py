"""The laws, against plane waves and sources found by hand."""

import numpy as np
import pytest

from wavegc.formulas.formula import Formula
from wavegc.physics.catalogue import EQUATIONS
from wavegc.physics.manufactured import source_and_flux

FLUID = {"speed": 3.0, "density": 2.0}
SOLID = {"vp": 3.0, "vs": 1.25, "density": 2.0}
ALONG, ACROSS = np.array([0.6, 0.8, 0.0]), np.array([-0.8, 0.6, 0.0])
WAVES = [
    ("scalar", FLUID, 3.0, [1.0]),
    ("acoustic", FLUID, 3.0, [1.0]),
    ("elastic", SOLID, 3.0, ALONG),
    ("elastic", SOLID, 1.25, ACROSS),
]
POINTS = np.random.default_rng(0).random((5, 3))


def source(name, material, u, dim):
    formulas = {key: Formula.parse(value) for key, value in material.items()}
    f, _ = source_and_flux(EQUATIONS[name], formulas, list(map(Formula.parse, u)), dim)
    return np.array([component(POINTS, 0.3) for component in f])


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(("name", "material", "speed", "polarisation"), WAVES)
def test_plane_waves_need_no_source(name, material, speed, polarisation, dim):
    def wave(c):
        return [f"{a} * sin(0.6*x + 0.8*y - {c}*t)" for a in polarisation[:dim]]

    assert np.abs(source(name, material, wave(speed), dim)).max() < 1e-13
    assert np.abs(source(name, material, wave(1.1 * speed), dim)).max() > 1e-3


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(("name", "material", "speed", "polarisation"), WAVES)
def test_impedance_absorbs_a_wave_that_meets_it_head_on(name, material, speed, polarisation, dim):
    equation, normal, amplitude = EQUATIONS[name], ALONG[:dim], np.array(polarisation[:dim])
    medium = equation.medium(material, dim)
    traction = np.array(equation.flux(medium, np.outer(amplitude, normal))) @ normal
    resistance = equation.impedance(medium, normal, -speed * amplitude)
    np.testing.assert_allclose(traction + resistance, 0, atol=1e-13)


def test_sources_in_a_varying_damped_fluid_equal_those_found_by_hand():
    material, x, t = {"speed": 2, "density": "1 + x", "damping": 5}, POINTS[:, 0], 0.3
    scalar = (1 + x) * (2 + 10 * t) * x - 4 * t**2
    acoustic = (2 + 10 * t) * x / (4 * (1 + x)) + t**2 / (1 + x) ** 2
    np.testing.assert_allclose(source("scalar", material, ["x * t^2"], 2)[0], scalar)
    np.testing.assert_allclose(source("acoustic", material, ["x * t^2"], 2)[0], acoustic)
