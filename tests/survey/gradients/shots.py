"""Small shots over rough grids, and the comparison of a gradient with central differences."""

import warnings

import numpy as np
from mpi4py import MPI

from wavegc import Simulation

SPEEDS = {
    "scalar": {"speed": 2000},
    "acoustic": {"speed": 2000},
    "elastic": {"vp": 2400, "vs": 1300},
}
LAYERS = {"default": {"type": "pml", "outside": True, "width": 200}}
LEAPFROG = {"scheme": "leapfrog"}
GALERKIN = {"scheme": "cGP-C1(3)", "step": 0.03}  # a fifth of the dominant period


def grid(mean, dim=2, seed=0, jump=1.0):
    """Noise of a tenth, from -100 to 620 on each axis. The lower half is `jump` times as high."""
    values = mean * (1 + 0.1 * np.random.default_rng([seed, mean]).uniform(-1, 1, (10,) * dim))
    values[..., :5] *= jump
    return {"values": values, "origin": [-100] * dim, "spacing": [80] * dim}


def shot(equation, time, dim=2, jump=1.0, **tables):
    """A box of 500, in which the waves meet all sides. `tables` add to the case's own."""
    means = SPEEDS[equation] | {"density": 1800}
    force = {"direction": [0.6, 0.5, -0.8][-dim:]} if equation == "elastic" else {}
    top = "ymax" if dim == 2 else "zmax"
    case = {
        "equation": equation,
        "mesh": {"box": [[0] * dim, [500] * dim], "cells": [6, 5] if dim == 2 else [3, 2, 2]},
        "space": {"degree": 3, "mass": "lumped"},
        "time": {"end": 0.7, **time},
        "material": {name: grid(mean, dim, jump=jump) for name, mean in means.items()},
        "boundary": {**LAYERS, top: "dirichlet" if equation == "acoustic" else "neumann"},
        "source": [{"position": [170, 210, 330][-dim:], "frequency": 7, **force}],
        "receivers": {
            "line": {"from": [30, 40, 420][-dim:], "to": [470, 460, 380][-dim:], "count": 4},
            "interval": 0.008,
        },
        "solver": {"precision": "double"},
    }
    return case | {key: case.get(key, {}) | more for key, more in tables.items()}


def sea_shot(time, dim=2, **tables):
    """Water on rock, with sources and receivers in both. Some lie on the faces of cells."""
    case = shot("elastic", time, dim, **tables)
    case["mesh"]["cells"] = [5, 5] if dim == 2 else [2, 2, 4]
    case["material"]["vs"]["values"][..., 5:] = 0
    places = [[170, 200, 440], [300, 330, 420], [250, 120, 110]]
    strengths = (
        {"moment": (100 * np.eye(dim)).tolist()},
        *[{"direction": [0.6, 0.5, -0.8][-dim:]}] * 2,
    )
    sources = zip(places, strengths, strict=True)
    case["source"] = [{"position": at[-dim:], "frequency": 7, **own} for at, own in sources]
    places = [[40, 100, 400], [300, 430, 450], [410, 300, 60]]
    case["receivers"] = {"positions": [at[-dim:] for at in places], "interval": 0.008}
    return case


def simulation_of(case, comm=MPI.COMM_WORLD):
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # The meshes are coarse.
        return Simulation(case, comm)


def observed_for(simulation):
    """Data that no model explains: later and weaker than the computed ones."""
    return 0.7 * np.roll(simulation.run().u, 3, axis=0)[None]


def errors(case, parameters=None, step=1e-4):
    """For each parameter, how far the gradient's slope in a random direction is off, relatively."""
    simulation = simulation_of(case)
    observed, found = observed_for(simulation), {}
    parameters = parameters or [*SPEEDS[case["equation"]], "density"]
    _, gradient = simulation.gradient(observed, parameters=parameters)
    for name in parameters:
        values, misfits = simulation.values(name), []
        # With the gradient's signs, so that the terms of the slope do not cancel.
        direction = values * np.random.default_rng(1).uniform(0, 1, values.shape)
        direction *= np.where(gradient[name] < 0, -1, 1)
        for change in step, -step:
            simulation.update(**{name: values + change * direction})
            misfits.append(((simulation.run().u - observed) ** 2).sum() / 2)
        simulation.update(**{name: values})
        slope = case["receivers"]["interval"] * (misfits[0] - misfits[1]) / (2 * step)
        found[name] = abs((gradient[name] * direction).sum() / slope - 1)
    return found
