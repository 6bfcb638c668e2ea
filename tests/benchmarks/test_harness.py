"""The benchmark's own instruments: its reference solution, mesh, search and table."""

import importlib
import tomllib
from pathlib import Path

import numpy as np
import pytest

from benchmarks.__main__ import studies_in
from benchmarks.harness import pages, report, search
from benchmarks.harness.processes import call
from benchmarks.harness.rows import Row
from benchmarks.peers.growing_box import GrowingBox
from benchmarks.peers.time_transform import WarpedTime
from benchmarks.problems import half_space, runs, square
from benchmarks.problems.wavelet import RickerPulse, relative_error
from wavegc.case.load import parse_case
from wavegc.readers.gmsh import read_gmsh


@pytest.fixture(autouse=True)
def results(tmp_path, monkeypatch):
    monkeypatch.setenv("WAVEGC_BENCH_RESULTS", str(tmp_path))


def test_the_exact_trace_is_that_of_the_hankel_functions(data_file):
    table = np.loadtxt(data_file("seismograms/exact.csv"), delimiter=",", skiprows=1)
    times, trace = table[table[:, 0] <= square.TIMES[-1], :2].T
    assert relative_error(square.exact(times), trace) < 1e-9
    assert square.misfit(1.01 * square.exact(square.TIMES)[:, None]) == pytest.approx(0.01)


def test_the_graded_mesh_fills_the_square_and_has_one_cell_100_times_smaller():
    mesh = read_gmsh(square.graded_mesh(10))
    corners = mesh.vertices[mesh.cells]
    sizes = np.ptp(corners, axis=1).max(axis=1)
    assert sizes.max() / sizes.min() == pytest.approx(100)
    assert np.count_nonzero(sizes < sizes.max() / 2) == 13
    assert np.ptp(mesh.vertices, axis=0)[:2] == pytest.approx(square.SIDE)


def test_every_study_and_our_side_can_be_imported():
    modules = (studies_in("benchmarks") | studies_in("benchmarks.details")).values()
    assert len(modules) >= 10
    assert all(callable(importlib.import_module(name).study) for name in modules)
    assert callable(importlib.import_module("benchmarks.problems.ours").advance)


@pytest.mark.parametrize("case", [square.case(6, 20), half_space.case(4, 8, 3, 1.5)])
def test_a_case_survives_its_file(case):
    text = "\n".join(f"{key} = {runs.toml(value)}" for key, value in case.items())
    assert parse_case(tomllib.loads(text), Path()).time.end == case["time"]["end"]


def test_the_search_comes_near_the_least_work_that_reaches_the_misfit(monkeypatch, tmp_path):
    def solver(a, b):
        return {"misfit": 10 / a + 40 / b, "unknowns": a, "steps": b, "stepping_cpu": a * b}

    monkeypatch.setattr(search, "resolve", lambda _: solver)
    family = {"a": list(range(10, 121)), "b": list(range(10, 121))}
    (found,) = search.search("", 1.0, [family], 1, str(tmp_path / "log"))
    assert solver(**found)["misfit"] <= 1
    assert found["a"] * found["b"] <= 1.1 * 20 * 80


def test_the_peers_transform_removes_the_error_of_leapfrog_on_an_oscillator():
    pulse = RickerPulse(18.0, 0.1)
    omega, time = 150.0, WarpedTime(pulse, square.TIMES, 0.0015, extra=64)
    u = [0.0, 0.0]
    for push in time.source()[:-1]:
        u.append(2 * u[-1] - u[-2] + time.tau**2 * (push - omega**2 * u[-1]))
    late = (square.TIMES > 0.2) & (square.TIMES < 0.39)  # after the pulse, and before the taper
    exact = (pulse.spectrum(omega) * np.exp(1j * omega * square.TIMES)).imag / omega
    assert relative_error(time.traces(np.array(u[1:])[:, None])[late, 0], exact[late]) < 1e-6


def test_the_growing_box_holds_the_wave_and_little_else():
    distance = np.hypot(*(np.indices((200, 200)) - 100))
    field, now, boxes = np.zeros((200, 200)), 0, []
    growing = GrowingBox((200, 200), (100, 100), (0.5, 0.5), parts=8, silence=1e-4)
    for part, box in growing.walk(160, lambda: field):
        assert part.start == now
        now = part.stop
        field[:] = distance <= now / 2
        assert field[box].sum() == field.sum()
        boxes.append(distance[box].size)
    assert now == 160
    assert np.mean(boxes) < 0.5 * distance.size


def test_publishing_fills_both_pages_and_marks_the_rows_that_we_lose(tmp_path):
    (tmp_path / "docs").mkdir()
    files = tmp_path / "README.md", tmp_path / "docs" / "performance.md"
    for file in files:
        file.write_text(f"before\n{pages.BEGIN}\nstale\n{pages.END}\nafter\n")
    rows = [Row.of_times("lost", 3, 2, "them", headline=True), Row.of_times("won", 1, 4, "them")]
    report.save("race", "A race", rows)

    with pytest.raises(SystemExit, match="benchmarks absent"):
        pages.publish(["race", "absent"], tmp_path)
    pages.publish(["race"], tmp_path)
    readme, page = (file.read_text() for file in files)
    assert "| lost | them | 1.5, **slower** |" in readme
    assert "won" not in readme
    assert "| won | 1 s | them | 0.25 |" in page
    assert "stale" not in page
    assert page.splitlines()[:: len(page.splitlines()) - 1] == ["before", "after"]


def test_the_page_marks_missed_targets():
    rows = [
        Row("faster", 1, "s", 4, "a peer", 4, at_least=5),
        Row("memory", 700, "bytes", at_most=800),
        Row("plain", 12345, "ms"),
    ]
    report.save("trial", "A trial", rows)
    page = report.write_page(["trial", "never run"]).read_text(encoding="utf-8")
    assert "| faster | 1 s | 4 s (a peer) | 4× | ≥ 5×: **missed** |" in page
    assert "| memory | 700 bytes |  |  | ≤ 800: met |" in page
    assert "| plain | 12,345 ms |  |  |  |" in page


def test_a_call_returns_its_result_or_its_traceback():
    assert call("json:dumps", obj=[1, 2]) == "[1, 2]"
    with pytest.raises(RuntimeError, match="JSONDecodeError"):
        call("json:loads", s="{")
