"""A wheel holds the whole package, and runs the main job far from the checkout."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[1]
PLACES = {
    "wavegc": "wavegc",
    "solvers": "wavegc/solvers",
    "preconditioners": "wavegc/preconditioners",
}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy, since building writes into the tree."""
    copy = tmp_path_factory.mktemp("source")
    for folder in PLACES:
        shutil.copytree(CHECKOUT / folder, copy / folder, ignore=shutil.ignore_patterns("*.pyc"))
    for path in filter(Path.is_file, CHECKOUT.iterdir()):
        shutil.copy(path, copy)
    return copy


@pytest.fixture(scope="module")
def wheel(source):
    pip = [sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-build-isolation", "--no-index"]
    subprocess.run([*pip, "--wheel-dir", source, source], check=True, timeout=300)
    return next(source.glob("*.whl"))


def test_the_wheel_holds_every_file_of_the_three_folders(source, wheel):
    expected = {
        f"{place}/{path.relative_to(source / folder)}"
        for folder, place in PLACES.items()
        for path in (source / folder).rglob("*")
        if path.is_file()
    }
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == expected


def test_the_wheel_runs_the_example(wheel, tmp_path):
    site = tmp_path / "site"
    shutil.unpack_archive(wheel, site, "zip")
    # Without the editable install's import hook, which would supply whatever the wheel lacks.
    program = """
import sys
sys.meta_path[:] = [finder for finder in sys.meta_path if "wavegc" not in repr(finder)]
from wavegc.cli.main import main
small = ["--set", "mesh.cells=[10, 5]", "--set", "space.degree=4", "--set", "time.end=0.2"]
for line in (["init", "lens"], ["run", "lens.toml", "--output", "out", *small], ["plot", "out"]):
    assert main(line) == 0
print(sys.modules["wavegc.solvers"].__file__)
"""
    printed = subprocess.check_output(
        [sys.executable, "-c", program],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(site)},
        text=True,
        timeout=300,
    )
    assert printed.splitlines()[-1].startswith(str(site))
    assert json.loads((tmp_path / "out/summary.json").read_text())["status"] == "finished"
    assert (tmp_path / "out/traces.png").exists()
