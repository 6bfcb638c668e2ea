"""Parts that overlap, or touch without sharing nodes, are refused. Those with a gap are not."""

import re
from functools import partial

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from tests.mesh.parts import CELLS, block, dimension, write
from wavegc.errors import InputError
from wavegc.mesh.contact import ContactSearch
from wavegc.mesh.validity import valid_mesh

TOUCH, OVERLAP = "two parts touch near", "cells overlap near"
UNIT = (0, 1, 2)


def beside(x, y=0, counts=3):
    return (x, y, 0), (x + 1, y + 1, 1), counts


# Each part is a list of blocks (lower corner, upper corner, counts) that share their equal nodes.
LAYOUTS = {
    "coincident nodes": (TOUCH, [UNIT], [beside(1, counts=2)]),
    "other nodes": (TOUCH, [UNIT], [beside(1)]),
    "hanging nodes": (TOUCH, [UNIT, beside(1, counts=4)]),
    "a thousandth in contact": (TOUCH, [UNIT], [beside(1, 0.999)]),
    "a small part on a large facet": (TOUCH, [UNIT], [((1, 0.1, 0.3), (1.01, 0.11, 0.31), 1)]),
    "a gap of rounding": (TOUCH, [UNIT], [beside(1 + 1e-11)]),
    "joined elsewhere": (TOUCH, [UNIT, beside(1, 0, (2, 3, 2)), ((0, 1, 0), (2, 2, 1), (4, 1, 2))]),
    "crossing": (OVERLAP, [UNIT], [beside(0.8)]),
    "crossing along grid lines": (OVERLAP, [UNIT], [beside(0.5, 0.5, 2)]),
    "crossing by a corner": (OVERLAP, [UNIT], [beside(0.999, 0.999)]),
    "crossing with no node inside": (
        OVERLAP,
        [((0, 0.1, 0), (1, 0.11, 1), 1)],
        [((0.1, 0, 0.2), (0.11, 1, 0.3), 1)],
    ),
    "inside one cell": (OVERLAP, [UNIT], [((0.3, 0.1, 0.2), (0.31, 0.11, 0.21), 1)]),
    "a copy": (OVERLAP, [UNIT], [UNIT]),
    "a copy of an inner cell": (OVERLAP, [(0, 3, 3)], [(1, 2, 1)]),
    "meshed twice on shared corners": (OVERLAP, [UNIT, (0, 1, 3)]),
    "joined": (None, [UNIT, beside(1, counts=2)]),
    "a notch": (None, [UNIT, beside(1, 0, 2), beside(0, 1, 2)]),
    "a gap": (None, [UNIT], [beside(1.1)]),
    "a thin gap": (None, [UNIT], [beside(1 + 1e-6)]),
    "corner to corner": (None, [UNIT], [beside(1, 1)]),
    "a cell between four corners": (
        None,
        [(0, 1, 1)],
        [beside(x, y, 1) for x in (-1, 1) for y in (-1, 1)],
    ),
}


def turned(x):
    dim = x.shape[1]
    return x @ Rotation.from_rotvec([0.3 * (dim - 2), 0.5 * (dim - 2), 0.7]).as_matrix()[:dim, :dim]


PLACES = [
    pytest.param(lambda x: 5e6 - 300 * turned(x[:, ::-1]), id="mirrored, in map coordinates"),
    pytest.param(lambda x: x, id="as it is", marks=pytest.mark.slow),
    pytest.param(lambda x: 1e-6 * turned(x), id="in micrometres", marks=pytest.mark.slow),
    pytest.param(
        lambda x: turned(x * [1, 0.02, 1][: x.shape[1]]), id="flat", marks=pytest.mark.slow
    ),
]


def assert_verdict(path, fault):
    if fault is None:
        assert valid_mesh(path).groups.thin_walls == {}
    else:
        with pytest.raises(InputError, match=f"({fault}).*BooleanFragments"):
            valid_mesh(path)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_verdict_depends_on_neither_cells_nor_units_nor_direction(
    tmp_path, layout, cell, place
):
    fault, *parts = LAYOUTS[layout]
    parts = [np.vstack([block(cell, *box) for box in part]) for part in parts]
    assert_verdict(write(tmp_path / "parts.msh", parts, place), fault)


@pytest.mark.slow
@pytest.mark.parametrize("cell", CELLS)
def test_random_boxes_overlap_when_a_linear_program_finds_a_ball_in_both(tmp_path, cell):
    rng, dim, outcomes = np.random.default_rng(1), dimension(cell), []
    for _ in range(100):
        parts = [
            block(cell, 0, 10 ** rng.uniform(-1.5, 0.5, 3), rng.integers(1, 4, 3))
            @ np.linalg.qr(rng.normal(size=(dim, dim)))[0]
            + rng.uniform(0, 0.3, dim)
            for _ in range(2)
        ]
        planes = np.vstack([ConvexHull(part.reshape(-1, dim)).equations for part in parts])
        rows = np.c_[planes[:, :-1], np.ones(len(planes))]
        radius = -linprog([0] * dim + [-1], rows, -planes[:, -1], bounds=(None, None)).fun
        assert_verdict(write(tmp_path / "random.msh", parts), OVERLAP if radius > 0 else None)
        outcomes.append(radius > 0)
    assert 10 < sum(outcomes) < 90


def test_a_large_mesh_of_loose_cells_is_refused_from_a_sample(tmp_path, monkeypatch):
    monkeypatch.delattr(ContactSearch, "everywhere")
    assert_verdict(write(tmp_path / "loose.msh", block("hexahedron", 0, 1, 15)[:, None]), TOUCH)


def ring(x):
    """From radius, angle and height."""
    return np.c_[x[:, 0] * np.cos(x[:, 1]), x[:, 0] * np.sin(x[:, 1]), x[:, 2:]]


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize(("inner", "outer"), [(4, 4), (4, 5), (5, 4), (4, 8), (8, 4)])
def test_an_arc_that_is_meshed_twice(tmp_path, cell, order, inner, outer):
    """With 4 cells inside and 8 outside nothing overlaps: the parts meet at single nodes."""

    def rings(gap):
        first = block(cell, (1, 0, 0), (2, 1, 1), (1, inner, 2), order)
        second = block(cell, (2 + gap, 0, 0), (3, 1, 1), (1, outer, 3), order)
        return write(tmp_path / "rings.msh", [first, second], ring)

    assert_verdict(rings(0), f"{TOUCH}|{OVERLAP}")
    # The chords lie up to 0.016 inside the arc, and the parabolas 1.5e-5.
    assert_verdict(rings(1e-6 if inner == outer else 0.02 if order == 1 else 1e-4), None)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("cell", CELLS)
def test_hanging_nodes_on_an_arc(tmp_path, cell, order):
    first = block(cell, (1, 0, 0), (2, 1, 1), (1, 4, 1), order)
    second = block(cell, (2, 0, 0), (3, 1, 1), (1, 8, 1), order)
    path = write(tmp_path / "rings.msh", [np.vstack([first, second])], ring)
    assert_verdict(path, f"{TOUCH}|{OVERLAP}")


def test_one_slender_hole_is_a_hole(tmp_path):
    nodes = np.vstack(
        [block("quadrilateral", *UNIT), block("quadrilateral", *beside(1, 0, (2, 1, 1)))]
    )
    nodes[(nodes == [1, 0.5]).all(axis=2)] = 0.95, 0.5
    assert_verdict(write(tmp_path / "hole.msh", [nodes]), None)


@pytest.mark.parametrize("cell", CELLS)
def test_a_crack_that_tapers_to_its_tip_is_a_gap(tmp_path, cell):
    left, right = (block(cell, *beside(x, counts=2)) for x in (0, 1))
    right[..., 0] += 1e-4 * right[..., 1]
    assert_verdict(write(tmp_path / "crack.msh", [np.vstack([left, right])]), None)


@pytest.mark.parametrize("cell", CELLS[::2])
def test_a_node_that_is_moved_past_its_neighbours(tmp_path, cell):
    nodes = block(cell, 0, 5, 5)
    nodes[(nodes == 2).all(axis=2)] += [1.3, 0.1, 0.2][: dimension(cell)]
    with pytest.raises(InputError, match=r"overlap near .*inside out"):
        valid_mesh(write(tmp_path / "inverted.msh", [nodes]))


@pytest.mark.parametrize("cell", CELLS)
def test_the_message_names_the_place(tmp_path, cell):
    def message(x):
        with pytest.raises(InputError) as caught:
            valid_mesh(write(tmp_path / "m.msh", [block(cell, *UNIT), block(cell, *beside(x))]))
        return str(caught.value)

    assert re.search(r"near \(1, 0\.\d+.*\) along x = 1 ", message(1))
    assert "near (0.9, 0.5" in message(0.8)


def test_a_thin_wall_is_accepted_where_one_of_its_sides_is_in_a_group(tmp_path):
    parts = [block("quadrilateral", *UNIT), block("quadrilateral", *beside(1))]
    wall = [(0, (1, 0), (1, 0.5)), (0, (1, 0.5), (1, 1))]
    tagged = partial(write, tmp_path / "wall.msh", parts)
    assert [7 in ids for ids in valid_mesh(tagged(lines=wall)).groups.thin_walls] == [True]
    assert_verdict(tagged(lines=wall[:1]), TOUCH)
    assert_verdict(tagged(lines=[*wall, (0, (0, 0), (0.5, 0))]), TOUCH)  # with an outer side
    assert_verdict(tagged(lines=[(0, (0.5, 0), (1, 0)), (0, (0.5, 1), (1, 1))]), TOUCH)


def test_a_slit_in_one_body_may_share_its_group_with_outer_sides(tmp_path):
    """The right block is joined below y = 0.5, and a shift of 1e-12 parts its nodes above."""
    right = block("quadrilateral", *beside(1, counts=2))
    right[..., 0] += 1e-12 * (right[..., 1] > 0.5)
    body = np.concatenate([block("quadrilateral", *UNIT), right])
    lines = [(0, (1, 0.5), (1, 1)), (0, (0, 0), (0.5, 0))]
    assert valid_mesh(write(tmp_path / "slit.msh", [body], lines=lines)).groups.thin_walls
