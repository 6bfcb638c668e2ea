"""Station files give the same receivers however they are saved, and never a wrong one."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wavegc.case.load import parse_case
from wavegc.case.stations import receivers
from wavegc.errors import InputError

CLEAN = "name,x,y\nA1,1500.5,-20\nZürich,250,-0.25\n"


def stations(folder, content, dim=2, **more):
    (folder / "s.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    mesh = {"box": [[0] * dim, [100] * dim], "cells": [1] * dim}
    tables = {"mesh": mesh, "time": {"end": 1, "step": 1}, "receivers": {"file": "s.csv", **more}}
    return receivers(parse_case(tables, folder))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("ü", "u\N{COMBINING DIAERESIS}"),
        CLEAN.replace("\n", "\r\n").replace(",", "\t").encode("utf-16"),
        CLEAN.replace("\n", "\r").encode("utf-16-le"),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "   ").replace(".", ","),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",,\n,,,,\n\n"),
        "Survey 7, May 2020\n\n" + CLEAN + "# the end\n",
        "# " + CLEAN.replace(",", " "),
        CLEAN.partition("\n")[2],
        '"Y (m)","Station","X [m]",note\n"-20","A1","1500,5",\n"-0,25","Zürich","250","a, b"',
        "name,x,z\nA1,1.5005D3,−20\nZürich,+250.,-.25",
        "name,x,y,z\nA1,1500.5,-20,0\nZürich,250,-0.25,0",
        "A1    AA   1500.5000000   -20.0000000   0.0   0.0\nZürich AA 250.0 -0.25 0.0 0.0\n",
    ],
)
def test_every_form_gives_the_clean_result(tmp_path, content):
    result = stations(tmp_path, content)
    assert result.names == ("A1", "Zürich")
    assert result.positions.tolist() == [[1500.5, -20], [250, -0.25]]


@pytest.mark.parametrize(
    ("content", "names", "positions"),
    [
        ("1,2\n3,4\n", ("R1", "R2"), [[1, 2], [3, 4]]),
        ("1,5 2,5\n3,25 4\n", ("R1", "R2"), [[1.5, 2.5], [3.25, 4]]),
        ("name,x,y\n007,1,2\n=A1,3,4\n", ("007", "=A1"), [[1, 2], [3, 4]]),
        ("name,x,y\n#1,1,2\nB # 2,3,4\n", ("#1", "B # 2"), [[1, 2], [3, 4]]),
        ("name,x,y\nLine 1 2,1,2\n", ("Line 1 2",), [[1, 2]]),
        ("S1 AA 1 2 0 0\nS1 BB 3 4 0 0\n", ("AA.S1", "BB.S1"), [[1, 2], [3, 4]]),
        ("X20 DB 67 22 0.0 5.0\n", ("X20",), [[22, 67, 95]]),
    ],
)
def test_names_stay_text_and_columns_keep_their_meaning(tmp_path, content, names, positions):
    result = stations(tmp_path, content, dim=len(positions[0]))
    assert (result.names, result.positions.tolist()) == (names, positions)


def test_positions_file_and_line_come_in_that_order(tmp_path):
    line = {"from": [0, 0], "to": [4, 2], "count": 3}
    result = stations(tmp_path, "R1,7,8\n", positions=[[5, 6]], line=line)
    assert result.names == ("R1_", "R1", "R3", "R4", "R5")
    assert result.positions.tolist() == [[5, 6], [7, 8], [0, 0], [2, 1], [4, 2]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no row"),
        (b"PK\x03\x04\x14\x00\x06\x00binary spreadsheet", "not a text file"),
        (CLEAN.encode("cp1252"), "line 3: .*UTF-8"),
        (CLEAN + "A1,3,4\n", "line 4: 'A1' is also on line 2"),
        (CLEAN + "Total,1750.5,-20.25\n", "line 4: .*totals"),
        (CLEAN + "B,3\n", "line 4: it has 2 of 3 columns"),
        (CLEAN + "B,nan,4\n", "line 4: 'nan' is not a finite number"),
        (CLEAN + "B,3,5,4,5\n", "line 4: it has 5 columns"),
        (CLEAN.replace("1500.5", "15OO"), "line 2"),
        ("name,x,y\nA,,\nB,1,2\n", "line 2"),
        ("A,1O,2\nB,1,2\n", "line 1"),
        ("name;x;y\nA;1,500;2\n", "line 2: .*decimals or thousands"),
        ("name;x;y\nA;1.500;2,5\n", "line 2: .*decimals or thousands"),
        ("name,x,y,z\nA,1,2,3\n", "the mesh is 2D"),
        ("1,2,0\n2,3,0\n", "add a row of titles"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"s\.csv.*{message}"):
        stations(tmp_path, content)


def test_too_many_stations_are_refused(tmp_path):
    with pytest.raises(InputError, match="limit of 250,000"):
        stations(tmp_path, "1,2\n" * 600_000)


PIECES = st.sampled_from([*',;\t "#\n\n\n', "name", "x", "y", "A", "1", "2.5", "1e999", "-"])


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(st.lists(PIECES, max_size=30).map("".join) | st.binary(max_size=40))
def test_any_file_gives_stations_or_a_message(tmp_path_factory, content):
    with suppress(InputError):
        result = stations(tmp_path_factory.getbasetemp(), content)
        assert result.positions.shape == (len(set(result.names)), 2)
        assert np.isfinite(result.positions).all()


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.tuples(*[st.floats(-1e7, 1e7)] * 3), min_size=1, max_size=4),
    st.sampled_from([",", ";", "\t", " ", ", ", " | "]),
    st.sampled_from(["name x y z", ""]),
)
def test_written_positions_are_read_back_exactly(tmp_path_factory, points, separator, titles):
    rows = [titles.split(), *([f"S{i}", *map(repr, point)] for i, point in enumerate(points))]
    content = "\n".join(map(separator.join, rows))
    result = stations(tmp_path_factory.getbasetemp(), content, dim=3)
    assert list(map(tuple, result.positions)) == points
