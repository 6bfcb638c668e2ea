"""The cells of a box follow its top and its layers, and points stay on their side of each."""

import numpy as np
import pytest
from mpi4py import MPI

from wavegc.case.load import parse_case
from wavegc.case.stations import receivers, source_positions
from wavegc.errors import InputError
from wavegc.mesh.domain import build_domain
from wavegc.mesh.geometry import CellMaps
from wavegc.mesh.layered.rows import rows_of_layers
from wavegc.mesh.layered.shape import LayeredBox
from wavegc.mesh.layered.strata import Strata
from wavegc.space.elements import solution_space
from wavegc.space.points import locate
from wavegc.space.quadrature.reference import Quadrature
from wavegc.space.quadrature.sampler import Sampler

WORLD = MPI.COMM_WORLD
SEA = [{"name": "Sea", "bottom": "-0.4 + 0.1*cos(2*x)"}, {"name": "rock"}]


def case(dim=2, degree=4, tables=None, folder=".", **mesh):
    box = {"box": [[0] * (dim - 1) + [-1], [2] * (dim - 1) + [0]], "cells": [*[5, 3][: dim - 1], 6]}
    given = {"mesh": box | mesh, "space": {"degree": degree}, "time": {"end": 1, "step": 0.1}}
    return parse_case(given | (tables or {}), folder)


def volume(domain, name):
    cells = domain.mesh.cell_subset(*domain.region_ids(name)).indices
    cells = cells[cells < domain.mesh.cell_set.size]
    batches = Sampler(solution_space(domain.mesh, "CG", 1)).cells(Quadrature.gauss(6), cells)
    return WORLD.allreduce(sum(batch.weights.sum() for batch in batches))


@pytest.mark.parallel([1, 3])
def test_each_layer_is_a_region_of_the_true_volume():
    for dim, top, hill in (2, "0.2*sin(x)", 1), (3, "0.1*y*sin(x)", 2):
        domain = build_domain(case(dim, top=top, layer=SEA), WORLD)
        rock = (1.2 + 0.05 * np.sin(4)) * 2 ** (dim - 2)
        whole = 2 ** (dim - 1) + hill * 0.2 * (1 - np.cos(2)) / (dim - 1)
        assert volume(domain, "rock") == pytest.approx(rock, rel=1e-9)
        assert volume(domain, "sea") == pytest.approx(whole - rock, rel=1e-9)
        np.testing.assert_allclose(domain.bounds, CellMaps.of(domain.mesh).bounds(WORLD))


@pytest.mark.parametrize(("dim", "degree"), [(2, 1), (2, 8), (3, 2), (3, 8)])
def test_points_on_a_rough_surface_lie_on_the_faces_of_the_cells(dim, degree):
    top = "0.1*abs(sin(7*x))" + " * cos(3*y)" * (dim == 3)
    domain = build_domain(case(dim, degree, top=top, layer=SEA), WORLD)
    places = np.random.default_rng(0).uniform(0, 2, (20, dim - 1))
    for heights, touching in zip(domain.shape.strata.heights(places), (1, 2, 1), strict=True):
        points = domain.placed(np.column_stack([places, heights]), "x" * 20)
        _, found, xi = locate(CellMaps.of(domain.mesh), points)
        assert np.bincount(found).tolist() == [touching] * 20
        assert np.abs(np.abs(2 * xi - 1).max(axis=1) - 1).max() < 1e-9


def test_the_cells_have_no_higher_degree_than_the_surfaces_need():
    tops = 0.1, "x / 5", "x^2 / 9", "sin(x) / 5"
    assert [LayeredBox.of(case(degree=5, top=top)).degree for top in tops] == [1, 1, 2, 5]


def test_rows_are_shared_out_by_wavelength():
    layers = [{"name": "water", "bottom": -0.25}, {"name": "mud", "bottom": -0.5}]
    regions = {"WATER": {"vp": 1.5, "vs": 0.75}, "mud": {"vs": 0.25}}
    tables = {"equation": "elastic", "material": {"vp": 6, "vs": 3, "regions": regions}}
    shared = case(layer=layers, cells=[4, 18], tables=tables)
    assert rows_of_layers(shared, Strata.of(shared)) == [4, 12, 2]
    stated = case(layer=layers, rows=[1, 2, 3], refine=1, tables=tables)
    assert LayeredBox.of(stated).levels.tolist() == [12, 10, 6, 0]


@pytest.mark.parametrize(
    ("titles", "sign"), [("", 1), ("x,y\n", 1), ("X (m),Elevation (m)\n", 1), ("x,depth\n", -1)]
)
def test_depths_count_from_a_top_that_a_file_gives(tmp_path, titles, sign):
    rows = "".join(f"{x},{sign * y}\n" for x, y in [(2, 0.1), (1, 0.3), (0, -0.1)])
    (tmp_path / "top.csv").write_text(titles + rows)
    (tmp_path / "stations.csv").write_text("name,x\nA,1.5\n")
    line = {"from": [0], "to": [2], "count": 2}
    tables = {
        "source": {"position": [0.5], "depth": 0.3, "frequency": 1},
        "receivers": {"positions": [[1]], "file": "stations.csv", "line": line, "depth": 0.1},
    }
    built = case(top={"file": "top.csv", "scale": sign}, tables=tables, folder=tmp_path)
    np.testing.assert_allclose(source_positions(built)[0], [0.5, -0.2])
    expected = [[1, 0.2], [1.5, 0.1], [0, -0.2], [2, 0]]
    np.testing.assert_allclose(receivers(built).positions, expected, atol=1e-15)
    assert parse_case(built.resolved()) == built


def test_a_profile_may_be_unevenly_spaced(tmp_path):
    (tmp_path / "top.xyz").write_text("0 0\n2 0.1\n0.3 0.3\n0.3001 0.3\n")
    tables = {"receivers": {"positions": [[0.1], [0.3], [1.15]], "depth": 0}}
    built = case(top={"file": "top.xyz"}, tables=tables, folder=tmp_path)
    np.testing.assert_allclose(receivers(built).positions[:, 1], [0.1, 0.3, 0.2], atol=2e-5)


def test_a_burial_in_specfems_stations_counts_from_the_topography(tmp_path):
    (tmp_path / "STATIONS").write_text("S1 AA 2.0 1.0 0.0 0.25\n")
    built = case(3, top="x*y/10", tables={"receivers": {"file": "STATIONS"}}, folder=tmp_path)
    np.testing.assert_allclose(receivers(built).positions, [[1, 2, -0.05]])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"top": "0.6 - x/1.6", "layer": [{"name": "a", "bottom": -0.4}]}, "from x = 1.6.* to 2"),
        ({"top": "-0.4 + abs(x - 1)", "layer": [{"name": "a", "bottom": -0.4}]}, "touches.*x = 1 "),
        ({"dim": 3, "top": "-x*y/3"}, "crosses the lower side.*x = 2, y = 2"),
        ({"layer": [{"name": "a", "bottom": 0.4}]}, "scale = -1"),
        ({"top": "where(x < 0.85, 3, -0.9)"}, "fold over near x = "),
        ({"top": "sqrt(1 - x)"}, "mesh.top: it has no finite value at x = 1.0"),
        ({"top": "y"}, "mesh.top: it uses y"),
        ({"layer": SEA[::-1]}, "layer.0.bottom: missing"),
        ({"layer": [SEA[0], {"name": "sea"}]}, "used twice"),
        ({"layer": SEA, "cells": [3, 1]}, "needs a row"),
        ({"layer": SEA, "rows": [1, 2]}, "add up"),
        ({"top": "x", "simplex": True}, "mesh.simplex"),
        (
            {"top": "x", "tables": {"boundary": {"default": {"type": "pml", "outside": True}}}},
            "ymax",
        ),
        ({"tables": {"receivers": {"positions": [[1, 0]], "depth": 0}}}, r"write only \[x\]"),
        ({"tables": {"receivers": {"positions": [[1]]}}}, "or add depth"),
    ],
)
def test_faulty_shapes_are_refused_with_the_place(keys, message):
    with pytest.raises(InputError, match=message):
        LayeredBox.of(case(**keys))


def test_a_point_in_the_air_is_refused_unless_rounding_put_it_there():
    box = LayeredBox.of(case(top="x/3"))
    np.testing.assert_allclose(box.placed(np.array([[2, 0.6667]]), ["A"]), [[2, 2 / 3]])
    with pytest.raises(InputError, match=r"A lies 0.0333.* above the mesh"):
        box.placed(np.array([[2, 0.7]]), ["A"])
