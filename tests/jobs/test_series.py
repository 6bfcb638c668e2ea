"""The cases of a job array and of a weak study, and the report of a scaling study."""

import math
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from jobs import overrides, scaling_report
from wavegc.case.load import load_case
from wavegc.errors import InputError
from wavegc.output.summary import write_summary

CHECKOUT = Path(__file__).resolve().parents[2]
CUBE, LENS = CHECKOUT / "jobs/scaling.toml", CHECKOUT / "wavegc/examples/lens.toml"


def changed(path, settings):
    return load_case(path, [f"{key}={value}" for key, value in settings.items()])


@pytest.mark.parametrize("ranks", [1, 2, 6, 7, 64, 1000])
def test_a_weak_study_keeps_the_cell_size_and_the_cells_a_rank(ranks):
    one = load_case(CUBE)
    many = changed(CUBE, overrides.weak(one, ranks))
    assert math.prod(many.mesh.cells) == ranks * math.prod(one.mesh.cells)
    sizes = [np.diff(case.mesh.box, axis=0) / case.mesh.cells for case in (one, many)]
    np.testing.assert_allclose(*sizes, rtol=1e-14)
    if ranks in (64, 1000):
        assert len(set(many.mesh.cells)) == 1


def test_shots_count_from_one_in_a_file_as_a_spreadsheet_saves_it(tmp_path):
    shots = tmp_path / "shots.csv"
    shots.write_text("Name;X;Y\r\nA;100;-1e-5\r\nB;200;-40\r\n", encoding="utf-16")
    case = load_case(LENS)
    assert changed(LENS, overrides.shot(case, shots, 1)).sources[0].position == (100, -1e-5)
    assert changed(LENS, overrides.shot(case, shots, 2)).sources[0].position == (200, -40)
    for number in (0, 3):
        with pytest.raises(InputError, match="--array=1-2"):
            overrides.shot(case, shots, number)


@pytest.mark.parametrize(
    ("kind", "runs", "ideal"),
    [
        ("Strong", [(2, 1000, 80.0), (4, 1000, 50.0), (16, 1000, 20.0)], [8, 4, 1]),
        ("Weak", [(2, 1000, 10.0), (4, 2000, 12.5), (16, 8000, 20.0)], [1, 1, 1]),
    ],
)
def test_efficiency_of_finished_runs(tmp_path, monkeypatch, kind, runs, ideal):
    for ranks, unknowns, seconds in [*runs, (32, 1000, None)]:
        (tmp_path / f"ranks-{ranks}").mkdir()
        summary = {
            "status": "finished" if seconds else "failed",
            "ranks": ranks,
            "unknowns": unknowns,
            "steps": 10,
            "iterations": 5.0,
            "seconds": {"setup": 3.0, "stepping": seconds},
            "peak_memory_mb": 100.0,
        }
        write_summary(tmp_path / f"ranks-{ranks}", summary)
    points = scaling_report.read_study(tmp_path)
    assert [point.efficiency for point in points] == pytest.approx([1, 0.8, 0.5])

    figure = scaling_report.draw(points)
    times, efficiency = figure.axes
    assert figure.get_suptitle() == f"{kind} scaling"
    lines = {line.get_label(): line for line in times.lines} | {"efficiency": efficiency.lines[0]}
    measured = [seconds / 10 for *_, seconds in runs]
    for label, values in ("measured", measured), ("ideal", ideal), ("efficiency", [100, 80, 50]):
        np.testing.assert_allclose(lines[label].get_xydata().T, [[2, 4, 16], values])

    monkeypatch.setattr("sys.argv", ["scaling_report.py", str(tmp_path)])
    assert scaling_report.main() == 0
    table = np.genfromtxt(tmp_path / "scaling.csv", delimiter=",", names=True)
    np.testing.assert_allclose(table["step_seconds"], measured)
    assert imread(tmp_path / "scaling.png").std() > 0
