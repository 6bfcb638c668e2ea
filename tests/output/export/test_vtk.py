"""VTK's own readers must find the solution in an export, also between the nodes."""

from xml.etree import ElementTree

import numpy as np
import pytest

from tests.output.runs import cubic, cubic_case, write_snapshots
from tests.output.vtk_reading import array, inside_cells, probe, read_grid
from wavegc.cli.main import main


def export(folder, output, *options):
    return main(["export", str(folder), "--format", "vtk", "--output", str(output), *options])


@pytest.mark.parametrize(("dim", "simplex"), [(2, True), (2, False), (3, True), (3, False)])
def test_vtk_finds_the_polynomial_between_the_nodes(tmp_path, dim, simplex):
    material = {"speed": "2 + x", "density": 3}
    write_snapshots(tmp_path, cubic_case(tmp_path, dim, simplex, degree=4, material=material))
    anywhere = np.random.default_rng(0).random((20, 3)) * [2, 1, dim == 3]
    for path in (tmp_path / "one.vtu", tmp_path / "one.vtk"):
        assert export(tmp_path, path) == 0
        grid = read_grid(path)
        assert array(grid.GetFieldData(), "TimeValue") == [0.5]
        positions, values = inside_cells(grid, "u")
        np.testing.assert_allclose(values, 1.5 * cubic(positions), atol=1e-11)
        np.testing.assert_allclose(probe(grid, anywhere, "v"), cubic(anywhere), atol=1e-9)
        np.testing.assert_allclose(probe(grid, anywhere, "speed"), 2 + anywhere[:, 0], atol=1e-6)
        assert set(array(grid.GetCellData(), "density")) == {3}


@pytest.mark.parametrize(("output", "listing"), [("new", "new/field.pvd"), ("a&b.pvd", "a&b.pvd")])
def test_a_series_lists_every_time(tmp_path, output, listing):
    case = cubic_case(tmp_path, equation="elastic", material={"vp": 2, "vs": 1})
    write_snapshots(tmp_path, case)
    assert export(tmp_path, tmp_path / output) == 0
    entries = list(ElementTree.parse(tmp_path / listing).iter("DataSet"))
    assert [float(entry.get("timestep")) for entry in entries] == [0, 0.25, 0.5]
    for entry, growth in zip(entries, (1, 1.25, 1.5), strict=True):
        grid = read_grid((tmp_path / listing).with_name(entry.get("file")))
        positions, values = inside_cells(grid, "u")
        np.testing.assert_allclose(values, np.outer(growth * cubic(positions), [1, 2, 0]))


def test_time_picks_the_nearest_snapshot(tmp_path):
    write_snapshots(tmp_path, cubic_case(tmp_path))
    assert export(tmp_path, tmp_path / "one.vtu", "--time", "0.3") == 0
    positions, values = inside_cells(read_grid(tmp_path / "one.vtu"), "u")
    np.testing.assert_allclose(values, 1.25 * cubic(positions))
