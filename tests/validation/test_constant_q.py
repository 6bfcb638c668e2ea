"""Traces in a medium of constant Q equal Green's functions with Kjartansson's modulus."""

import numpy as np
import pytest

from tests.validation import constant_q, exact

WAVELET = exact.ricker(10, 0.15)
FLUID = {"speed": 1500, "density": 2, "q": 20, "q_frequency": 25}
ROCK = {"vp": 2600, "vs": 1500, "density": 2000, "qp": 40, "qs": 20, "q_frequency": 25}
SCHEMES = {"leapfrog": {}, "cGP-C1(5)": {"step": 0.02}}


def misfit(record, equation, material, scheme, receiver, accuracy=None):
    """The receiver lies in a corner of the layers, and hears them."""
    dim, force = len(receiver), np.array([0.6, 0.8, 0])[: len(receiver)]
    source = {"position": [0] * dim, "frequency": 10}
    corners = [[-70] * dim, [x + 70 for x in receiver]]
    record_keys = ["u", "p"] if equation == "elastic" else ["u"]
    tables = {
        "mesh": {"box": corners, "cells": [round(x / 60) + 2 for x in receiver]},
        "space": {"degree": 5, "mass": "lumped"},
        "time": {"scheme": scheme, "end": 0.35 + np.linalg.norm(receiver) / 1400} | SCHEMES[scheme],
        "solver": {"rtol": 1e-6},
    }
    if accuracy:
        tables = {
            "accuracy": accuracy,
            "mesh": {"box": corners},
            "time": {"end": tables["time"]["end"]},
        }
    traces = record(
        equation=equation,
        material=material,
        boundary={"default": {"type": "pml", "outside": True}},
        source=source | ({"direction": force} if equation == "elastic" else {}),
        receivers={"positions": [receiver], "interval": 0.004, "record": record_keys},
        **tables,
    )
    of_pressure = 0
    if equation == "elastic":
        p = constant_q.pressure(WAVELET, traces.time, receiver, force, **material)
        of_pressure = exact.misfit(traces.recorded["p"][:, 0], p)
        green = constant_q.elastic(WAVELET, traces.time, receiver, force, **material)
    else:
        green = constant_q.scalar(WAVELET, traces.time, receiver, **material, equation=equation)
    return max(exact.misfit(traces.u[:, 0].ravel(), green.ravel()), of_pressure)


def test_without_loss_the_references_are_the_lossless_ones():
    t, lossless = np.arange(200) * 0.004, {"qp": 1e12, "qs": 1e12}
    for offset, green in ([300, 200], exact.elastic_2d), ([300, 200, 100], exact.stokes):
        force = np.ones(len(offset))
        ours = constant_q.elastic(WAVELET, t, offset, force, **ROCK | lossless)
        assert exact.misfit(ours, green(WAVELET, t, offset, force, 2600, 1500, 2000)).max() < 1e-5


@pytest.mark.parametrize(
    ("equation", "scheme"),
    [
        ("scalar", "leapfrog"),
        ("acoustic", "leapfrog"),
        ("elastic", "leapfrog"),
        pytest.param("scalar", "cGP-C1(5)", marks=pytest.mark.slow),
        pytest.param("acoustic", "cGP-C1(5)", marks=pytest.mark.slow),
        pytest.param("elastic", "cGP-C1(5)", marks=pytest.mark.slow),
    ],
)
def test_q_of_20_over_eight_wavelengths(record, equation, scheme):
    material = ROCK if equation == "elastic" else FLUID
    assert misfit(record, equation, material, scheme, [1100, 400]) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("equation", "material", "accuracy"),
    [
        ("scalar", FLUID | {"q": 10, "q_frequency": 1000}, 1e-2),
        ("acoustic", FLUID, 1e-4),
        ("elastic", ROCK, 1e-3),
    ],
)
def test_a_stated_accuracy_is_met(record, equation, material, accuracy):
    found = misfit(record, equation, material, "leapfrog", [700, 300], accuracy)
    assert found < accuracy


@pytest.mark.parametrize("scheme", ["leapfrog", pytest.param("cGP-C1(5)", marks=pytest.mark.slow)])
def test_an_explosion_in_lossy_water(record, scheme):
    """Its pressure obeys the scalar equation, driven by the moment's second derivative."""
    traces = record(
        equation="elastic",
        mesh={"box": [[-70, -70], [550, 310]], "cells": [10, 6]},
        space={"degree": 5, "mass": "lumped"},
        time={"scheme": scheme, "end": 0.7} | SCHEMES[scheme],
        material={"vp": 1500, "vs": 0, "density": 2, "qp": 20, "q_frequency": 25},
        boundary={"default": {"type": "pml", "outside": True}},
        source={"position": [0, 0], "frequency": 10, "moment": np.eye(2).tolist()},
        receivers={"positions": [[480, 240]], "interval": 0.004, "record": ["p", "strain"]},
        solver={"rtol": 1e-7},
    )

    def second(t, h=1e-4):
        return (WAVELET(t + h) - 2 * WAVELET(t) + WAVELET(t - h)) / h**2

    p = constant_q.scalar(second, traces.time, [480, 240], **FLUID | {"density": 1})
    assert exact.misfit(traces.recorded["p"][:, 0], p) < 0.01
    dilation = constant_q.over_modulus(-p, traces.time, **FLUID)
    assert exact.misfit(np.trace(traces.recorded["strain"][:, 0], 0, 1, 2), dilation) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("equation", ["scalar", "acoustic", "elastic"])
def test_q_of_10_in_3d(record, equation, scheme):
    material = ROCK | {"qp": 15, "qs": 10} if equation == "elastic" else FLUID | {"q": 10}
    assert misfit(record, equation, material, scheme, [240, 120, 60]) < 0.01
