"""A grid that is finer than the nodes is averaged, not aliased."""

import numpy as np
import pytest
from mpi4py import MPI

from wavegc.case.load import parse_case
from wavegc.mesh.geometry import CellMaps, reference_nodes
from wavegc.model.discretise import discretise
from wavegc.space.elements import cell_values

CELLS = [(2, False), (2, True), (3, False), (3, True)]


def speeds(folder, dim, simplex, of_points):
    """The speed [cell, node] from a grid with 8 samples across a cell, and the nodes' places."""
    np.save(folder / "speed.npy", of_points(np.moveaxis(np.indices([17] * dim), 0, -1) / 16))
    tables = {
        "mesh": {"box": [[0] * dim, [1] * dim], "cells": [2] * dim, "simplex": simplex},
        "space": {"degree": 2},
        "time": {"end": 1, "step": 1},
        "material": {"speed": {"file": "speed.npy", "spacing": [1 / 16] * dim}},
    }
    model = discretise(parse_case(tables, folder), MPI.COMM_WORLD)
    speed, maps = model.material["speed"], CellMaps.of(model.mesh)
    xi, cells = reference_nodes(speed.function_space()), np.arange(len(maps.nodes))
    points = np.stack([maps(cells, np.tile(node, (len(cells), 1))) for node in xi], axis=1)
    return cell_values(speed), points


@pytest.mark.parametrize(("dim", "simplex"), CELLS)
def test_a_linear_model_is_kept(tmp_path, dim, simplex):
    def linear(points):
        return 1 + points @ [1, 2, 3][:dim]

    values, points = speeds(tmp_path, dim, simplex, linear)
    assert values == pytest.approx(linear(points), rel=1e-12)


@pytest.mark.parametrize(("dim", "simplex"), CELLS)
def test_thin_layers_give_their_mean_speed(tmp_path, dim, simplex):
    """Every node lies in a fast layer, and would read 3."""
    values, _ = speeds(tmp_path, dim, simplex, lambda p: 2 + np.cos(16 * np.pi * p[..., 0]))
    assert values.mean() == pytest.approx(2, abs=0.2)


def test_a_jump_overshoots_by_a_tenth_at_most(tmp_path):
    values, _ = speeds(tmp_path, 2, False, lambda p: np.where(p[..., 0] < 0.4, 340.0, 6000.0))
    assert 0.899 * 340 < values.min() < 341
    assert 5999 < values.max() < 1.101 * 6000
