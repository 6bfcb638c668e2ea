"""The interface conserves energy and keeps reciprocity, and the two kinds of scheme agree."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from tests.model.fluids.seas import (
    EXPLOSION,
    GALERKIN,
    IN_ROCK,
    IN_WATER,
    LAYERS,
    LEAPFROG,
    PULSE,
    ROCK,
    SCHEMES,
    WATER,
    distance,
    model_of,
    sea,
    traces_of,
)
from wavegc.run.in_memory import run_model
from wavegc.solvers.core.system import energy
from wavegc.solvers.galerkin.stepper import REFRESH_STEPS

slow = pytest.mark.slow
BOTH = ["leapfrog", pytest.param("galerkin", marks=slow)]

# The gradient of exp(-r² / 0.2), around a point in the water just above the floor.
BUMP = [f"-10 * ({x}) * exp(-5 * ((x - 1.5)^2 + (y - 0.2)^2))" for x in ("x - 1.5", "y - 0.2")]


class Accelerations(list):
    def add(self, slab):
        self.append((slab.v(slab.start, 1), slab.v(slab.end, 1)))


class Energies(list):
    def __init__(self, model):
        self.operators = model.system.operators

    def add(self, slab):
        self.append(energy(self.operators, slab.state.fields["u"], slab.state.fields["v"]))


@pytest.mark.parametrize(
    ("time", "mass", "simplex"),
    [
        (LEAPFROG, "lumped", False),
        (GALERKIN | {"scheme": "cGP-C1(3)", "step": 0.3}, "lumped", False),  # stiff: preconditioned
        pytest.param(GALERKIN, "consistent", False, marks=slow),
        pytest.param(GALERKIN, "consistent", True, marks=slow),
    ],
)
def test_energy_is_conserved_across_the_floor(time, mass, simplex):
    tables = sea(time=time, space={"degree": 4, "mass": mass}, initial={"u": BUMP, "v": BUMP})
    tables["source"], tables["solver"]["method"] = [], "direct" if simplex else "matrix-free"
    if simplex:
        tables["mesh"] = {"box": [[0, -1.5], [3, 1]], "cells": [6, 5], "simplex": True}
        tables["material"] = {key: f"where(y > 0, {WATER[key]}, {ROCK[key]})" for key in WATER}
    model = model_of(tables)
    energies, first = Energies(model), energy(model.system.operators, *model.initial())
    run_model(model, energies)
    assert energies == pytest.approx([first] * len(energies), rel=1e-7)


@slow
@pytest.mark.parametrize(("cells", "time"), [("quadrilateral9", LEAPFROG), ("triangle6", GALERKIN)])
def test_energy_is_conserved_on_a_curved_gmsh_mesh(cells, time):
    mesh = {"file": str(Path(__file__).parents[2] / f"meshes/round-{cells}.msh"), "refine": 2}
    material = {key: f"where(y > 0.1, {WATER[key]}, {ROCK[key]})" for key in WATER}
    tables = {"equation": "elastic", "mesh": mesh, "material": material, "time": time}
    tables |= {"space": {"degree": 4}, "initial": {"v": ["y", "exp(x)"]}}
    model = model_of(
        tables | {"boundary": {"default": "neumann"}, "solver": {"precision": "double"}}
    )
    energies = Energies(model)
    run_model(model, energies)
    assert len(model.parts) == 2
    assert energies[-1] == pytest.approx(energy(model.system.operators, *model.initial()), rel=1e-7)


def test_the_energy_in_a_fluid_is_that_of_its_motion_and_compression():
    """For u = v = grad exp(-a r²): ½ ∫ density |v|² = π density / 2; ½ ∫ κ (div u)² = 2π a κ."""
    box = {"box": [[-0.5, -1.8], [3.5, 2.2]], "cells": [10, 10]}
    water = {"vp": 3, "vs": 0, "density": 2}
    model = model_of(sea(mesh=box, material=water, initial={"u": BUMP, "v": BUMP}))
    found = energy(model.system.operators, *model.initial())
    assert found == pytest.approx(np.pi * 2 / 2 + 2 * np.pi * 5 * 18, rel=1e-4)


@pytest.mark.parametrize("scheme", BOTH)
def test_reciprocity_between_water_and_rock(scheme):
    """A force f and a moment m are seen as f · u and m : strain. The floor slopes in the layers."""
    force, moment = np.array([0.6, -0.8]), np.array([[1, 0.4], [0.4, -0.3]])
    kinds = [
        (IN_WATER, {"direction": force.tolist()}, "u", force),
        (IN_WATER, {"moment": np.eye(2).tolist()}, "strain", np.eye(2)),
        (IN_ROCK, {"direction": force.tolist()}, "u", force),
        (IN_ROCK, {"moment": moment.tolist()}, "strain", moment),
    ]
    receivers = sea()["receivers"] | {"positions": [kind[0] for kind in kinds]}
    time, seen = SCHEMES[scheme] | {"end": 5}, []
    for position, keys, _, _ in kinds:
        source = PULSE | keys | {"position": position}
        traces = traces_of(sea(time=time, boundary=LAYERS, source=source, receivers=receivers))
        seen.append(
            [
                np.tensordot(traces.recorded[name][:, i], weights, weights.ndim)
                for i, (_, _, name, weights) in enumerate(kinds)
            ]
        )
    errors = [distance(seen[i][j], seen[j][i]) for i in (0, 1) for j in (2, 3)]
    # A fluid's source and strain pass through two integrals and derivatives in time, which only
    # leapfrog's transform takes exactly.
    assert max(errors) < (1e-6 if scheme == "leapfrog" else 2e-3)


@slow
@pytest.mark.parametrize("method", ["matrix-free", "direct", "fieldsplit"])
def test_leapfrog_agrees_with_galerkin_collocation(method):
    """From initial data, an explosion under way at the floor, a force and a moving wall."""
    sources = [
        {"position": [1.2, 0.2], "moment": [[1, 0], [0, 1]], "wavelet": "cos(3 * t) / 3"},
        PULSE | {"position": IN_WATER, "direction": [3, 1]},
    ]
    piston = {"type": "dirichlet", "value": ["exp(-9 * (t - 1.5)^2) * cos(y)", 0]}
    boundary = {"default": "dirichlet", "ymax": "neumann", "xmin": piston}
    tables = sea(source=sources, initial={"v": BUMP}, boundary=boundary)
    tables["time"] = {"scheme": "cGP-C1(7)", "step": 0.02, "end": 3}
    tables["solver"]["method"] = method
    ours, fine = (
        traces_of(tables | {"time": LEAPFROG, "solver": {"precision": "double"}}),
        traces_of(tables),
    )
    for name, values in ours.recorded.items():
        assert distance(values, fine.recorded[name]) < 1e-4


def test_the_acceleration_from_the_equation_is_that_which_the_steps_carry():
    """It is taken afresh every 32 steps, and shapes the output between the nodes."""
    time = GALERKIN | {"scheme": "cGP-C1(3)", "step": 0.08}
    model, accelerations = model_of(sea(time=time)), Accelerations()
    run_model(model, accelerations)
    assert len(accelerations) > REFRESH_STEPS + 1
    for (_, before), (after, _) in pairwise(accelerations[REFRESH_STEPS - 2 :]):
        assert distance(after, before) < 1e-6


def test_a_fluid_alone_is_the_acoustic_equation():
    """An explosion's pressure obeys it with the source w'' δ / κ."""
    box = {"box": [[0, -1.5], [3, 1]], "cells": [6, 5]}
    speed, receivers = "1 + y / 4", sea()["receivers"] | {"record": ["p"]}
    pulse = "exp(-9 * (t - 1.6)^2)"
    ours = sea(mesh=box, material={"vp": speed, "vs": 0, "density": 2}, receivers=receivers)
    ours["source"] = {"position": [1.2, 0], "moment": EXPLOSION["moment"], "wavelet": pulse}
    theirs = ours | {"equation": "acoustic", "material": {"speed": speed, "density": 2}}
    theirs["boundary"] = {"default": "neumann", "ymax": "dirichlet"}
    theirs["source"] = {"position": [1.2, 0], "wavelet": f"(324 * (t - 1.6)^2 - 18) * {pulse} / 2"}
    assert distance(traces_of(ours).p, traces_of(theirs).p) < 1e-6
