"""A small sea over rock, in units that make the speeds about 1."""

import numpy as np
from mpi4py import MPI

from wavegc.case.load import parse_case
from wavegc.model.discretise import discretise
from wavegc.run.in_memory import record_traces

WATER, ROCK = {"vp": 1, "vs": 0, "density": 1}, {"vp": 2, "vs": 1.1, "density": 2.4}
LEAPFROG = {"scheme": "leapfrog", "end": 3}
GALERKIN = {"scheme": "cGP-C1(4)", "end": 3, "step": 0.1}
SCHEMES = {"leapfrog": LEAPFROG, "galerkin": GALERKIN}
LAYERS = {"default": {"type": "pml", "width": 0.5}, "ymax": "neumann"}
IN_WATER, IN_ROCK = [1.2, 0.6], [1.9, -0.4]
PULSE = {"frequency": 1, "delay": 1.6}
EXPLOSION = PULSE | {"position": IN_WATER, "moment": [[1, 0], [0, 1]]}


def sea(**tables):
    """The floor is curved, also where it meets the sides."""
    floor = {"name": "water", "bottom": "0.15 * sin(2 * x)"}
    return {
        "equation": "elastic",
        "mesh": {"box": [[0, -1.5], [3, 1]], "cells": [6, 5], "layer": [floor, {"name": "rock"}]},
        "space": {"degree": 4, "mass": "lumped"},
        "time": LEAPFROG,
        "material": {"regions": {"water": WATER, "rock": ROCK}},
        "boundary": {"default": "dirichlet", "ymax": "neumann"},
        "source": [EXPLOSION],
        "receivers": {
            "positions": [[2.1, 0.45], [0.8, -0.6]],
            "interval": 0.05,
            "record": ["u", "v", "p", "strain"],
        },
        "solver": {"precision": "double", "rtol": 1e-11, "method": "matrix-free"},
    } | tables


def model_of(tables, comm=MPI.COMM_SELF):
    return discretise(parse_case(tables), comm)


def traces_of(tables, comm=MPI.COMM_SELF):
    return record_traces(model_of(tables, comm))


def distance(ours, theirs):
    return np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)
