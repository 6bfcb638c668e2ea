"""`wavegc check` reports on a case, finds what a run would refuse, and writes nothing."""

import re
from pathlib import Path

import pytest

from tests.mesh.parts import block, write
from wavegc.cli.main import main
from wavegc.readers import gmsh

CASE = """
mesh = { box = [[0, 0], [1000, 500]], cells = [20, 10] }
space = { degree = 4, mass = "lumped" }
time = { end = 0.5, step = 0.004 }
material.speed = 2000
source = [{ position = [300, 250], frequency = 10 }]
receivers.file = "stations.csv"
"""


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("case.toml").write_text(CASE)
    Path("stations.csv").write_text("name,x,y\nfar,990,10\n")


def test_the_report_has_the_figures(capsys):
    assert main(["check", "case.toml"]) == 0
    out, err = capsys.readouterr()
    for line in (
        "unknowns +3,321 on 200 cells",
        "steps +125 of 0.004",
        "points a wavelength +6.4 ",  # 2000 / 25 over 50 / 4
        "steps a period +10;",
        r"suggested +cell size \d.*step \d",
        r"solver +\w+",
        r"memory +about \d+ MB",
        "disk +about .* traces",
    ):
        assert re.search(f"^{line}", out, re.MULTILINE), line
    assert err == ""
    assert sorted(map(str, Path().iterdir())) == ["case.toml", "stations.csv"]


def test_a_warning_leaves_the_status_zero(capsys):
    assert main(["check", "case.toml", "--set", "source.0.frequency=30"]) == 0
    assert "warning: mesh: too few points" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("mesh.box.1.0=980", "receiver 'far'"),
        ("boundary.top=neumann", "ymax"),
        ("material.speed=500 - x", "material.speed"),
        ("initial.u=sqrt(x - 500)", "initial.u"),
        ("mesh.refine=15", "memory"),
        ("mesh.cells=[20000, 10000]", "32-bit indices"),
        ("source.0.wavelet={file='case.toml'}", "case.toml"),
    ],
)
def test_what_a_run_would_refuse_is_found(capsys, setting, message):
    assert main(["check", "case.toml", "--set", setting]) == 2
    assert message in capsys.readouterr().err


def test_a_3d_case_with_all_defaults_gets_its_report(wavegc):
    Path("cube.toml").write_text(
        "mesh = { box = [[0, 0, 0], [1, 1, 1]], cells = [4, 4, 4] }\ntime = { end = 1, step = 0.1 }"
    )
    done = wavegc("check", "cube.toml")
    assert (done.returncode, done.stderr) == (0, "")
    assert re.search(r"^solver +\w+", done.stdout, re.MULTILINE)


def on_mesh(command, parts, lines, *settings):
    write(Path("parts.msh"), [block("quadrilateral", *part) for part in parts], lines=lines)
    Path("gmsh.toml").write_text('mesh.file = "parts.msh"\ntime = { end = 0.2, step = 0.1 }')
    return main([command, "gmsh.toml", *(f"--set={setting}" for setting in settings)])


@pytest.mark.parametrize("command", ["check", "run"])
def test_a_stray_line_gets_a_warning_unless_a_boundary_names_it(capsys, command):
    """It runs along a wall, over two edges. Another line of its group is a true edge."""
    mesh = [(0, 1, 2)], [(0, (0, 0), (1, 0)), (0, (0, 0), (0, 0.5))]
    assert on_mesh(command, *mesh, "boundary.7=neumann") == 2
    assert "boundary.7: line 7 is no edge of a cell near (0.5, 0)" in capsys.readouterr().err
    assert on_mesh(command, *mesh) == 0
    assert "warning: mesh.file: line 7 is no edge of a cell" in capsys.readouterr().err


def test_a_thin_wall_gets_a_warning_unless_a_boundary_names_it(capsys):
    mesh = [(0, 1, 1), ((1, 0, 0), (2, 1, 1), 2)], [(0, (1, 0), (1, 1))]
    assert on_mesh("check", *mesh) == 0
    assert "group '7' is a thin wall" in capsys.readouterr().err
    assert on_mesh("check", *mesh, "boundary.7=neumann") == 0
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(("command", "cells"), [("check", 3), ("run", 4)])
def test_a_mesh_file_is_parsed_once(monkeypatch, command, cells):
    calls, parse = [], gmsh.parse_msh
    monkeypatch.setattr(gmsh, "parse_msh", lambda data: calls.append(data) or parse(data))
    assert on_mesh(command, [(0, 1, cells)], []) == 0
    assert len(calls) == 1
