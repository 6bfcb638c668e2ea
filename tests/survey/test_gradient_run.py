"""`wavegc gradient` gives the slope of the survey's misfit, however it is shared out or stopped."""

import tomllib

import h5py
import numpy as np
import pytest

from tests.survey.small import CASE, assert_close, command
from wavegc import Simulation
from wavegc.output.traces import read_traces

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # The mesh is coarse.


def words(survey, output, observed="data"):
    start = "--set=material.speed.file=start.npy", "--set=inversion.mask=y < 390"
    places = "--observed", survey / observed, "--output", output
    return "gradient", survey / "case.toml", *start, *places


def stored(folder):
    with h5py.File(folder / "gradient.h5") as file:
        return file.attrs["misfit"], file["speed"][:]


@pytest.fixture(scope="module")
def whole(survey, tmp_path_factory):
    folder = tmp_path_factory.mktemp("gradient")
    assert command(*words(survey, folder)) == 0
    return folder


def test_it_agrees_with_central_differences_and_with_a_simulation(survey, whole):
    misfit, gradient = stored(whole)
    assert not gradient[:, :3].any()
    tables = tomllib.loads(CASE)
    tables["material"]["speed"]["file"] = survey / "start.npy"
    simulation = Simulation(tables)
    observed = np.array([read_traces(path).u for path in sorted(survey.glob("data/shot-*"))])
    value, unmasked = simulation.gradient(observed)
    assert value == pytest.approx(misfit, rel=1e-12)
    assert_close(unmasked["speed"][:, 3:], gradient[:, 3:])
    direction, misfits = np.sign(gradient), []
    for step in 0.1, -0.1:
        simulation.update(speed=2000 + step * direction)
        traces = np.array([simulation.run(shot=i).u for i in range(simulation.shots)])
        misfits.append(0.008 / 2 * ((traces - observed) ** 2).sum())
    assert (gradient * direction).sum() == pytest.approx((misfits[0] - misfits[1]) / 0.2, rel=1e-5)


def test_it_resumes_only_with_the_same_data(survey, whole, tmp_path, capsys):
    line = words(survey, tmp_path, "data.segy")
    assert command(*line, "--walltime=0") == 75
    assert not (tmp_path / "gradient.h5").exists()
    assert command(*line) == 2
    assert command(*words(survey, tmp_path), "--resume") == 2
    assert "is not the data of the earlier shots" in capsys.readouterr().err
    assert command(*line, "--resume") == 0
    assert "2 of 3 shots to run" in capsys.readouterr().out
    for found, expected in zip(stored(tmp_path), stored(whole), strict=True):
        assert_close(found, expected, 1e-5)  # SEG-Y has single precision.


def test_it_never_replaces_the_observed_data(survey):
    assert command(*words(survey, survey / "data"), "--overwrite") == 2


def test_plot_draws_a_gradient_and_a_survey(survey, whole, tmp_path):
    for folder in whole, survey / "data":
        assert command("plot", folder, "--output", tmp_path) == 0
    assert {path.stem for path in tmp_path.glob("*.png")} == {"gradient", "survey", "traces"}


@pytest.mark.slow
def test_it_is_the_same_on_three_ranks_of_which_one_has_no_shot_left(
    survey, whole, tmp_path, wavegc
):
    assert command(*words(survey, tmp_path), "--walltime=0") == 75
    done = wavegc(*words(survey, tmp_path), "--resume", ranks=3)
    assert done.returncode == 0, done.stderr
    assert "2 of 3 shots to run, 3 at a time" in done.stdout
    for found, expected in zip(stored(tmp_path), stored(whole), strict=True):
        assert_close(found, expected, 1e-9)
