"""What the readers find reaches the user of a whole run."""

import numpy as np
import pytest
from mpi4py import MPI

from tests.readers.grids.samples import SECTION, X, Z, write_netcdf4
from wavegc.case.load import parse_case
from wavegc.check.advice import warnings
from wavegc.errors import InputError
from wavegc.model.discretise import discretise


def model(speed):
    tables = {
        "mesh": {"box": [[100, -30], [300, 0]], "cells": [2, 1]},
        "space": {"degree": 2, "mass": "lumped"},
        "time": {"end": 0.01, "step": 0.001},
        "material": {"speed": speed},
    }
    return discretise(parse_case(tables), MPI.COMM_SELF)


def test_a_grid_that_is_moved_gives_a_warning(tmp_path):
    axes = {"x": (("x",), X + 5000, {}), "z": (("z",), Z, {})}
    write_netcdf4(tmp_path / "a.nc", axes | {"vp": (("x", "z"), SECTION, {})})
    moved = model({"file": tmp_path / "a.nc", "origin": [100, 0], "spacing": [50, -10]})
    assert any("its own x runs from 5100" in text for text in warnings(moved))


def test_an_unmarked_fill_value_is_not_averaged_into_the_material():
    values = SECTION.copy()
    values[1, 1] = 9.96921e36
    with pytest.raises(InputError, match=r"sample \[1, 1\].*fill value"):
        model({"values": values, "origin": np.array([100, 0]), "spacing": [50, -10]})
