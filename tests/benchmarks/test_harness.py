"""The benchmark's own instruments: its reference solution, mesh, search and table."""

import numpy as np
import pytest

from benchmarks.harness import report, search
from benchmarks.harness.processes import call
from benchmarks.harness.rows import Row
from benchmarks.problems import shot
from wavegc.readers.gmsh import read_gmsh


@pytest.fixture(autouse=True)
def results(tmp_path, monkeypatch):
    monkeypatch.setenv("WAVEGC_BENCH_RESULTS", str(tmp_path))


def test_the_exact_trace_is_that_of_the_hankel_functions(data_file):
    table = np.loadtxt(data_file("seismograms/exact.csv"), delimiter=",", skiprows=1)
    times, trace = table[table[:, 0] <= shot.END, :2].T
    assert shot.misfit(times, trace) < 1e-9
    assert shot.misfit(times, 1.01 * trace) == pytest.approx(0.01)


def test_the_graded_mesh_fills_the_square_and_has_one_cell_100_times_smaller():
    mesh = read_gmsh(shot.graded_mesh(10))
    corners = mesh.vertices[mesh.cells]
    sizes = np.ptp(corners, axis=1).max(axis=1)
    assert sizes.max() / sizes.min() == pytest.approx(100)
    assert np.count_nonzero(sizes < sizes.max() / 2) == 13
    assert np.ptp(mesh.vertices, axis=0)[:2] == pytest.approx(shot.SIDE)


@pytest.mark.slow
def test_the_prediction_of_leapfrog_is_its_run():
    from benchmarks.peers import leapfrog

    settings = {"degree": 4, "cells": 30, "steps": 1500}
    predicted = leapfrog.predict(**settings)["misfit"]
    for product in ("matrix", "action"):
        assert leapfrog.record(**settings, product=product)["misfit"] == pytest.approx(predicted)


def model_solver(degree, cells, steps):
    """An explicit method of order 2 in time."""
    steps = max(steps, 2 * cells * degree**2)
    misfit = (12 / (cells * degree)) ** degree + (20 / steps) ** 2
    return {"steps": steps, "misfit": misfit, "stepping_cpu": cells**2 * degree**3 * steps}


@pytest.mark.parametrize("misfit", [1e-2, 1e-5])
@pytest.mark.parametrize("guess", [(30, 50), (400, 30_000)])
def test_the_search_comes_near_the_best_of_all_settings(misfit, guess, tmp_path, monkeypatch):
    monkeypatch.setattr(search, "resolve", lambda _: model_solver)
    degrees = (4, 6, 8)
    families = [{"degree": degree} for degree in degrees]
    found = model_solver(**search.search("", misfit, families, [], guess, 1, tmp_path / "log")[0])
    runs = [model_solver(r, n, k) for r in degrees for n in search.CELLS for k in search.STEPS]
    least = min(run["stepping_cpu"] for run in runs if run["misfit"] <= misfit)
    assert found["misfit"] <= misfit
    assert found["stepping_cpu"] <= 1.1 * least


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


def test_publishing_renews_only_the_tables_that_were_measured(tmp_path):
    page, old = tmp_path / "page.md", "<!-- study {} -->\nold\n<!-- end -->\ntext\n"
    page.write_text(old.format("trial") + old.format("other"))
    report.save("trial", "A trial", [Row("a step", 2, "ms")])
    report.publish(page)
    new = "| work | ours |\n| --- | --- |\n| a step | 2 ms |"
    assert page.read_text() == old.format("trial").replace("old", new) + old.format("other")


def test_a_call_returns_its_result_or_its_traceback():
    assert call("json:dumps", obj=[1, 2]) == "[1, 2]"
    with pytest.raises(RuntimeError, match="JSONDecodeError"):
        call("json:loads", s="{")
