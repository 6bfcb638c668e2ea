"""VTK's own reader must find the solution in the snapshots, whatever happened to the run."""

import errno
import os
from contextlib import suppress
from itertools import combinations
from pathlib import Path

import h5py
import numpy as np
import pytest
from mpi4py import MPI
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter

from tests.output.runs import cubic, cubic_case, write_snapshots
from tests.output.vtk_reading import array, evaluate, inside_cells, time_series
from wavegc.errors import InputError
from wavegc.output.fields.store import stored_frames
from wavegc.output.snapshots import FILES

MESHES = Path(__file__).parents[1] / "meshes"


def checked_times(folder, factors=1):
    """The times in ParaView's file, once u = (1 + t) cubic and v = cubic hold at each."""
    times = []
    for t, grid in time_series(folder / "snapshots.vtkhdf"):
        for name, growth in (("u", 1 + t), ("v", 1)):
            positions, values = inside_cells(grid, name)
            expected = np.multiply.outer(growth * cubic(positions), factors)
            np.testing.assert_allclose(values, expected, atol=1e-11)
        times.append(t)
    return times


def radius(cell, place):
    return np.hypot(*evaluate(cell, place)[0][:2])


def first_grid(folder):
    return next(time_series(folder / "snapshots.vtkhdf"))[1]


@pytest.mark.parametrize("family", ["CG", "DG"])
@pytest.mark.parametrize(("dim", "simplex"), [(2, True), (2, False), (3, True), (3, False)])
def test_vtk_finds_the_polynomial_in_every_kind_of_cell(tmp_path, dim, simplex, family):
    write_snapshots(tmp_path, cubic_case(tmp_path, dim, simplex, family, degree=4))
    assert checked_times(tmp_path) == [0, 0.25, 0.5]
    grid = first_grid(tmp_path)
    shared = 9 * 5 ** (dim - 1)
    apart = grid.GetNumberOfCells() * grid.GetCell(0).GetNumberOfPoints()
    assert grid.GetNumberOfPoints() == (shared if family == "CG" else apart)
    sizes = vtkCellSizeFilter()
    sizes.SetInputData(grid)
    sizes.Update()
    signed = array(sizes.GetOutput().GetCellData(), "Volume" if dim == 3 else "Area")
    np.testing.assert_allclose(signed, 2 / len(signed), rtol=1e-6)


@pytest.mark.parametrize(("dim", "factors"), [(2, [1, 2, 0]), (3, [1, 2, 3])])
def test_vectors_have_three_components(tmp_path, dim, factors):
    material = {"vp": 2, "vs": 1}
    write_snapshots(tmp_path, cubic_case(tmp_path, dim, equation="elastic", material=material))
    assert checked_times(tmp_path, factors) == [0, 0.25, 0.5]


@pytest.mark.parametrize("kind", ["triangle6", "quadrilateral9", "tetrahedron10", "hexahedron27"])
def test_curved_cells_stay_curved_under_linear_elements(tmp_path, kind):
    mesh, initial = (
        {"file": str(MESHES / f"round-{kind}.msh")},
        {"u": 1, "projection": "interpolate"},
    )
    write_snapshots(tmp_path, cubic_case(tmp_path, degree=1, mesh=mesh, initial=initial))
    grid = first_grid(tmp_path)
    radii = []
    for number in range(grid.GetNumberOfCells()):
        cell = grid.GetCell(number)
        nodes = np.reshape(cell.GetParametricCoords(), (-1, 3))
        corners = nodes[np.isin(nodes, (0, 1)).all(axis=1)]
        rim = [corner for corner in corners if np.isclose(radius(cell, corner), 2)]
        radii += [radius(cell, 0.75 * a + 0.25 * b) for a, b in combinations(rim, 2)]
    assert len(radii) > 1
    np.testing.assert_allclose(radii, 2, atol=2e-3)  # Chords would be off by ten times that.


def test_material_is_by_point_where_it_varies_and_by_cell_where_it_jumps(tmp_path):
    material = {"speed": "2 + x + y^2", "density": "where(x < 1, 1, 5)"}
    write_snapshots(tmp_path, cubic_case(tmp_path, material=material))
    grid = first_grid(tmp_path)
    positions, speed = inside_cells(grid, "speed")
    np.testing.assert_allclose(speed, 2 + positions[:, 0] + positions[:, 1] ** 2, rtol=1e-6)
    density = array(grid.GetCellData(), "density")
    np.testing.assert_array_equal(density, np.where(positions[:, 0] < 1, 1, 5))


def test_times_are_the_multiples_whatever_the_steps(tmp_path):
    case = cubic_case(tmp_path, output={"snapshot_interval": 0.1})
    assert write_snapshots(tmp_path, case, nodes=(0, 0.01, 0.02, 0.3, 0.35, 0.7)) == 8
    np.testing.assert_allclose(checked_times(tmp_path), np.linspace(0, 0.7, 8))


def test_nothing_is_written_without_an_interval(tmp_path):
    assert write_snapshots(tmp_path, cubic_case(tmp_path, output={})) == 0
    assert not list(tmp_path.iterdir())


def test_a_resume_drops_what_followed_the_checkpoint_and_may_change_the_interval(tmp_path):
    write_snapshots(tmp_path, cubic_case(tmp_path), nodes=(0, 0.5, 1.5))
    case = cubic_case(tmp_path, output={"snapshot_interval": 0.4})
    write_snapshots(tmp_path, case, nodes=(0.5, 1), written=3)
    assert checked_times(tmp_path) == [0, 0.25, 0.5, 0.8]
    files = {path for path in tmp_path.rglob("*") if path.is_file()}
    assert files == {path for pattern in FILES for path in tmp_path.glob(pattern)}
    assert len(files) == 1 + 1 + 4  # the index, one grid and the snapshots


def test_a_kill_before_any_rename_spares_earlier_snapshots(tmp_path, monkeypatch):
    class Killed(BaseException):
        pass

    case, rename = cubic_case(tmp_path), Path.replace
    write_snapshots(tmp_path, case)
    for renames in range(1, 6):
        allowed = iter(range(renames))

        def rename_or_die(path, target, allowed=allowed):
            if next(allowed, None) is None:
                raise Killed
            return rename(path, target)

        with monkeypatch.context() as patch, suppress(Killed):
            patch.setattr(Path, "replace", rename_or_die)
            write_snapshots(tmp_path, case, nodes=(0.5, 1), written=3)
        assert checked_times(tmp_path)[:3] == [0, 0.25, 0.5]
    write_snapshots(tmp_path, case, nodes=(0.5, 1), written=3)
    assert checked_times(tmp_path) == [0, 0.25, 0.5, 0.75, 1]


def test_damaged_and_newer_files_are_named(tmp_path):
    write_snapshots(tmp_path, cubic_case(tmp_path))
    frame = stored_frames(tmp_path)[1]
    os.truncate(frame.grid_path, 1000)
    with pytest.raises(InputError, match=f"{frame.grid_name} is missing or damaged"):
        frame.grid()
    with h5py.File(frame.path, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(InputError, match="format version 2"):
        stored_frames(tmp_path)


@pytest.mark.parallel(3)
def test_other_rank_counts_continue_the_series_and_share_a_failure(shared_tmp, monkeypatch):
    comm = MPI.COMM_WORLD
    # Two quadrilaterals leave a rank with no cell.
    for dim, simplex, family in ((2, False, "CG"), (2, True, "DG"), (3, True, "CG")):
        material = {"speed": "where(x < 1, 1, 3) + y"}
        case = cubic_case(shared_tmp, dim, simplex, family, material=material)
        if comm.rank == 0:
            write_snapshots(shared_tmp, case, nodes=(0, 0.5, 0.8), comm=MPI.COMM_SELF)
        write_snapshots(shared_tmp, case, nodes=(0.5, 1), written=3)
        assert checked_times(shared_tmp) == [0, 0.25, 0.5, 0.75, 1]
        speeds = [
            np.sort(array(grid.GetPointData(), "speed"))
            for _, grid in time_series(shared_tmp / "snapshots.vtkhdf")
        ]
        np.testing.assert_allclose(speeds[0], speeds[-1])
        comm.Barrier()

    def full_disk(descriptor):
        raise OSError(errno.ENOSPC, "")

    if comm.rank == 2:
        monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space left"):
        write_snapshots(shared_tmp, case, nodes=(1, 1.5), written=5)
    assert checked_times(shared_tmp) == [0, 0.25, 0.5, 0.75, 1]
