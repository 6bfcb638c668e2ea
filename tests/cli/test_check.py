"""`wavegc check` reports on a case, finds what a run would refuse, and writes nothing."""

import re
from pathlib import Path

import pytest

from wavegc.cli.main import main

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
        ("source.0.wavelet={file='case.toml'}", "case.toml"),
    ],
)
def test_what_a_run_would_refuse_is_found(capsys, setting, message):
    assert main(["check", "case.toml", "--set", setting]) == 2
    assert message in capsys.readouterr().err
