"""The traces of a SEG-Y cube go where their headers say, in whatever order they are stored."""

import numpy as np
import pytest
import segyio

from tests.readers.grids.samples import CUBE, assert_is_the_model, load
from wavegc.errors import InputError

PLACE = {"origin": [100, 0, 0], "spacing": [50, 20, -10]}
BY_INLINE = list(np.ndindex(5, 3))
BY_CROSSLINE = sorted(BY_INLINE, key=lambda at: at[1])
SHUFFLED = [BY_INLINE[i] for i in np.random.default_rng(0).permutation(15)]


def line_numbers(i, j):
    return {189: 100 + 2 * i, 193: 7 + 5 * j}


def write(path, places, header=line_numbers):
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = 5, range(4), len(places)
    with segyio.create(path, spec) as file:
        for number, (i, j) in enumerate(places):
            file.header[number], file.trace[number] = header(i, j), CUBE[i, j].astype("f4")
    return path


@pytest.mark.parametrize("keys", [{}, {"shape": [5, 3, 4]}])
@pytest.mark.parametrize(
    ("places", "header"),
    [
        (BY_CROSSLINE, line_numbers),
        (BY_INLINE[::-1], line_numbers),
        (SHUFFLED, line_numbers),
        (SHUFFLED, lambda i, j: {181: 5000 * i, 185: 2000 * j}),
        (BY_CROSSLINE, lambda i, j: {193: j + 1}),
        (BY_INLINE, lambda i, j: {189: i + 1, 193: 3 * i + j}),
    ],
)
def test_any_sorting_gives_the_cube(tmp_path, places, header, keys):
    assert_is_the_model(load(write(tmp_path / "cube", places, header), 3, **PLACE, **keys))


def test_without_headers_the_shape_arranges_the_traces(tmp_path):
    path = write(tmp_path / "a.sgy", BY_INLINE, lambda i, j: {})
    assert_is_the_model(load(path, 3, shape=[5, 3, 4], **PLACE))
    with pytest.raises(InputError, match="give shape"):
        load(path, 3, **PLACE)


@pytest.mark.parametrize(
    ("places", "message"),
    [
        ([at for at in SHUFFLED if at != (2, 1)], "no trace at inline 104, crossline 12"),
        ([at for at in SHUFFLED if at[0] != 3], "no trace at inline 106, crossline 7"),
        (BY_INLINE[:-1], "no trace at inline 108, crossline 17"),
        ([*BY_INLINE, (0, 1)], "traces 2 and 16 both lie at inline 100, crossline 12"),
    ],
)
def test_a_missing_or_repeated_trace_is_named(tmp_path, places, message):
    with pytest.raises(InputError, match=message):
        load(write(tmp_path / "a.sgy", places), 3, **PLACE)


@pytest.mark.parametrize("name", ["small", "small-lsb", "f3"])
def test_real_cubes_match_segyio(data_file, name):
    cube = segyio.tools.cube(data_file(f"segy/{name.removesuffix('-lsb')}.sgy"))
    np.testing.assert_array_equal(load(data_file(f"segy/{name}.sgy"), 3, **PLACE).window(), cube)
