"""Raw numbers in either order of the axes, alone or as a Fortran record."""

import numpy as np
import pytest
from scipy.io import FortranFile

from tests.readers.grids.samples import CUBE, SECTION, assert_is_the_model, load
from wavegc.errors import InputError

KEYS = {"shape": [5, 4], "origin": [100, 0], "spacing": [50, -10], "order": "F"}


def write_records(path, *arrays, marker="<u4"):
    with FortranFile(path, "w", marker) as file:
        for array in arrays:
            file.write_record(array.T)


@pytest.mark.parametrize("marker", ["<u4", ">u4", "<u8", ">u8"])
@pytest.mark.parametrize("dtype", ["float32", "float64", "int16"])
def test_a_record_shows_its_markers_and_its_byte_order(tmp_path, marker, dtype):
    values = SECTION.astype(np.dtype(dtype).newbyteorder(marker[0]))
    write_records(tmp_path / "a.bin", values, marker=marker)
    assert_is_the_model(load(tmp_path / "a.bin", dtype=dtype, **KEYS))
    assert_is_the_model(load(tmp_path / "a.bin", dtype=dtype, offset=int(marker[2]), **KEYS))


def test_a_stream_with_the_first_axis_fastest(tmp_path):
    CUBE.astype("f4").T.tofile(tmp_path / "a.bin")
    keys = {"shape": [5, 3, 4], "origin": [100, 0, 0], "spacing": [50, 20, -10], "order": "f"}
    assert_is_the_model(load(tmp_path / "a.bin", 3, **keys))


def test_a_record_after_another_needs_an_offset(tmp_path):
    write_records(tmp_path / "a.bin", np.int32([5, 4]), SECTION.astype("f4"))
    with pytest.raises(InputError, match="several Fortran records"):
        load(tmp_path / "a.bin", **KEYS)
    assert_is_the_model(load(tmp_path / "a.bin", offset=16, **KEYS))


def test_a_square_record_asks_for_its_order(tmp_path):
    write_records(tmp_path / "a.bin", SECTION[:4].astype("f4"))
    keys = {"shape": [4, 4], "spacing": [50, -10]}
    assert 'order = "F"' in load(tmp_path / "a.bin", **keys).warnings[0]
    assert not load(tmp_path / "a.bin", order="C", **keys).warnings
