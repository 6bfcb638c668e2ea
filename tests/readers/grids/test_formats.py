"""Every format of grid gives the same values, and a grid that does not fit says why."""

import tracemalloc
from contextlib import suppress

import h5py
import numpy as np
import pytest
import segyio
from hypothesis import given, settings
from hypothesis import strategies as st

from wavegc.case.grids import Grid
from wavegc.errors import InputError

# Linear in each index, so that interpolation is exact; and whole, so that every type holds it.
VALUES = np.fromfunction(lambda i, j: 1500 + 30 * i + 7 * j + i * j, (6, 5), dtype="f4")
PLACE = {"origin": [100, 0], "spacing": [10, -5]}
INDICES = np.vstack([np.random.default_rng(1).uniform(0, [5, 4], (20, 2)), [[0, 0], [5, 4]]])
POINTS = PLACE["origin"] + INDICES * PLACE["spacing"]
EXPECTED = 1500 + INDICES @ [30, 7] + INDICES.prod(axis=1)


def grid(path, **keys):
    return Grid.model_validate({"file": path, **PLACE, **keys})


def write_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


def write_segy(path, values=VALUES, code=1, endian="big"):
    spec = segyio.spec()
    spec.format, spec.endian = code, endian
    spec.samples, spec.tracecount = range(values.shape[1]), len(values)
    with segyio.create(path, spec) as file:
        file.trace = values.astype(file.dtype)


@pytest.mark.parametrize(
    ("name", "write", "keys"),
    [
        ("a.bin", VALUES.tofile, {"shape": [6, 5]}),
        ("a.bin", VALUES.astype(">f4").tofile, {"shape": [6, 5], "byte_order": "big"}),
        (
            "a.bin",
            (VALUES / 8).astype("f8").tofile,
            {"shape": [6, 5], "dtype": "float64", "scale": 8},
        ),
        ("a", lambda p: p.write_bytes(b"head" + VALUES.tobytes()), {"shape": [6, 5], "offset": 4}),
        ("a.npy", lambda p: np.save(p, np.asfortranarray(VALUES.astype(">i4"))), {}),
        ("a.h5", lambda p: write_hdf5(p, **{"model/vp": VALUES, "x": np.arange(6)}), {}),
        ("a.nc", lambda p: write_hdf5(p, vp=VALUES, vs=VALUES / 2), {"dataset": "/vp"}),
        ("a.sgy", write_segy, {}),
        ("a.SEGY", lambda p: write_segy(p, code=5, endian="little"), {}),
        ("a.segy", lambda p: write_segy(p, code=3), {"shape": [6, 5]}),
    ],
)
def test_every_format_interpolates_exactly(tmp_path, name, write, keys):
    write(tmp_path / name)
    sampled = grid(tmp_path / name, **keys)
    np.testing.assert_allclose(sampled(POINTS), EXPECTED, rtol=1e-13)
    np.testing.assert_allclose(sampled(POINTS[3:4]), EXPECTED[3:4], rtol=1e-13)
    assert sampled(np.empty((0, 2))).shape == (0,)


def test_a_segy_cube_takes_its_lines_from_the_headers(tmp_path):
    cube = np.fromfunction(lambda i, j, k: 1 + i + 10 * j + 100 * k, (3, 4, 5), dtype="f4")
    segyio.tools.from_array(tmp_path / "a.sgy", cube)
    sampled = grid(tmp_path / "a.sgy", origin=[0, 0, 0], spacing=[1, 1, 1])
    assert sampled(np.array([[1.5, 2.25, 3.5]])) == pytest.approx([375])


@pytest.mark.parametrize("name", ["small", "small-lsb", "f3", "f3-lsb"])
def test_real_segy_files_match_segyio(data_file, name):
    with segyio.open(data_file(f"segy/{name.removesuffix('-lsb')}.sgy")) as file:
        traces = file.trace.raw[:]
    sampled = grid(data_file(f"segy/{name}.sgy"), origin=[0, 0], spacing=[1, 1], floor=1)
    points = np.moveaxis(np.indices(traces.shape), 0, -1)
    np.testing.assert_array_equal(sampled(points), np.maximum(traces, 1))


def test_the_water_of_a_real_model_needs_a_floor(data_file):
    path, surface = data_file("velocity/avenir.segy"), np.array([[130.0, 0.0]])
    with pytest.raises(InputError, match=r"sample \[3, 0\], at \(130, 0\), is 0.*floor"):
        grid(path)(surface)
    assert grid(path, floor=1500)(surface) == [1500]


@pytest.mark.parametrize("bad", [0, -1, np.nan])
def test_a_bad_sample_matters_only_where_it_is_used(tmp_path, bad):
    values = VALUES.copy()
    values[2, 1] = bad
    np.save(tmp_path / "a.npy", values)
    with pytest.raises(InputError, match=r"sample \[2, 1\], at \(120, -5\)"):
        grid(tmp_path / "a.npy")(np.array([[121.0, -6]]))
    beside = np.array([[110.0, -5], [130, -5]])
    assert grid(tmp_path / "a.npy")(beside).tolist() == [VALUES[1, 1], VALUES[3, 1]]
    assert grid(tmp_path / "a.npy", floor=9)(np.array([[120.0, -5]])) == [9]


@pytest.mark.parametrize(
    ("name", "write", "keys", "message"),
    [
        ("a.bin", VALUES.tofile, {}, "add shape.*30 samples"),
        ("a.bin", VALUES.tofile, {"shape": [6, 6]}, "needs 144 bytes, but the file has 120"),
        ("a.bin", VALUES.astype("f8").tofile, {"shape": [6, 5]}, 'dtype = "float64"'),
        ("a.bin", VALUES.astype(">f4").tofile, {"shape": [6, 5]}, 'byte_order = "big"'),
        ("a.bin", VALUES.tofile, {"shape": [6, 5], "spacing": [10, 5]}, "y spacing .* sign"),
        ("a.bin", VALUES.tofile, {"shape": [5, 6]}, "x = 100 to 140, .* reaches x = 150"),
        ("a.sgy", write_segy, {"shape": [5, 6]}, r"has shape \[6, 5\]"),
        ("a.sgy", write_segy, {"dtype": "int16"}, "does not apply"),
        ("a.sgy", VALUES.tofile, {}, "not SEG-Y"),
        ("a.npy", lambda p: np.save(p, VALUES.astype(object)), {}, "cannot be read as .npy"),
        ("a.npy", lambda p: np.save(p, VALUES.ravel()), {}, "one axis for each"),
        ("a.h5", lambda p: write_hdf5(p, vp=VALUES, vs=VALUES), {}, "dataset.*vp, vs"),
    ],
)
def test_a_grid_that_does_not_fit_says_why(tmp_path, name, write, keys, message):
    write(tmp_path / name)
    with pytest.raises(InputError, match=message):
        grid(tmp_path / name, **keys)(POINTS)


def test_a_raw_file_with_its_axes_swapped_is_recognised(tmp_path):
    layers = np.fromfunction(lambda i, j: 1500 + 20 * j + i, (70, 40), dtype="f4")
    layers.tofile(tmp_path / "a.bin")
    corner = np.array([[100.0, 0]])
    assert grid(tmp_path / "a.bin", shape=[70, 40])(corner) == [1500]
    assert not grid(tmp_path / "a.bin", shape=[70, 40]).load(2).warnings
    (doubt,) = grid(tmp_path / "a.bin", shape=[40, 70]).load(2).warnings
    assert 'smooth with shape = [70, 40] or with order = "F"' in doubt


def test_a_stated_byte_order_is_believed_with_a_warning(tmp_path):
    VALUES.tofile(tmp_path / "a.bin")
    loaded = grid(tmp_path / "a.bin", shape=[6, 5], byte_order="big").load(2)
    np.testing.assert_array_equal(loaded.window(), VALUES.byteswap())
    assert 'byte_order = "little"' in loaded.warnings[0]


@pytest.mark.parametrize("shape", [(10, 400), (400, 10), (64, 32)])
@pytest.mark.parametrize("axis", [0, 1])
def test_a_model_that_varies_along_one_axis_is_not_taken_for_swapped(tmp_path, shape, axis):
    (1 + np.indices(shape)[axis]).astype("f4").tofile(tmp_path / "a.bin")
    assert not grid(tmp_path / "a.bin", shape=shape).load(2).warnings
    assert grid(tmp_path / "a.bin", shape=shape)(np.array([[110.0, -5]])) == [2]


def test_a_large_grid_is_never_read_whole(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("vp", (20_000, 20_000), "f4", fillvalue=2.0, chunks=True)
    corners = np.array([[0.0, 0], [19_999, 19_999]])
    tracemalloc.start()
    values = grid(tmp_path / "a.h5", origin=[0, 0], spacing=[1, 1])(corners)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert values.tolist() == [2, 2]
    assert peak < 20e6


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(["a.sgy", "a.npy"]), st.integers(0, 700), st.binary(max_size=4))
def test_a_damaged_file_gives_values_or_a_message(tmp_path_factory, name, place, damage):
    path = tmp_path_factory.getbasetemp() / name
    write_segy(path) if name == "a.sgy" else np.save(path, VALUES)
    data = path.read_bytes()
    at = 3200 + place if name == "a.sgy" else place % len(data)
    path.write_bytes(data[:at] + (damage + data[at + len(damage) :] if damage else b""))
    with suppress(InputError):
        assert (grid(path)(POINTS) > 0).all()
