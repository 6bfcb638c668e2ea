"""`export` and `plot` on real runs."""

import numpy as np
import segyio
from mpi4py import MPI

from tests.output.vtk_reading import array, inside_cells, read_grid, time_series
from wavegc.case.load import parse_case
from wavegc.cli.main import main
from wavegc.run.run import run_case
from wavegc.run.stopping import Limits


def exact(points, t):
    """A solution that the scheme and the elements reproduce."""
    return (1 + t**3) * (points[:, 0] ** 2 + 2 * points[:, 1])


def run(folder, steps=None, **tables):
    case = {
        "mesh": {"box": [[0, 0], [1, 1]], "cells": [2, 2]},
        "time": {"end": 0.04, "step": 0.01},
        "material": {"speed": 3},
        "exact": {"u": "(1 + t^3) * (x^2 + 2*y)"},
        "solver": {"rtol": 1e-13},
    }
    case = parse_case(case | tables, folder)
    run_case(case, folder, MPI.COMM_SELF, existing="resume", limits=Limits(max_steps=steps))


def test_vtk_and_segyio_read_the_exact_solution_of_a_resumed_run(tmp_path):
    receivers = {"positions": [[0.3, 0.6]], "interval": 0.002}
    tables = {"output": {"snapshot_interval": 0.004}, "receivers": receivers}
    run(tmp_path, steps=2, **tables)
    run(tmp_path, **tables)
    times = []
    for t, grid in time_series(tmp_path / "snapshots.vtkhdf"):
        positions, values = inside_cells(grid, "u")
        np.testing.assert_allclose(values, exact(positions, t), atol=1e-10)
        times.append(t)
    np.testing.assert_allclose(times, np.linspace(0, 0.04, 11))
    assert main(["export", str(tmp_path), "--format", "segy", "--output", str(tmp_path)]) == 0
    with segyio.open(tmp_path / "traces.segy", ignore_geometry=True) as file:
        expected = exact(np.array(receivers["positions"]), file.samples / 1000)
        np.testing.assert_allclose(file.trace[0], expected, rtol=1e-7)


def test_a_checkpoint_stands_in_for_snapshots_and_two_ranks_write_once(tmp_path, wavegc):
    run(tmp_path, steps=3)
    done = wavegc("export", tmp_path, "--format", "vtk", "--output", tmp_path / "a.vtu", ranks=2)
    assert (done.returncode, done.stderr) == (0, "")
    assert [done.stdout.count(text) for text in ("Wrote", "stopped", "t = 0.03")] == [1, 1, 1]
    grid = read_grid(tmp_path / "a.vtu")
    positions, values = inside_cells(grid, "u")
    np.testing.assert_allclose(values, exact(positions, 0.03), atol=1e-10)
    assert set(array(grid.GetCellData(), "speed")) == {3}


def test_the_field_is_drawn_without_receivers_and_when_the_model_has_gone(tmp_path, capsys):
    np.save(tmp_path / "speed.npy", np.full((2, 2), 3.0))
    speed = {"file": "speed.npy", "origin": [0, 0], "spacing": [1, 1]}
    run(tmp_path, material={"speed": speed}, exact=None, initial={"u": "x * (1 - x) * y * (1 - y)"})
    (tmp_path / "speed.npy").unlink()
    assert main(["plot", str(tmp_path)]) == 0
    assert "The material is left out" in capsys.readouterr().out
    assert {path.name for path in tmp_path.glob("*.png")} == {"field.png", "history.png"}
