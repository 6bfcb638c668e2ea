"""With default arguments, segyio and ObsPy must read back values, times and geometry."""

import re

import numpy as np
import obspy
import pytest
import segyio
from segyio import TraceField

from tests.output.runs import write_traces
from wavegc.cli.main import main


def export(folder, *options):
    return main(
        ["export", str(folder), "--format", "segy", "--output", f"{folder}/s.sgy", *options]
    )


def read(folder):
    return segyio.open(folder / "s.sgy")


def scaled(file, field, scalar_field=TraceField.SourceGroupScalar):
    scalars = file.attributes(scalar_field)[:]
    assert set(abs(scalars)) <= {1, 10, 100, 1000, 10000}
    return file.attributes(field)[:] * np.where(scalars > 0, scalars, -1 / scalars)


def elevation(file, field):
    return scaled(file, field, TraceField.ElevationScalar)


@pytest.mark.parametrize("microseconds", [1, 29, 1001, 4000, 32767])
def test_segyio_reads_the_values_and_their_times(tmp_path, microseconds):
    traces = write_traces(tmp_path, [[0, 0], [1, 0]], interval=microseconds * 1e-6)
    assert export(tmp_path) == 0
    with read(tmp_path) as file:
        np.testing.assert_allclose(file.trace.raw[:].T, traces["u"], rtol=1e-7)
        np.testing.assert_allclose(file.samples / 1000, traces["time"])
        assert set(file.attributes(TraceField.TRACE_SAMPLE_INTERVAL)[:]) == {microseconds}
        assert len(file.text[0]) == 3200


@pytest.mark.parametrize(
    ("origin", "error"),
    [
        ((0, 0, 0), 1e-9),
        ((1 / 3, 0, 0), 5e-5),
        ((512345.678, 6123456.789, 0), 5e-3),
        ((3e9, 0, 0), 5),
    ],
)
def test_coordinates_keep_the_digits_that_fit(tmp_path, origin, error):
    source = np.add(origin, [100, 200, -12.5])
    receivers = np.add(origin, [[400, 600, -7.25], [100, 200, 30]])
    write_traces(tmp_path, receivers, sources=[source.tolist()])
    assert export(tmp_path) == 0
    with read(tmp_path) as file:
        groups = [scaled(file, TraceField.GroupX), scaled(file, TraceField.GroupY)]
        groups.append(elevation(file, TraceField.ReceiverGroupElevation))
        np.testing.assert_allclose(np.transpose(groups), receivers, rtol=0, atol=error)
        shot = [scaled(file, TraceField.SourceX), scaled(file, TraceField.SourceY)]
        surface = elevation(file, TraceField.SourceSurfaceElevation)
        shot.append(surface - elevation(file, TraceField.SourceDepth))
        np.testing.assert_allclose(np.transpose(shot), [source] * 2, rtol=0, atol=error)
        assert list(file.attributes(TraceField.offset)[:]) == [500, 0]


def test_elastic_components_follow_one_another(tmp_path):
    traces = write_traces(tmp_path, [[10, -5], [50, -5]], elastic=True, sources=[[30, -8]])
    assert export(tmp_path, "--quantity", "v") == 0
    with read(tmp_path) as file:
        np.testing.assert_allclose(file.trace.raw[:].T, traces["v"].reshape(-1, 4), rtol=1e-7)
        assert list(file.attributes(TraceField.TraceIdentificationCode)[:]) == [14, 12, 14, 12]
        assert list(file.attributes(TraceField.offset)[:]) == [-20, -20, 20, 20]
        assert list(elevation(file, TraceField.ReceiverGroupElevation)) == [-5] * 4
        assert list(elevation(file, TraceField.SourceDepth)) == [8] * 4


@pytest.mark.parametrize("samples", [40_000, 65_536, 70_000])
def test_long_traces_keep_every_sample(tmp_path, samples):
    traces = write_traces(tmp_path, [[0, 0], [1, 0]], samples=samples)
    assert export(tmp_path) == 0
    with read(tmp_path) as file:
        np.testing.assert_allclose(file.trace.raw[:].T, traces["u"], rtol=1e-7)


@pytest.mark.parametrize("interval", [1 / 3000, 2.5e-6, 1e-8, 1e-7 / 3, 0.05, 1 / 7, 100])
def test_an_interval_that_does_not_fit_is_refused_with_a_cure_that_works(
    tmp_path, capsys, interval
):
    write_traces(tmp_path, [[3, 0]], interval=interval)
    options = {}
    while export(tmp_path, *(word for pair in options.items() for word in pair)) == 2:
        assert not (tmp_path / "s.sgy").exists()
        option, value = re.search(r"(--\w+) (\S+\d|\d)", capsys.readouterr().err).groups()
        assert option not in options
        options[option] = value
    assert options
    scale = float(options.get("--scale", 1))
    with read(tmp_path) as file:
        times = file.samples / 1000 / scale
        assert times[-1] > 48 * interval
        np.testing.assert_allclose(file.trace[0], np.sin(0.1 * times / interval), atol=1e-6)
        assert scaled(file, TraceField.GroupX)[0] == pytest.approx(3 * scale, abs=1e-4)


@pytest.mark.parametrize("elastic", [False, True])
@pytest.mark.parametrize(
    ("positions", "offsets"),
    [
        ([[20, -5]], [20]),
        ([[0, -10], [0, -20], [0, -30]], [0, 0, 0]),
        ([[-20, 0], [0.5, 0], [20, 0]], [20, 0, 20]),
        ([[-20, 0, 0], [0, 0, 0], [20, 0, 0]], [20, 0, 20]),
        ([[x, y, -2.5] for x in (-30, 30) for y in (0, 40, -40)], None),
    ],
)
def test_any_spread_opens_in_both_readers(tmp_path, capsys, positions, offsets, elastic):
    traces = write_traces(tmp_path, positions, elastic=elastic, sources=[[0] * len(positions[0])])
    assert export(tmp_path) == 0
    stream, count = obspy.read(tmp_path / "s.sgy"), len(positions[0]) if elastic else 1
    np.testing.assert_allclose(np.transpose(stream), traces["u"].reshape(50, -1), rtol=1e-7)
    for trace, position in zip(stream, np.repeat(positions, count, axis=0), strict=True):
        header = trace.stats.segy.trace_header
        scalar = header.scalar_to_be_applied_to_all_coordinates
        place = np.array([header.group_coordinate_x, header.group_coordinate_y])
        np.testing.assert_allclose(place * (scalar if scalar > 0 else -1 / scalar), position[:2])
        assert trace.stats.delta == 0.002
    with read(tmp_path) as file:
        stored = abs(file.attributes(TraceField.offset)[::count]).tolist()
    is_left_out = offsets is None and not elastic
    assert stored == ([0] * 6 if is_left_out else offsets or [30, 50, 50] * 2)
    assert ("offsets are left at 0" in capsys.readouterr().out) == is_left_out
