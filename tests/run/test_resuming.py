"""A resumed run equals an unbroken one, and a resume that cannot be sound changes nothing."""

import shutil

import numpy as np
import pytest

from tests.run.runs import (
    Warnings,
    assert_same_results,
    case_file,
    contents,
    cut_in_half,
    run,
)
from wavegc.errors import InputError
from wavegc.output import checkpoints
from wavegc.output.traces import read_traces

NEWEST, OLDER = "checkpoint-000000010.h5", "checkpoint-000000008.h5"
SNAPSHOTS = "output.snapshot_interval=0.15"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("resuming")
    run(case_file(folder), folder / "unbroken", SNAPSHOTS)
    run(case_file(folder), folder / "stopped", SNAPSHOTS, steps=10)
    return folder


@pytest.fixture
def case(home):
    return home / "shot.toml"


@pytest.fixture
def out(home, tmp_path):
    """A run that has stopped halfway, moved to another place."""
    return shutil.copytree(home / "stopped", tmp_path / "out")


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 3] ^= 4
    path.write_bytes(data)


def assert_refused(case, out, message, *settings):
    before = contents(out)
    with pytest.raises(InputError, match=message):
        run(case, out, *settings)
    assert contents(out) == before


@pytest.mark.parametrize("harm", [cut_in_half, flip_a_bit])
def test_a_damaged_checkpoint_is_reported_and_passed_over(home, case, out, harm):
    harm(out / NEWEST)
    harm(out / "traces.h5")
    warnings = Warnings()
    assert run(case, out, SNAPSHOTS, steps=1, observer=warnings)["steps"] == 9
    assert f"{NEWEST} is damaged" in warnings.text
    assert OLDER in warnings.text
    run(case, out, SNAPSHOTS)
    assert_same_results(out, home / "unbroken")
    ours, theirs = (sorted(top.glob("fields/snapshot*")) for top in (out, home / "unbroken"))
    assert [path.name for path in ours] == [path.name for path in theirs]
    assert len(ours) == 7


def test_without_a_sound_checkpoint_nothing_is_overwritten(case, out):
    cut_in_half(out / NEWEST)
    flip_a_bit(out / OLDER)
    assert_refused(case, out, f"no sound checkpoint.*{NEWEST}.*cut short.*{OLDER}.*checksum")
    for name in NEWEST, OLDER:
        (out / name).unlink()
    assert_refused(case, out, "no checkpoint")


def test_without_the_traces_so_far_nothing_is_overwritten(case, out):
    for path in out.glob("traces.*"):
        cut_in_half(path)
    assert_refused(case, out, r"neither traces\.h5 nor traces\.journal")


def test_a_newer_checkpoint_is_refused(case, out, monkeypatch):
    monkeypatch.setattr(checkpoints, "FORMAT_VERSION", 1)
    assert_refused(case, out, "format version 2.*Upgrade")


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("mesh.cells=[4, 4]", r"mesh\.cells was \[4, 3\] and is now \[4, 4\]"),
        ("material.speed=2", r"material\.speed"),
        ("source.0.frequency=4", r"source\.0\.frequency was 3\.0 and is now 4\.0"),
        ("time.scheme=cGP(2)", r"time\.scheme"),
        ("time.step=0.1", r"time\.step"),
        ("time.end=0.4", r"time\.end is 0\.4, but the run is already at t = 0\.5"),
        ("boundary.xmin=neumann", r"boundary\.xmin\.type was not set"),
        ("receivers.interval=0.01", r"receivers\.interval"),
    ],
)
def test_another_case_is_refused_by_name(case, out, setting, message):
    assert_refused(case, out, message, setting)


def test_an_input_file_may_move_but_not_change(tmp_path):
    case, out = case_file(tmp_path), tmp_path / "out"
    grid = "material.speed={{ file = '{}.npy', spacing = [1, 1] }}".format
    for name in "here", "there":
        np.save(tmp_path / name, [[1.0, 1.2], [1.4, 1.1]])
    run(case, out, grid("here"), steps=1)
    np.save(tmp_path / "here", [[1.0, 1.2], [1.4, 1.3]])
    assert_refused(case, out, r"material\.speed\.file: the content", grid("here"))
    assert run(case, out, grid("there"), steps=1)["steps"] == 2


def test_nodes_may_change_only_ahead_of_the_run(tmp_path):
    case, out = case_file(tmp_path), tmp_path / "out"
    run(case, out, "time={ nodes = [0, 0.1, 0.3, 0.4] }", steps=2)
    assert_refused(case, out, r"time\.nodes", "time={ nodes = [0, 0.2, 0.3, 0.4] }")
    assert run(case, out, "time={ nodes = [0, 0.1, 0.3, 0.5, 0.6] }")["time"] == 0.6


def test_other_solver_and_output_settings_are_accepted(home, case, out):
    settings = "solver.method=fieldsplit", "output.checkpoint_steps=50", "material.speed=1+x/2"
    assert run(case, out, *settings)["method"] == "fieldsplit"
    assert_same_results(out, home / "unbroken")


def test_a_finished_run_is_left_alone_or_mended_or_extended(home, case, tmp_path):
    out = tmp_path / "out"
    summary = run(case, out, "time.end=0.6")
    before = contents(out)
    assert run(case, out, "time.end=0.6") == summary
    assert contents(out) == before

    cut_in_half(out / "traces.h5")
    assert run(case, out, "time.end=0.6")["status"] == "finished"
    assert len(read_traces(out).time) == 31

    assert run(case, out)["steps"] == 20
    assert_same_results(out, home / "unbroken")
