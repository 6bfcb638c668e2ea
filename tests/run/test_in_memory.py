"""One discretised model serves many shots and materials, from arrays and without a folder."""

import numpy as np
import pytest
from mpi4py import MPI

from wavegc.case.load import parse_case
from wavegc.errors import InputError
from wavegc.kernels import instance
from wavegc.model.discretise import discretise
from wavegc.output.traces import read_traces
from wavegc.run.in_memory import record_traces
from wavegc.run.run import run_case
from wavegc.solvers.core.native import compile_library

WORLD = MPI.COMM_WORLD
X, Y = np.meshgrid(*[np.linspace(0, 1, 5)] * 2, indexing="ij")
PULSE = np.sin(np.linspace(0, np.pi, 21)) ** 4


def shot(position, receiver, speed=1 + X / 2 + Y**2):
    wavelet = {"values": PULSE, "interval": 0.02}
    return parse_case(
        {
            "mesh": {"box": [[0, 0], [1, 1]], "cells": [4, 4]},
            "space": {"degree": 2},
            "time": {"end": 0.5, "step": 0.05},
            "material": {"speed": {"values": speed, "spacing": [0.25, 0.25], "origin": [0, 0]}},
            "boundary": {"xmin": {"type": "pml", "width": 0.25}},
            "source": {"position": position, "wavelet": wavelet},
            "receivers": {"positions": [receiver, [0.5, 0.8]], "interval": 0.02},
            "solver": {"method": "matrix-free", "rtol": 1e-12},
        }
    )


FIRST, SECOND = shot([0.4, 0.55], [0.7, 0.3]), shot([0.8, 0.4], [0.6, 0.6])


def assert_same(ours, expected):
    assert ours.name == expected.name
    for name in "time", "position", "u", "v", "a":
        values = getattr(expected, name)
        np.testing.assert_allclose(getattr(ours, name), values, atol=1e-10 * abs(values).max())


@pytest.mark.parallel([1, 2])
def test_two_shots_on_one_model_equal_two_separate_runs(shared_tmp, monkeypatch):
    monkeypatch.chdir(shared_tmp)
    model = discretise(FIRST, WORLD)
    moved = model.with_shot(SECOND.sources, SECOND.receivers)
    assert moved.system.operators is model.system.operators
    second, first = record_traces(moved), record_traces(model)
    assert not any(WORLD.allgather(list(shared_tmp.iterdir())))
    assert abs(first.u - second.u).max() > 0.1 * abs(first.u).max() > 0

    for name, case, traces in ("first", FIRST, first), ("second", SECOND, second):
        run_case(case, name, WORLD)
        assert_same(traces, read_traces(name))


def test_new_material_values_keep_the_mesh_the_space_and_the_kernels(monkeypatch):
    libraries = []

    def spy(*arguments):
        libraries.append(compile_library(*arguments))
        return libraries[-1]

    monkeypatch.setattr(instance, "compile_library", spy)
    faster = shot([0.4, 0.55], [0.7, 0.3], speed=2 - X * Y)
    model = discretise(FIRST, WORLD)
    before, compiled = record_traces(model), set(libraries)
    updated = model.with_material(faster.material)
    after = record_traces(updated)
    assert updated.space is model.space
    assert compiled
    assert set(libraries) == compiled
    assert abs(after.u - before.u).max() > 0.1 * abs(before.u).max()
    assert_same(after, record_traces(discretise(faster, WORLD)))
    assert_same(record_traces(model), before)


def test_other_observers_see_the_same_slabs():
    class Ends(list):
        def add(self, slab):
            self.append(slab.end)

    ends = Ends()
    record_traces(discretise(FIRST, WORLD), ends)
    np.testing.assert_allclose(ends, 0.05 * np.arange(1, 11))


def test_a_shot_is_checked_as_a_case_is():
    model, (source,) = discretise(FIRST, WORLD), FIRST.sources
    for position, message in ((0.5, 0.5, 0.5), "mesh is 2D"), ((2.0, 0.5), "outside the mesh"):
        with pytest.raises(InputError, match=message):
            model.with_shot([source.model_copy(update={"position": position})])
