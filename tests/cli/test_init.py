"""`wavegc init` writes cases that load, and never over a user's file."""

from pathlib import Path

import pytest

from wavegc.case.load import load_case
from wavegc.cli.init import EXAMPLES
from wavegc.cli.main import main

NAMES = sorted(path.stem for path in EXAMPLES.glob("*.toml"))


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    """Work in an empty folder, beside a folder of data."""
    folder = tmp_path / 'my "data" é' / "velocity"
    folder.mkdir(parents=True)
    (folder / "marmousi-vp.bin").touch()
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setenv("WAVEGC_DATA", str(folder.parent))
    return folder


def test_without_a_name_it_lists_the_examples(capsys):
    assert main(["init"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()[1:]] == NAMES
    assert not list(Path().iterdir())


@pytest.mark.parametrize("name", NAMES)
def test_every_example_loads_with_its_files(name):
    assert main(["init", name]) == 0
    assert load_case(f"{name}.toml").time.end > 0


def test_a_changed_file_is_kept_and_nothing_is_written(capsys):
    Path("room.msh").write_text("mine")
    assert main(["init", "room"]) == 2
    assert "room.msh exists" in capsys.readouterr().err
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"room.msh": "mine"}


def test_an_unchanged_example_may_be_asked_for_again():
    assert [main(["init", "room"]) for _ in range(2)] == [0, 0]


def test_an_unknown_name_suggests_the_nearest(capsys):
    assert main(["init", "marmusi"]) == 2
    assert "Did you mean 'marmousi'" in capsys.readouterr().err


def test_data_that_is_absent_is_asked_for(data, capsys):
    (data / "marmousi-vp.bin").unlink()
    assert main(["init", "marmousi"]) == 0
    assert "It needs marmousi-vp.bin" in capsys.readouterr().out
    Path("marmousi-vp.bin").touch()
    assert load_case("marmousi.toml").material.speed.file == Path("marmousi-vp.bin").absolute()
