"""ObsPy must read back each trace whole, with its interval, its station and its component."""

import re
import sys

import numpy as np
import obspy
import pytest

from tests.output.runs import write_traces
from wavegc.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore:Sample spacing read from SAC")


def export(folder, kind, *options, output="out"):
    return main(
        ["export", str(folder), "--format", kind, "--output", f"{folder}/{output}", *options]
    )


@pytest.mark.parametrize(("kind", "rounding"), [("mseed", 0), ("sac", 1e-7)])
def test_components_keep_their_values_names_and_times(tmp_path, kind, rounding):
    positions = [[3000, 4000, -5], [10, 0, 2]]
    options = {"elastic": True, "samples": 3000, "sources": [[0, 0, -9]]}
    traces = write_traces(tmp_path, positions, ["IU.ANMO", "R2"], **options)
    assert export(tmp_path, kind, "--quantity", "v") == 0
    stream = obspy.read(f"{tmp_path}/out/*")
    stations = "IU.ANMO", "SY.R2"
    assert [one.id for one in stream] == [f"{s}..CX{c}" for s in stations for c in "ENZ"]
    np.testing.assert_allclose(np.transpose(stream), traces["v"].reshape(-1, 6), rtol=rounding)
    np.testing.assert_allclose(stream[4].times("timestamp"), traces["time"], rtol=1e-7)
    if kind == "sac":
        header = stream[2].stats.sac
        assert [header[f"user{i}"] for i in range(6)] == [3000, 4000, -5, 0, 0, -9]
        assert (header.dist, header.cmpinc, header.b) == (5, 0, 0)


@pytest.mark.parametrize("kind", ["mseed", "sac"])
@pytest.mark.parametrize("names", [["station-001", "station-002"], ["Zürich", "../x"], ["a", "A"]])
def test_names_that_do_not_fit_become_numbers(tmp_path, capsys, kind, names):
    write_traces(tmp_path, [[0, 0], [1, 0]], names)
    assert export(tmp_path, kind, output=f"shot.{kind}") == 0
    assert "numbered" in capsys.readouterr().out
    stream = obspy.read(f"{tmp_path}/shot*.{kind}")
    assert [trace.stats.station for trace in stream] == ["00001", "00002"]


@pytest.mark.parametrize("interval", [1 / 3000, 0.0022, 0.3, 7, 1e-5, 1e-7 / 3, 1e-9])
def test_miniseed_keeps_an_interval_or_names_a_cure_that_works(tmp_path, capsys, interval):
    traces, scale = write_traces(tmp_path, [[0, 0]], interval=interval, samples=2000), "1"
    if export(tmp_path, "mseed") == 2:
        assert interval < 1e-6
        scale = re.search(r"--scale (\S+)\.", capsys.readouterr().err)[1]
        assert export(tmp_path, "mseed", "--scale", scale) == 0
    (trace,) = obspy.read(tmp_path / "out" / "traces.mseed")
    np.testing.assert_allclose(trace.times() / float(scale), traces["time"], rtol=1e-6)


def test_without_obspy_the_message_says_how_to_get_it(tmp_path, capsys, monkeypatch):
    write_traces(tmp_path, [[0, 0]])
    monkeypatch.setitem(sys.modules, "obspy", None)
    assert export(tmp_path, "sac") == 2
    assert "pip install obspy" in capsys.readouterr().err
