"""Where exports and pictures go, and what they refuse to touch."""

import os

import pytest

from tests.output.runs import contents, write_traces
from wavegc.cli.main import main


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stations = {"receivers": {"file": str(tmp_path / "stations.csv")}}
    write_traces(tmp_path / "run", [[0, 0]], case=stations)
    for name in ("stations.csv", "case.toml", "old"):
        (tmp_path / name).write_text("kept")
    (tmp_path / "there.d").mkdir()
    (tmp_path / "link.csv").symlink_to("run/traces.h5")
    os.mkfifo("pipe")
    return tmp_path


@pytest.mark.parametrize(
    ("output", "path"),
    [
        ("a.csv", "a.csv"),
        ("new/deep/a.txt", "new/deep/a.txt"),
        ("old", "old"),
        ("new", "new/traces.csv"),
        ("step-0.5", "step-0.5/traces.csv"),
        ("new.csv/", "new.csv/traces.csv"),
        ("there.d", "there.d/traces.csv"),
        ("run", "run/traces.csv"),
    ],
)
def test_a_path_is_a_file_or_a_folder(run, capsys, output, path):
    before = contents(run)
    assert main(["export", "run", "--format", "csv", "--output", output]) == 0
    assert {file for file, data in contents(run).items() if before.get(file) != data} == {
        run / path
    }
    assert (run / path).read_text().startswith("time,")
    assert path in capsys.readouterr().out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("export run --format csv --output run/traces.h5", "own files"),
        ("export run --format segy --output there.d/../run/summary.json", "own files"),
        ("export run --format csv --output run/fields/snapshot-0000000.h5", "own files"),
        ("export run --format csv --output link.csv", "own files"),
        ("export run --format csv --output stations.csv", "input of a case"),
        ("export run --format csv --output case.toml", "input of a case"),
        ("export run --format csv --output pipe", "not a plain file"),
        ("export run --format segy --output old/a.sgy", "old is a file"),
        (f"export run --format segy --output {'a' * 300}.sgy", "too long"),
        ("export run --format vtk --output a.vtu", "neither snapshots nor a checkpoint"),
        ("export run --format vtk --output a.png", ".pvd"),
        ("export run --format csv --output a.csv --scale 2", "does not apply"),
        ("export run --format segy --output a.sgy --interval nan", "expected a number"),
        ("export absent --format csv --output a.csv", "absent does not exist"),
        ("export run/traces.h5 --format csv --output a.csv", "is a file"),
        ("plot there.d", "there.d holds no results"),
        ("plot run --output old/pictures", "old is a file"),
        ("plot run --output run/traces.h5", ".png"),
        ("plot run --output a.gif", "too few snapshots"),
        ("plot run --slice w=1", "an axis and a value"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(run, capsys, line, cause):
    before = contents(run)
    assert main(line.split()) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message
    assert contents(run) == before
