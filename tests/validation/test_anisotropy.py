"""Waves in a tilted shale equal a sum of plane waves, and matched layers absorb them."""

import numpy as np
import pytest

from tests.validation import exact, plane_waves

SHALE = {"vp": 3000, "vs": 1500, "density": 2200, "epsilon": 0.25, "delta": 0.1, "tilt": 30}
SCHEMES = [
    {"scheme": "leapfrog"},
    pytest.param({"scheme": "cGP-C1(5)", "step": 0.016}, marks=pytest.mark.slow),
]
WAVELET = {"frequency": 10, "delay": 0.13}


def misfit(traces, material, force, period):
    C = plane_waves.thomsen(**material, dim=len(force))
    places = traces.position, traces.time
    waves = plane_waves.from_force(C, material["density"], force, *places, **WAVELET, period=period)
    return np.linalg.norm(traces.u - waves, axis=(0, 2)) / np.linalg.norm(waves, axis=(0, 2))


def test_the_sum_of_plane_waves_is_the_greens_function_of_an_isotropic_solid():
    t, offset, force = np.linspace(0, 0.6, 200), [300, 200], [0.6, 0.8]
    C = plane_waves.thomsen(3000, 1500, 2200, tilt=20)
    waves = plane_waves.from_force(C, 2200, force, [offset], t, **WAVELET, period=2500)
    green = exact.elastic_2d(exact.ricker(**WAVELET), t, offset, force, 3000, 1500, 2200)
    assert exact.misfit(waves[:, 0], green).max() < 1e-5


@pytest.mark.parametrize("time", SCHEMES, ids=lambda time: time["scheme"])
def test_a_tilted_shale(record, time):
    traces = record(
        equation="elastic",
        mesh={"box": [[-900, -900], [1100, 1100]], "cells": [24, 24]},
        space={"degree": 8, "mass": "lumped"},
        time=time | {"end": 0.48},
        material=SHALE,
        source=WAVELET | {"position": [0, 0], "direction": [0.6, 0.8]},
        receivers={"positions": [[340, 50], [230, 260], [-40, 330]], "interval": 0.002},
        solver={"rtol": 1e-7},
    )
    assert misfit(traces, SHALE, [0.6, 0.8], period=2200).max() < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(("dim", "accuracy"), [(2, 1e-3), (3, 1e-2)])
def test_a_stated_accuracy_is_met_between_matched_layers(record, dim, accuracy):
    shale, force = (
        SHALE | {"gamma": 0.2, "azimuth": 50} if dim == 3 else SHALE,
        [0.6, 0.8, 0.5][:dim],
    )
    traces = record(
        equation="elastic",
        accuracy=accuracy,
        mesh={"box": [[-60] * dim, [240, 180, 140][:dim]]},
        time={"end": 0.4},
        material=shale,
        boundary={"default": {"type": "pml", "outside": True}},
        source=WAVELET | {"position": [0] * dim, "direction": force},
        receivers={"positions": [[200, 140, 100][:dim]], "interval": 0.004},
    )
    found = misfit(traces, shale, force, period=1500).max()
    assert found < accuracy
