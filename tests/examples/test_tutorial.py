"""The tutorial's files and case, as printed, give the arrivals that it describes."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

from wavegc.case.load import load_case
from wavegc.output.traces import read_traces
from wavegc.run.run import run_case

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"


def test_the_reflection_comes_from_the_dipping_layer(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for language, name in [("python", "files.py"), ("toml", "shot.toml")]:
        block = re.search(f"```{language}\n(.*?)```", TUTORIAL.read_text("utf-8"), re.DOTALL)
        Path(name).write_text(block[1], "utf-8")
    runpy.run_path("files.py")
    case = load_case("shot.toml", ["space.degree=4", "time.end=0.9"])
    run_case(case, "results")
    traces = read_traces("results")

    (source,), normal = case.sources, np.array([0.1, 1]) / np.hypot(0.1, 1)
    image = source.position - 2 * normal * (normal @ np.subtract(source.position, [0, -400]))
    arrival = source.delay + np.linalg.norm(traces.position[0] - image) / 2000
    late = np.abs(traces.u[:, 0]) * (traces.time > 0.5)
    assert traces.time[late.argmax()] == pytest.approx(arrival, abs=0.5 / source.frequency)
