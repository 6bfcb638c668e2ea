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


@pytest.mark.slow
def test_an_explosion_in_3d(record):
    points = [[470, 130, 0], [330, -120, 170]]
    traces = record(
        equation="elastic",
        mesh={"box": [[-100, -200, -200], [500, 200, 200]], "cells": [6, 4, 4]},
        space={"degree": 4},
        time=LEAPFROG | {"end": 1.4},
        material={key: value.replace("y", "z") for key, value in SEA.items()},
        boundary=LAYERS,
        source={"position": [0, 0, 60], "moment": np.eye(3).tolist(), "frequency": 2.5},
        receivers={"positions": points, "interval": 0.01, "record": ["u", "p"]},
    )
    for i, point in enumerate(points):
        u, p = explosion(exact.ricker(2.5, 0.6), traces.time, 60, point, WATER, ROCK, highest=10)
        assert distance(traces.u[:, i], u) < 5e-3
    assert distance(traces.p[:, -1], p) < 5e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    "time", [LEAPFROG, GALERKIN | {"step": 0.05}], ids=["leapfrog", "galerkin"]
)
def test_reciprocity_with_q_anisotropy_a_fluid_and_topography(record, time):
    """A hill with a lake beside it, over tilted shale. Forces in the water and in the shale."""
    cover = {"vp": (1500, 2200), "vs": (0, 1200), "density": (1000, 2000), "qp": (80, 40)}
    shale = {"vp": 3000, "vs": 1500, "density": 2400, "qp": 50, "qs": 25}
    shale |= {"epsilon": 0.2, "delta": 0.1, "gamma": 0.1, "tilt": 25, "azimuth": 40}
    cover = {key: f"where(x < 300, {a}, {b})" for key, (a, b) in cover.items()} | {"qs": 20}
    layers = [{"name": "cover", "bottom": "-200 + 20 * sin(x / 200 + y / 300)"}, {"name": "shale"}]
    mesh = {"box": [[0, 0, -450], [600, 450, 0]], "cells": [4, 3, 3], "layer": layers}
    places, forces = [[110, 170, -90], [430, 280, -330]], [[0.6, 0, 0.8], [0.3, -1, 0.5]]
    seen = [
        record(
            equation="elastic",
            mesh=mesh | {"top": "40 * exp(-((x - 480)^2 + (y - 200)^2) / 150^2)"},
            space={"degree": 3, "mass": "lumped"},
            time=time | {"end": 1.5},
            material={"regions": {"cover": cover, "shale": shale}},
            boundary={"default": "absorbing", "xmin": LAYERS["default"], "zmax": "neumann"},
            source={"position": places[i], "direction": forces[i], "frequency": 2, "delay": 0.8},
            receivers={"positions": [places[1 - i]], "interval": 0.01},
            solver={"precision": "double", "method": "auto" if time is LEAPFROG else "matrix-free"},
        ).u[:, 0]
        @ forces[1 - i]
        for i in (0, 1)
    ]
    assert distance(*seen) < (1e-6 if time is LEAPFROG else 1e-4)


@pytest.mark.slow
def test_specfems_fluid_layer(record, data_file):
    """On its own mesh, what is left between us is its leapfrog's error in time."""
    top, roof, floor, table = (
        str(data_file(f"specfem-fluid-layer/{name}"))
        for name in ("top.xyz", "fluid-top.xyz", "fluid-bottom.xyz", "traces.csv")
    )
    layers = [
        {"name": "cover", "bottom": {"file": roof}},
        {"name": "gap", "bottom": {"file": floor}},
    ]
    gap = {"density": (2200, 2500), "vp": (2200, 2700), "vs": (1343.375, 0)}
    regions = {
        "cover": {"density": 2200, "vp": 2500, "vs": 1443.375},
        "gap": {key: f"where(2950 < x < 3500, {a}, {b})" for key, (a, b) in gap.items()},
    }
    mesh = {"box": [[0, 0], [4000, 3000]], "cells": [80, 60], "rows": [20, 20, 20]}
    force = {"position": [2500, 2500], "direction": [0, 1e10]}
    traces = record(
        equation="elastic",
        mesh=mesh | {"top": {"file": top}, "layer": [*layers, {"name": "base"}]},
        space={"degree": 4},
        time=LEAPFROG | {"end": 2},
        material={"density": 2700, "vp": 3000, "vs": 1732.051, "regions": regions},
        boundary={"default": {"type": "pml", "width": 150}, "ymax": "neumann"},
        source=force | {"frequency": 10, "delay": 0.12},
        receivers={
            "line": {"from": [300], "to": [3700], "count": 11},
            "depth": 0,
            "interval": 0.0022,
        },
    )
    theirs = np.loadtxt(table, delimiter=",", skiprows=1)[:, 1:]
    t, ours = traces.time, traces.u.reshape(len(traces.time), -1)
    assert distance(ours[: len(theirs)], theirs) < 0.025

    # Steps of τ answer the frequency ω as the exact equation answers (2/τ) sin(ωτ/2).
    omega = np.pi / 2 * (np.arange(180) + 0.5)
    seen = 2 / 1.1e-3 * np.sin(omega * 1.1e-3 / 2)
    pulse = [w**2 * np.exp(-((w / (20 * np.pi)) ** 2) - 0.12j * w) for w in (omega, seen)]
    tapered = ours * np.sin(np.pi / 2 * np.minimum((2 - t) / 0.2, 1))[:, None] ** 2
    spectra = (pulse[0] / pulse[1])[:, None] * np.exp(-1j * np.outer(seen, t)) @ tapered * t[1]
    dispersed = (np.exp(1j * np.outer(t[: len(theirs)], omega)) @ spectra).real / 2
    assert distance(dispersed, theirs) < 0.01
