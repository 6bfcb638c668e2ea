"""SEG-Y as people have it gives the same data as the results that it was made from."""

from dataclasses import replace

import numpy as np
import pytest
import segyio
from mpi4py import MPI

from tests.survey.small import PLACES, assert_close
from wavegc.case.load import load_case
from wavegc.case.stations import shot_cases
from wavegc.errors import InputError
from wavegc.readers.shot_records import read_segy_shots
from wavegc.survey.observed.data import ObservedData
from wavegc.survey.observed.matching import match_shots
from wavegc.survey.prepared import PreparedSurvey

RECEIVERS = np.linspace(140, 280, 5)


@pytest.fixture(scope="module")
def prepared(survey):
    return PreparedSurvey.of(load_case(survey / "case.toml"), MPI.COMM_WORLD)


def signal(shot, receiver, t):
    return np.sin(30 * t + shot) * (1 + receiver)


def field_traces(times):
    """Headers and samples, with coordinates in decimetres and elevations in metres."""
    return [
        (
            {71: -10, 73: round(10 * x), 45: 500, 49: 500 - y, 81: round(10 * at), 41: 420, 29: 1},
            signal(shot, receiver, times),
        )
        for shot, (x, y) in enumerate(PLACES)
        for receiver, at in enumerate(RECEIVERS)
    ]


def written(path, traces, microseconds=3000, endian="big"):
    """In a random order, as IBM floats."""
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = 1, range(len(traces[0][1])), len(traces)
    spec.endian = endian
    with segyio.create(path, spec) as file:
        file.bin.update({3217: microseconds})
        for number, i in enumerate(np.random.default_rng(0).permutation(len(traces))):
            file.header[number], file.trace[number] = traces[i][0], np.float32(traces[i][1])
    return path


@pytest.mark.parametrize("endian", ["big", "little"])
def test_field_data_is_resampled_and_its_gaps_are_left_out(prepared, tmp_path, endian):
    traces = field_traces(0.02 + 0.003 * np.arange(150))
    for header, _ in traces:
        header[109] = 20
    traces[1][0][29], traces[7][1][:], traces[8][1][40:] = 2, 0, 1e3
    traces[8][0][29] = 8  # a timing trace
    del traces[14]
    data = ObservedData.open(written(tmp_path / "field.sgy", traces, endian=endian), prepared)
    values, is_known = np.array([data.shot(i) for i in range(3)])[..., 0].swapaxes(0, 1)
    shot, sample, receiver = np.indices(values.shape)
    t = 0.008 * sample
    expected = ~np.isin(5 * shot + receiver, [1, 7, 8, 14]) & (t >= 0.02) & (t <= 0.467)
    np.testing.assert_array_equal(is_known, expected)
    assert_close(values, signal(shot, receiver, t) * expected, 1e-5)
    assert "4 of 15 traces are dead or missing" in data.warnings[0]


@pytest.mark.parametrize(
    ("numbers", "change", "message"),
    [
        (
            [8, 11],
            {81: 2460},
            r"shot 2, at \(250, 450\), .* 'R4' at \(245, 420\), but one at \(246",
        ),
        (range(15), {41: 410}, "shot 1, .* 'R1'"),
        (range(10, 15), {73: 4130}, r"shot 3, .* nearest source is at \(413, 470\)"),
        ([3], {81: 1400}, "shot 1, .* different traces .* 'R1'"),
        ([3], {117: 2000}, "intervals of 2000 and 3000"),
        (range(15), {29: 2}, "no live sample"),
    ],
)
def test_other_data_is_refused_by_its_first_difference(
    prepared, tmp_path, numbers, change, message
):
    traces = field_traces(0.003 * np.arange(50))
    for number in numbers:
        traces[number][0].update(change)
    with pytest.raises(InputError, match=message):
        ObservedData.open(written(tmp_path / "field.sgy", traces), prepared)


def test_a_file_that_is_cut_short_or_is_no_segy_is_refused(prepared, survey, tmp_path):
    whole = (survey / "data.segy").read_bytes()
    for content in whole[:-100], whole[:3600], b"", b"time,u\n" * 1000:
        (tmp_path / "bad.segy").write_bytes(content)
        with pytest.raises(InputError, match="SEG-Y"):
            ObservedData.open(tmp_path / "bad.segy", prepared)


def test_a_case_may_take_some_of_the_shots_in_its_own_order(prepared, survey):
    some = replace(prepared, shots=prepared.shots[::-2])
    expected = ObservedData.open(survey / "data", prepared).shot(2)[0]
    assert_close(ObservedData.open(survey / "data.segy", some).shot(0)[0], expected, 1e-7)


def test_receivers_that_the_case_lacks_are_left_out_with_a_warning(prepared, survey):
    fewer = shot_cases(load_case(survey / "case.toml", ["receivers.line.count=3"]))
    data = ObservedData.open(survey / "data", replace(prepared, shots=fewer))
    assert "6 traces stand where the case has no receiver" in data.warnings[0]
    assert_close(data.shot(1)[0], ObservedData.open(survey / "data", prepared).shot(1)[0][:, ::2])


def test_elastic_components_go_by_their_codes(survey, tmp_path):
    pairs = field_traces(np.arange(4.0))
    traces = [(header | {29: code}, code + 0 * x) for header, x in pairs for code in (12, 14)]
    records = read_segy_shots(written(tmp_path / "field.sgy", traces), 2, True, ("u",))
    for shot in match_shots(shot_cases(load_case(survey / "case.toml")), records, 2, 2):
        assert shot.recorded.read()[shot.traces, 0].tolist() == [[14, 12]] * 5
