"""The three kinds of wavelet agree, in their values and in three derivatives."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wavegc.case.sources import Source
from wavegc.case.wavelets import wavelet
from wavegc.errors import InputError
from wavegc.readers.wavelets import read_wavelet

RICKER = "(1 - 2*(pi*10*(t - 0.2))^2) * exp(-(pi*10*(t - 0.2))^2)"
TIMES = np.linspace(0, 0.5, 173)


def made(**keys):
    return wavelet(Source.model_validate({"position": [0, 0], **keys}))


def from_text(folder, text, **keys):
    (folder / "w.csv").write_text(text)
    return made(wavelet={"file": folder / "w.csv"}, **keys)


def test_the_ricker_wavelet_peaks_at_one_after_its_delay():
    assert made(frequency=10)(0.15, 0) == 1


@pytest.mark.parametrize("derivative", range(4))
def test_the_ricker_wavelet_equals_its_formula(derivative):
    expected = made(wavelet=RICKER)(TIMES, derivative)
    ours = made(frequency=10, delay=0.2)(TIMES, derivative)
    np.testing.assert_allclose(ours, expected, atol=1e-13 * np.abs(expected).max())


@pytest.mark.parametrize("derivative", range(4))
def test_a_sampled_wavelet_converges_at_the_order_of_its_spline(tmp_path, derivative):
    exact, errors = made(wavelet=RICKER), []
    for count in (101, 201):
        times = np.linspace(-0.2, 0.2, count)
        rows = "".join(f"{t:25.16E} {exact(t + 0.2, 0):25.16E}\n" for t in times)
        sampled = from_text(tmp_path, rows, delay=0.2)
        errors.append(np.abs(sampled(TIMES, derivative) - exact(TIMES, derivative)).max())
    assert np.log2(errors[0] / errors[1]) > 7.5 - derivative


@pytest.mark.parametrize(
    "text",
    [
        "0,0\n1,2\n1.5,1",
        "Time (s);Value\n0;0\n1,0;2\n1,5;1",
        "w\tt\n0\t0\n2\t1\n1\t1.5",
        "n,time,value,note\n1,0,0,\n2,1,2,peak\n3,1.5,1,",
    ],
)
def test_few_samples_are_joined_by_lines_and_zero_beyond(tmp_path, text):
    assert from_text(tmp_path, text)([-1, 0.25, 1.5, 2], 0).tolist() == [0, 0.5, 1, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\n2\n3\n", "two or more numbers"),
        ("0,1\n", "two samples"),
        ("0,1\n1,2\n1,3\n", "line 3: .*must increase"),
        ("0,1\n1,nan\n", "line 2: 'nan'"),
        ("t,w\n0,1O\n1,2\n2,3\n", "line 2"),
        ("t,w\n#DIV/0!,1\n1,2\n2,3\n", "line 2"),
        ("0,1,2\n1,2,3\n", "line 1: it has 3 columns"),
    ],
)
def test_a_bad_file_is_named_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        from_text(tmp_path, text)


def test_specfem_traces_read_as_they_are(data_file):
    path = data_file("seismograms/acoustic-specfem2d.dat")
    np.testing.assert_array_equal(read_wavelet(path), np.loadtxt(path).T)


NUMBERS = st.floats().map(repr) | st.sampled_from(["", "t", "1,5", '"'])


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.lists(st.floats(), max_size=20).map(sorted), st.lists(NUMBERS, min_size=1, max_size=2))
def test_any_file_gives_a_wavelet_or_a_message(tmp_path_factory, times, values):
    text = "\n".join(f"{t!r} {values[i % len(values)]}" for i, t in enumerate(times))
    with suppress(InputError):
        assert np.isfinite(from_text(tmp_path_factory.getbasetemp(), text)(TIMES, 0)).all()
