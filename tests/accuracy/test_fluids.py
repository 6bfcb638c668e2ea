"""`accuracy` in water over rock, against the reflection integral."""

import numpy as np
import pytest
from mpi4py import MPI

from tests.validation import exact
from tests.validation.reflection import explosion
from wavegc.accuracy.choose import complete
from wavegc.case.load import parse_case
from wavegc.model.discretise import discretise
from wavegc.run.in_memory import record_traces

WATER, ROCK, FLOOR = (1500, 1000), (2600, 1400, 2200), 13.0
POINTS = [[1330, 0], [1290, 15], [620, 230], [810, -170]]  # over the floor


def completed(accuracy, material):
    tables = {
        "accuracy": accuracy,
        "equation": "elastic",
        "mesh": {"box": [[-100, -300], [1400, 300]]},
        "time": {"end": 1.6},
        "material": material,
        "boundary": {"default": {"type": "pml", "outside": True}},
        "source": {"position": [0, 60 + FLOOR], "moment": [[1, 0], [0, 1]], "frequency": 5},
        "receivers": {"positions": [[x, y + FLOOR] for x, y in POINTS], "interval": 0.004},
    }
    return complete(parse_case(tables), MPI.COMM_SELF).case


def formulas():
    pairs = {"vp": (WATER[0], ROCK[0]), "vs": (0, ROCK[1]), "density": (WATER[1], ROCK[2])}
    return {key: f"where(y > {FLOOR}, {a}, {b})" for key, (a, b) in pairs.items()}


def test_a_flat_floor_gets_a_face_however_loose_the_accuracy():
    heights = np.arange(-300, 301, 2)
    vs = {"values": np.tile(np.where(heights > FLOOR, 0.0, 700.0), (2, 1))}
    grid = {"vp": 1500, "vs": vs | {"origin": [-100, -300], "spacing": [1500, 2]}}
    for material in formulas(), grid:
        assert FLOOR in completed(0.2, material).mesh.faces[1]


@pytest.mark.slow
@pytest.mark.parametrize("accuracy", [1e-2, 1e-3, 1e-4])
def test_the_accuracy_is_met_with_a_scholte_wave(accuracy):
    traces = record_traces(discretise(completed(accuracy, formulas()), MPI.COMM_SELF))
    pulse = exact.ricker(5, 0.3)
    truth = np.stack([explosion(pulse, traces.time, 60, x, WATER, ROCK, 22)[0] for x in POINTS], 1)
    assert np.linalg.norm(traces.u - truth) < accuracy * np.linalg.norm(truth)
