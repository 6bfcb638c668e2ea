"""Traces from a point source equal those of the unbounded medium, until an echo can arrive."""

import numpy as np

from tests.validation import exact

VP, VS, DENSITY = 3297.849, 2222.536, 2000
SOURCE = {"position": [1000, 1000], "frequency": 18, "delay": 1 / 15}
WAVELET = exact.ricker(18, 1 / 15)
OFFSET = np.array([500.0, 500.0])
SQUARE = {
    "mesh": {"box": [[0, 0], [2000, 2000]], "cells": [20, 20]},
    "space": {"degree": 8, "mass": "lumped"},
    "time": {"scheme": "cGP-C1(5)", "end": 0.44, "step": 0.008},
    "receivers": {"positions": [[1500, 1500]], "interval": 0.0005},
}
ROCK = {"equation": "elastic", "material": {"vp": VP, "vs": VS, "density": DENSITY}}


def from_force(t, offset, force):
    return exact.elastic_2d(WAVELET, t, offset, force, VP, VS, DENSITY)


def test_our_exact_traces_are_those_of_the_hankel_functions(data_file):
    table = np.loadtxt(data_file("seismograms/exact.csv"), delimiter=",", skiprows=1)
    t = table[:, 0]
    ours = np.column_stack([exact.scalar_2d(WAVELET, t, OFFSET, VP), from_force(t, OFFSET, [0, 1])])
    assert exact.misfit(ours, table[:, 1:]).max() < 1e-9


def test_scalar_seismogram(record):
    traces = record(**SQUARE, material={"speed": VP}, source=SOURCE)
    assert exact.misfit(traces.u[:, 0], exact.scalar_2d(WAVELET, traces.time, OFFSET, VP)) < 1e-4


def test_elastic_seismogram(record):
    traces = record(**SQUARE, **ROCK, source=SOURCE | {"direction": [0, 1]})
    assert exact.misfit(traces.u[:, 0], from_force(traces.time, OFFSET, [0, 1])).max() < 1e-3


def test_a_moment_tensor_is_a_set_of_force_couples(record):
    moment, arm = np.array([[1, 0.7], [0.7, -0.4]]), 0.01
    finer = SQUARE | {"mesh": SQUARE["mesh"] | {"cells": [28, 28]}}
    traces = record(**finer, **ROCK, source=SOURCE | {"moment": moment.tolist()})
    couples = sum(
        sign * from_force(traces.time, OFFSET - sign * arm / 2 * axis, moment @ axis / arm)
        for axis in np.eye(2)
        for sign in (1, -1)
    )
    assert exact.misfit(traces.u[:, 0], couples).max() < 1e-3


def test_3d_trace_converges_to_the_greens_function(record):
    """One octant: its rigid walls mirror the source in the corner into eight."""
    receiver, misfits = [0.43, 0.31, 0.22], []
    for refine in (0, 1):
        traces = record(
            mesh={"box": [[0, 0, 0], [1.25] * 3], "cells": [5, 5, 5], "refine": refine},
            space={"degree": 4, "mass": "lumped"},
            time={"scheme": "cGP-C1(4)", "end": 1.7, "step": 0.06 / 2**refine},
            boundary={"default": "neumann"},
            source={"position": [0, 0, 0], "frequency": 2, "delay": 0.6, "amplitude": 1 / 8},
            receivers={"positions": [receiver], "interval": 0.01},
        )
        green = exact.scalar_3d(exact.ricker(2, 0.6), traces.time, receiver, speed=1)
        misfits.append(exact.misfit(traces.u[:, 0], green))
    assert misfits[1] < min(1e-3, misfits[0] / 2**4)


def test_3d_elastic_trace_converges_to_stokes_solution(record):
    receiver, force, misfits = [0.62, 0.41, 0.33], [0.6, 0, 0.8], []
    for cells in (6, 12):
        traces = record(
            equation="elastic",
            mesh={"box": [[-1.8] * 3, [2.2] * 3], "cells": [cells] * 3},
            space={"degree": 4, "mass": "lumped"},
            time={"scheme": "cGP-C1(4)", "end": 2.4, "step": 1.2 / cells},
            material={"vp": 1.6, "vs": 1, "density": 2},
            source={"position": [0, 0, 0], "frequency": 1, "delay": 1.1, "direction": force},
            receivers={"positions": [receiver], "interval": 0.02},
            solver={"rtol": 1e-6},
        )
        stokes = exact.stokes(exact.ricker(1, 1.1), traces.time, receiver, force, 1.6, 1, 2)
        misfits.append(exact.misfit(traces.u[:, 0].ravel(), stokes.ravel()))
    assert misfits[1] < min(1e-2, misfits[0] / 2**4)
