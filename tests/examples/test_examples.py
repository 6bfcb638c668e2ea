"""Each example runs at a small size, and its first arrival obeys its geometry and speeds."""

import numpy as np
import pytest

from wavegc.case.load import load_case
from wavegc.cli.init import EXAMPLES
from wavegc.output.traces import read_traces
from wavegc.run.run import run_case
from wavegc.verification.refined_run import misfit


def run_small(name, folder, **changes):
    """The example at degree 4, with keys changed: time__end stands for time.end."""
    settings = [f"{key.replace('__', '.')}={value}" for key, value in changes.items()]
    case = load_case(EXAMPLES / f"{name}.toml", ["space.degree=4", *settings])
    assert run_case(case, folder)["status"] == "finished"
    return case, read_traces(folder)


def check_arrival(case, traces, receiver, speed):
    """The trace peaks within half a period of the direct wave's arrival, and is quiet before."""
    (source,) = case.sources
    distance = np.linalg.norm(traces.position[receiver] - source.position)
    periods = (traces.time - source.delay - distance / speed) * source.frequency
    size = np.abs(traces.u[:, receiver]).reshape(len(periods), -1).max(axis=1)
    assert periods[-1] > 0.5 > abs(periods[size.argmax()])
    assert size[periods < -1.6].max() < 0.05 * size.max()


def test_lens(tmp_path):
    case, traces = run_small("lens", tmp_path, time__end=0.7, source__0__frequency=6)
    check_arrival(case, traces, receiver=80, speed=1800)


def test_lamb(tmp_path):
    case, traces = run_small(
        "lamb",
        tmp_path,
        time__end=1.2,
        source__0__frequency=3,
    )
    check_arrival(case, traces, receiver=3, speed=1698.6)


def test_hill(tmp_path):
    """Straight above the source, the P wave crosses the shale near its axis, and the sandstone."""
    case, traces = run_small("hill", tmp_path, time__end=0.9, source__0__frequency=4)
    uy = abs(traces.u[:, 55, 1])
    arrival = traces.time[uy.argmax()] - case.sources[0].delay
    assert arrival == pytest.approx(520 / 3050 + 380 / 2600, abs=0.25 / 4)
    assert traces.position[90] == pytest.approx([1900, 220])


@pytest.mark.slow
def test_marine(tmp_path):
    """The surface's ghost cancels the direct wave, so the floor's echo is the largest arrival."""
    case, traces = run_small("marine", tmp_path, time__end=1.2, source__0__frequency=3)
    (source,) = case.sources
    periods = (traces.time - source.delay - np.hypot(200, 2 * 241) / 1500) * source.frequency
    size = np.abs(traces.p[:, 0])
    assert abs(periods[size.argmax()]) < 0.5
    assert size[periods < -2.2].max() < 0.05 * size.max()


def test_room(tmp_path):
    case, traces = run_small("room", tmp_path, time__end=0.0135)
    check_arrival(case, traces, receiver=0, speed=343)


def test_shot3d(tmp_path):
    case, traces = run_small(
        "shot3d",
        tmp_path,
        accuracy=0.1,
        time__end=0.9,
        source__0__frequency=3,
    )
    check_arrival(case, traces, receiver=8, speed=2000)


def test_marmousi_on_a_model_whose_speed_grows_linearly(tmp_path):
    """Rays are then circles. A model that is mirrored along either axis has other travel times."""
    gradient = np.array([0.1, -0.4])
    x, depth = np.meshgrid(7.5 * np.arange(1601), 7.5 * np.arange(401), indexing="ij")
    speeds = 1500 + gradient[0] * x - gradient[1] * depth
    (speeds / 1000).astype("<f4").tofile(tmp_path / "linear.bin")
    case, traces = run_small(
        "marmousi",
        tmp_path / "run",
        material__speed__file=tmp_path / "linear.bin",
        source__0__frequency=4,
    )
    assert traces.u.shape == (751, 300)
    source, g = np.array(case.sources[0].position), np.linalg.norm(gradient)
    for receiver in (20, 280):
        ends = np.array([source, traces.position[receiver]])
        distance = np.linalg.norm(ends[1] - ends[0])
        time = np.arccosh(1 + (g * distance) ** 2 / (2 * np.prod(1500 + ends @ gradient))) / g
        check_arrival(case, traces, receiver, speed=distance / time)


@pytest.mark.slow
def test_marmousi_is_within_its_accuracy_of_the_reference(tmp_path, data_file):
    model = f"material.speed.file={data_file('velocity/marmousi-vp.bin')}"
    run_case(load_case(EXAMPLES / "marmousi.toml", [model]), tmp_path)
    traces, reference = read_traces(tmp_path), np.load(data_file("seismograms/marmousi.npy"))
    far = np.abs(traces.position[:, 0] - 6000) >= 300
    assert misfit(traces.u[:, far], reference[:, far]) < 0.01
