"""Gmsh files read the same in every form, and a bad one gets a message."""

import contextlib
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wavegc.errors import InputError
from wavegc.readers.gmsh import read_gmsh

MESHES = Path(__file__).parents[1] / "meshes"
PLATES = [f"plate-{form}.msh" for form in ("22", "22-binary", "41", "41-binary", "41-all")]
SQUARE = ["0 0 0", "1 0 0", "1 1 0", "0 1 0"]
CUBE = [*SQUARE, "0 0 1", "1 0 1", "1 1 1", "0 1 1"]
HEXAHEDRON = "5 1 1 2 3 4 5 6 7 8"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("gmsh") / "part.msh"

    def read_bytes(data):
        path.write_bytes(data)
        return read_gmsh(path)

    return read_bytes


def msh(nodes, elements, version="2.2"):
    """A file of elements "type physical nodes..."."""
    elements = ["{} 1 {}".format(*element.split(maxsplit=1)) for element in elements]
    lines = ["$MeshFormat", f"{version} 0 8", "$EndMeshFormat"]
    for name, rows in [("Nodes", nodes), ("Elements", elements)]:
        numbered = [f"{number} {row}" for number, row in enumerate(rows, start=1)]
        lines += [f"${name}", str(len(rows)), *numbered, f"$End{name}"]
    return "\n".join(lines).encode()


def assert_is_the_plate(mesh):
    sides = np.diff(mesh.nodes, axis=1)
    areas = np.abs(np.linalg.det(sides)) / 2
    lengths = np.linalg.norm(np.diff(mesh.vertices[mesh.walls], axis=1), axis=(1, 2))
    groups = mesh.groups
    regions = {k: areas[np.isin(mesh.cell_ids, ids)].sum() for k, ids in groups.cells.items()}
    walls = {k: lengths[np.isin(mesh.wall_ids, ids)].sum() for k, ids in groups.facets.items()}
    assert groups.stray == {}
    assert regions == pytest.approx({"soft": 1, "1": 1, "2": 1, "whole plate": 2, "3": 2})
    assert walls == pytest.approx(
        {"west": 1, "1": 1, "Süd und West": 3, "12": 3, "joint": 0, "13": 0}
    )
    assert lengths[np.isin(mesh.wall_ids, groups.exterior_ids)].sum() == pytest.approx(6)


@pytest.mark.parametrize("name", PLATES)
def test_every_format_gives_the_same_groups(name):
    assert_is_the_plate(read_gmsh(MESHES / name))


@pytest.mark.parametrize("name", ["plate-22.msh", "plate-41.msh"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r", " \n\n"])
def test_a_file_that_went_through_an_editor(read, name, encoding, newline):
    text = (MESHES / name).read_text("utf-8").replace("\n", newline).rstrip()
    assert_is_the_plate(read(text.encode(encoding)))


@pytest.mark.parametrize("name", PLATES)
def test_a_file_cut_anywhere_is_refused(read, name):
    data = (MESHES / name).read_bytes().rstrip()
    for length in range(0, len(data), 13):
        with pytest.raises(InputError, match=r"part\.msh.*Gmsh"):
            read(data[:length])


@pytest.mark.parametrize("name", ["plate-22.msh", "plate-41.msh"])
def test_a_lost_line_is_noticed(read, name):
    lines = (MESHES / name).read_bytes().splitlines()
    for lost in range(lines.index(b"$EndPhysicalNames") + 2, len(lines)):
        with pytest.raises(InputError):
            read(b"\n".join(lines[:lost] + lines[lost + 1 :]))


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(
    st.sampled_from([*PLATES, "round-hexahedron20.msh"]),
    st.integers(0, 10**4),
    st.integers(0, 8),
    st.binary(max_size=8) | st.text("0123456789 -.e\nnaif", max_size=8).map(str.encode),
)
def test_damage_gives_a_message_or_a_sound_mesh(read, name, at, length, patch):
    data = (MESHES / name).read_bytes()
    at %= len(data)
    with contextlib.suppress(InputError):
        mesh = read(data[:at] + patch + data[at + length :])
        assert np.isfinite(mesh.vertices[mesh.cells]).all()


def test_a_node_in_no_cell_is_dropped(read):
    mesh = read(msh(["9 9 9", *SQUARE], ["15 1 1", "3 1 2 3 4 5"]))
    assert mesh.vertices.tolist() == [[0, 0], [1, 0], [1, 1], [0, 1]]


@pytest.mark.parametrize(
    ("nodes", "elements", "message"),
    [
        (SQUARE, ["3 1 1 2 3 4", "1 7 1 3"], r"line 7 is no edge of a cell near \(0.5, 0.5\)"),
        ([*SQUARE, "0 0 0", "1 0 0"], ["3 1 1 2 3 4", "1 7 5 6"], r"near \(0.5, 0\)"),
        (CUBE, [HEXAHEDRON, "3 7 1 2 7 8"], "face 7 is no face of a cell"),
        (CUBE, [HEXAHEDRON, "2 7 1 2 3", "2 7 1 3 4"], "1 more of its faces"),
        (CUBE, ["4 1 1 2 3 5", "3 7 1 2 3 4"], "face 7 is no face of a cell"),
    ],
    ids=["diagonal", "own nodes", "slanted", "triangles on a cube", "square on a tetrahedron"],
)
def test_a_tagged_element_that_is_no_facet_is_reported(read, nodes, elements, message):
    groups = read(msh(nodes, elements)).groups
    assert groups.facets == {"7": ()}
    assert re.search(message, groups.stray["7"])


def test_untagged_lines_and_the_curves_of_a_solid_are_not_reported(read):
    assert read(msh(SQUARE, ["3 1 1 2 3 4", "1 0 1 3"])).groups.stray == {}
    assert read(msh(CUBE, [HEXAHEDRON, "1 7 1 7", "3 8 1 2 3 4"])).groups.stray == {}


@pytest.mark.parametrize(
    ("data", "cure"),
    [
        (b"Point(1) = {0, 0, 0};", "not a Gmsh mesh"),
        (msh(SQUARE, ["3 1 1 2 3 4"], version="4"), "-format msh41"),
        (msh(SQUARE, ["1 1 1 2"]), "add a Physical Surface"),
        (msh([*SQUARE, "2 0 0"], ["3 1 1 2 3 4", "2 1 2 5 3"]), "SubdivisionAlgorithm = 1"),
        (msh(SQUARE, ["21 1 1 2 3 4 1 2 3 4 1 2"]), "ElementOrder = 2"),
        (msh([*SQUARE[:3], "0 1 1"], ["2 1 1 2 3", "2 1 1 3 4"]), "Physical Volume"),
        (msh([*SQUARE, "0 0 1"], ["7 1 1 2 3 4 5"]), "pyramids"),
        (msh(SQUARE, ["3 1 1 2 3 9"]), "node 9"),
        (msh([*SQUARE[:3], "nan 1 0"], ["3 1 1 2 3 4"]), "finite"),
        (msh([*SQUARE, "2 0 0"], ["2 1 1 2 3", "2 1 1 3 4", "2 1 1 5 3"]), "overlap"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mesh_that_cannot_be_used_gets_its_cure(read, data, cure):
    with pytest.raises(InputError, match=cure):
        read(data)
