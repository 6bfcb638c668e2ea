"""A survey is its shots run one by one, however it is shared out, stopped and resumed."""

import shutil
import subprocess
import tomllib

import numpy as np
import pytest
import segyio
from mpi4py import MPI

from tests.survey.small import CASE, PLACES, assert_close, command
from wavegc.accuracy.choose import complete
from wavegc.case.load import load_case, parse_case
from wavegc.case.stations import receivers, shot_cases, source_positions
from wavegc.model.discretise import discretise
from wavegc.output.folder import shot_folder
from wavegc.output.summary import read_summary
from wavegc.output.traces import read_traces
from wavegc.run.in_memory import record_traces


def traces(folder, count=3):
    return np.array([read_traces(shot_folder(folder, i)).u for i in range(count)])


def test_each_shot_is_the_run_of_its_own_case(survey):
    tables = tomllib.loads(CASE)
    del tables["survey"]
    tables["source"]["position"] = PLACES[2]
    alone = record_traces(discretise(parse_case(tables, survey), MPI.COMM_WORLD))
    assert_close(traces(survey / "data")[2], alone.u)
    assert read_summary(survey / "data")["status"] == "finished"


def test_moving_receivers_keep_their_names_and_their_depth(tmp_path):
    (tmp_path / "shots.csv").write_text("X\r\n150\r\n300\r\n", encoding="utf-16")
    (tmp_path / "spread.csv").write_text("name,x\nnear,220\nfar,260\n")
    tables = tomllib.loads(CASE)
    tables["mesh"]["top"] = "500 - x/10"
    tables["receivers"] = {"file": "spread.csv", "depth": 5}
    tables["survey"] = {"file": "shots.csv", "depth": 20, "moving": True}
    last = parse_case(shot_cases(parse_case(tables, tmp_path))[1].resolved())
    assert source_positions(last)[0].tolist() == pytest.approx([300, 450])
    assert receivers(last).names == ("near", "far")
    assert_close(receivers(last).positions, [[320, 463], [360, 459]])


def test_a_resumed_survey_repeats_no_shot(survey, tmp_path, capsys):
    run = "run", survey / "case.toml", "--output", tmp_path
    steps = read_summary(survey / "data/shot-0001")["steps"]
    assert command(*run, "--max-steps", steps + 10) == 75
    assert read_summary(tmp_path / "shot-0002")["steps"] == 10
    first = (tmp_path / "shot-0001/summary.json").read_bytes()
    assert command(*run) == 2
    assert command(*run, "--resume", "--set", "source.0.frequency=5") == 2
    assert "source.0.frequency was 6" in capsys.readouterr().err
    assert command(*run, "--resume", "--shots", "3-9") == 0
    assert read_summary(tmp_path)["shots_finished"] == 2
    assert command(*run, "--resume") == 0
    assert (tmp_path / "shot-0001/summary.json").read_bytes() == first
    assert_close(traces(tmp_path), traces(survey / "data"))


def test_overwriting_waits_for_every_shot_to_pass_and_leaves_no_old_one(survey, tmp_path, capsys):
    data = shutil.copytree(survey / "data", tmp_path / "data")
    run = "run", survey / "case.toml", "--output", data, "--overwrite", "--set"
    assert command(*run, "survey.moving=true", "--set", "survey.positions.1.0=450") == 2
    assert "shot 2: receiver 'R5'" in capsys.readouterr().err
    assert_close(traces(data), traces(survey / "data"))
    assert command(*run, f"survey.positions=[{PLACES[2]}]") == 0
    assert [path.name for path in data.glob("shot-*")] == ["shot-0001"]
    assert_close(traces(data, 1)[0], traces(survey / "data")[2])


def test_check_counts_the_shots_and_warns_of_each(survey, capsys):
    assert command("check", survey / "case.toml", "--set", "survey.positions.2.1=500") == 0
    out, err = capsys.readouterr()
    assert "3; 1 at a time" in out
    assert "shot 3: source.0.position: it lies on the fixed" in err


def test_one_segy_file_holds_all_shots_and_their_places(survey):
    with segyio.open(survey / "data.segy", ignore_geometry=True) as file:
        assert file.attributes(9)[:].tolist() == [1] * 5 + [2] * 5 + [3] * 5
        assert set(file.attributes(71)[:]) == {-100}
        assert file.attributes(73)[::5].tolist() == [10000, 25000, 41225]
        assert file.attributes(37)[5:10].tolist() == [-110, -75, -40, -5, 30]
        values = file.trace.raw[:].reshape(3, 5, -1).swapaxes(1, 2)
    assert_close(values, traces(survey / "data"), 1e-7)


def test_accuracy_heeds_the_most_demanding_shot(survey):
    def cells(places):
        settings = "accuracy=0.001", "mesh={box=[[0, 0], [500, 500]]}", "material.speed=2000"
        case = load_case(survey / "case.toml", [*settings, f"survey.positions={places}"])
        case = complete(case, MPI.COMM_WORLD).case
        return np.prod(case.mesh.cells) * case.space.degree**2

    assert cells([[250, 100], [210, 410]]) > cells([[250, 100]])


@pytest.mark.slow
@pytest.mark.parametrize(("ranks", "shots", "sharing"), [(2, 3, "2 at a"), (3, 2, "on 3 ranks")])
def test_the_answer_is_the_same_on_any_ranks(survey, tmp_path, wavegc, ranks, shots, sharing):
    some = f"--set=survey.positions={PLACES[:shots]}"
    done = wavegc("run", survey / "case.toml", some, "--output", tmp_path, ranks=ranks)
    assert done.returncode == 0, done.stderr
    assert sharing in done.stdout
    assert_close(traces(tmp_path, shots), traces(survey / "data", shots), 1e-9)


@pytest.mark.slow
def test_a_killed_survey_goes_on_with_other_ranks(survey, tmp_path, wavegc):
    run = "run", survey / "case.toml", "--output", tmp_path, "--set=output.checkpoint_steps=20"
    with subprocess.Popen(wavegc.line(*run), stdout=subprocess.PIPE, text=True) as process:
        assert any("shot 1: finished" in line for line in process.stdout)
        process.kill()
    first = (tmp_path / "shot-0001/summary.json").read_bytes()
    assert read_summary(tmp_path)["status"] == "running"
    done = wavegc(*run, "--resume", ranks=2)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "shot-0001/summary.json").read_bytes() == first
    assert_close(traces(tmp_path), traces(survey / "data"), 1e-9)


@pytest.mark.slow
def test_a_mistake_in_one_members_shot_is_told_once(survey, tmp_path, wavegc):
    outside = "--set=survey.positions.1.0=600"
    done = wavegc("run", survey / "case.toml", outside, "--output", tmp_path, ranks=2)
    assert (done.returncode, done.stderr.count("wavegc: shot 2: source.0.position")) == (2, 1)
    assert not list(tmp_path.iterdir())
