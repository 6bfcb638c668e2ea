"""A grid or a wavelet given as an array acts as its file would, and is stored as a fingerprint."""

import json
import pickle

import numpy as np
import pytest

from wavegc.case.load import parse_case
from wavegc.case.wavelets import wavelet
from wavegc.errors import InputError

SPEEDS = np.fromfunction(lambda i, j: 1500 + 30 * i + 7 * j, (6, 5))
PULSE = np.sin(np.linspace(0, np.pi, 41)) ** 2


def case(speed=None, pulse=None):
    speed = {"values": SPEEDS, "spacing": np.array([10, -5])} | (speed or {})
    pulse = {"values": PULSE, "interval": np.float32(0.25)} | (pulse or {})
    return parse_case(
        {
            "mesh": {"box": [[0, -20], [50, 0]], "cells": [2, 2]},
            "time": {"end": 1, "step": 0.5},
            "material": {"speed": speed},
            "source": {"position": np.array([5, -5]), "wavelet": pulse},
        }
    )


def test_arrays_give_their_values():
    assert case().material.speed(np.array([[15.0, -10]])) == pytest.approx([1559])
    times = np.array([1.1, 5.05, 11])
    expected = np.sin(np.pi * times / 10) ** 2 * (times < 10)
    np.testing.assert_allclose(wavelet(case().sources[0])(times, 0), expected, atol=1e-9)


def test_a_case_keeps_its_own_copy():
    values = SPEEDS.copy()
    speed = case({"values": values}).material.speed
    values[:] = 1
    np.testing.assert_array_equal(speed.load(2).window(), SPEEDS)


def test_the_fingerprint_follows_the_values_alone():
    assert case({"values": np.asfortranarray(SPEEDS, "f4")}) == case({"values": SPEEDS.tolist()})
    assert case({"values": SPEEDS + 1e-9}).resolved() != case().resolved()
    assert case({"values": SPEEDS.reshape(5, 6)}).resolved() != case().resolved()


def test_a_stored_case_parses_back_without_its_arrays():
    stored = parse_case(json.loads(json.dumps(case().resolved())))
    assert stored.resolved() == case().resolved()
    with pytest.raises(InputError, match="only the fingerprint"):
        stored.material.speed.load(2)
    in_memory = parse_case(pickle.loads(pickle.dumps(case().resolved())))
    np.testing.assert_array_equal(in_memory.material.speed.load(2).window(), SPEEDS)


@pytest.mark.parametrize(
    ("speed", "pulse", "message"),
    [
        ({"values": SPEEDS.ravel()}, {}, r"speed.values: its shape is \[30\]"),
        ({"values": SPEEDS + 1j}, {}, "real numbers"),
        ({"values": [[1, 2], [3]]}, {}, "rectangular"),
        ({"file": "a.npy"}, {}, "does not go with values"),
        ({}, {"interval": None}, "wavelet.interval: missing"),
        ({}, {"values": [0, np.nan, 0]}, "entry 1 is nan"),
        ({}, {"values": SPEEDS}, "one row"),
    ],
)
def test_a_wrong_array_is_named(speed, pulse, message):
    with pytest.raises(InputError, match=message):
        case(speed, pulse)
