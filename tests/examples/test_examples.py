"""Each example runs at a small size, and its first arrival obeys its geometry and speeds."""

import numpy as np

from wavegc.case.load import load_case
from wavegc.cli.init import EXAMPLES
from wavegc.output.traces import read_traces
from wavegc.run.run import run_case


def run_small(name, folder, **changes):
    """The example at degree 4, with keys changed: mesh__cells stands for mesh.cells."""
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
        mesh__cells=[24, 9],
        time__end=1.2,
        time__step=0.03,
        source__0__frequency=3,
    )
    check_arrival(case, traces, receiver=3, speed=1698.6)


def test_room(tmp_path):
    case, traces = run_small("room", tmp_path, time__end=0.0135)
    check_arrival(case, traces, receiver=0, speed=343)


def test_shot3d(tmp_path):
    case, traces = run_small(
        "shot3d",
        tmp_path,
        mesh__cells=[10, 6, 5],
        time__end=0.9,
        time__step=0.03,
        source__0__frequency=3,
    )
    check_arrival(case, traces, receiver=8, speed=2000)


def test_marmousi_on_a_model_of_water(tmp_path):
    np.full((1601, 401), 1.5, "<f4").tofile(tmp_path / "water.bin")
    case, traces = run_small(
        "marmousi",
        tmp_path / "run",
        material__speed__file=tmp_path / "water.bin",
        mesh__cells=[40, 10],
        time__end=2.2,
        time__step=0.06,
        source__0__frequency=1.5,
    )
    assert traces.u.shape == (551, 300)
    check_arrival(case, traces, receiver=175, speed=1500)
