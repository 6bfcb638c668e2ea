"""netCDF 3 and 4 and GMT grids lie where their coordinates say, with their values unpacked."""

from itertools import permutations

import numpy as np
import pytest

from tests.readers.grids.samples import (
    CUBE,
    SECTION,
    X,
    Y,
    Z,
    assert_is_the_model,
    load,
    write_netcdf3,
    write_netcdf4,
)
from wavegc.errors import InputError

PACKING = {"scale_factor": 0.5, "add_offset": 1000.0}
PACKED = (2 * (SECTION - 1000)).astype("i2")


@pytest.fixture(params=[write_netcdf3, write_netcdf4])
def write(request, tmp_path):
    def written(variables, **attributes):
        request.param(tmp_path / "model", variables, **attributes)
        return tmp_path / "model"

    return written


def section(values=SECTION, attributes=(), x=("x", X, {}), z=("z", Z, {})):
    """With the vertical axis first, as is usual."""
    axes = {name: ((name,), along, own) for name, along, own in (x, z)}
    return axes | {"vp": ((z[0], x[0]), values.T, dict(attributes))}


@pytest.mark.parametrize(
    "variables",
    [
        section(),
        section(z=("y", Z, {})),
        section(x=("y", X, {})),
        section(SECTION[::-1, ::-1], x=("X", X[::-1], {}), z=("Z", Z[::-1], {})),
        section(z=("Depth", -Z, {"units": "m"})),
        section(z=("z", -Z, {"positive": "DOWN"})),
        section(z=("depth", Z, {"positive": "up"})),
        section(x=("along", X, {}), z=("level", -Z, {"standard_name": "depth"})),
        section(x=("b", X.astype("i4"), {"axis": "X"}), z=("a", Z.astype("f4"), {"axis": "Y"})),
        section(x=("x", X.astype("i2") // 50, {"scale_factor": 50.0})),
        section(PACKED, PACKING | {"_FillValue": np.int16(-1), "valid_range": np.int16([0, 2000])}),
        section(PACKED, PACKING | {"valid_range": [1500.0, 1800.0]}),
        section(
            (SECTION * 32).astype("u2").view("i2"), {"_Unsigned": "true", "scale_factor": 1 / 32}
        ),
        section() | {"vp": (("time", "z", "y", "x"), SECTION.T[None, :, None], {})},
        section()
        | {"x_bnds": (("x", "nv"), X[:, None] + [-25, 25], {})}
        | {"x": (("x",), X, {"bounds": "x_bnds"})},
        {"x": (("i",), X, {}), "z": (("k",), Z, {}), "vp": (("k", "i"), SECTION.T, {})},
    ],
)
def test_a_section_reads_however_it_is_stored(write, variables):
    assert_is_the_model(load(write(variables)))


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_a_cube_reads_in_any_order_of_its_axes(write, order):
    axes = {"x": X, "y": Y[::-1], "depth": -Z}
    values = (tuple(list(axes)[i] for i in order), CUBE[:, ::-1].transpose(order), {})
    variables = {name: ((name,), along, {}) for name, along in axes.items()} | {"vp": values}
    assert_is_the_model(load(write(variables), 3))


@pytest.mark.parametrize(
    ("values", "hole", "attributes"),
    [
        (SECTION, np.nan, {}),
        (SECTION.astype("f4"), 9.96921e36, {}),
        (SECTION.astype("f4"), 9999.9, {"missing_value": np.float64(9999.9)}),
        (SECTION, 7, {"missing_value": np.array([5.0, 7.0])}),
        (SECTION, 9999, {"missing_value": "9999"}),
        (SECTION, 9999, {"valid_max": 8000.0}),
        (PACKED, 32767, PACKING | {"_FillValue": np.int16(32767)}),
        (PACKED, -32767, PACKING),
        (PACKED, 3, PACKING | {"valid_range": np.int16([10, 2000])}),
        (PACKED, -1, PACKING | {"_Unsigned": "true", "_FillValue": np.int16(-1)}),
    ],
)
def test_a_missing_value_is_named_by_its_place(write, values, hole, attributes):
    values = values.copy()
    values[2, 1] = hole
    path = write(section(values, attributes))
    with pytest.raises(InputError, match="no value at x = 200, z = -10"):
        load(path)(np.array([[210.0, -12]]))
    assert load(path)(np.array([[100.0, -10]])) == [1570]
    assert load(path, floor=9)(np.array([[200.0, -10]])) == [9]


def test_dataset_picks_one_of_several_variables(write):
    path = write(section() | {"rho": (("x", "z"), SECTION + 1, {})})
    assert_is_the_model(load(path, dataset="VP"))
    with pytest.raises(InputError, match=r"dataset.*(vp, rho|rho, vp)$"):
        load(path)


def test_dimensions_without_coordinates_still_order_the_axes(write):
    path = write({"vp": (("nz", "nx"), SECTION.T, {})})
    assert_is_the_model(load(path, origin=[100, 0], spacing=[50, -10]))
    with pytest.raises(InputError, match="spacing is missing"):
        load(path)


def test_single_precision_coordinates_far_from_zero_cover_their_ends(write):
    x = 6543210.3 + 12.7 * np.arange(5)
    grid = load(write(section(x=("x", x.astype("f4"), {}))))
    np.testing.assert_allclose(grid(np.stack([x, 0 * x], axis=1)), SECTION[:, 0], atol=1)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        (section(z=("z", np.array([0.0, -10, -20, -40]), {})), "-20 is followed by -40"),
        (section(z=("z", np.array([0.0, -10, np.nan, -30]), {})), "entry 2 of its coordinate z"),
        (section(x=("lon", X, {})), "in degrees"),
        (section(x=("x", X, {"units": "m"}), z=("z", Z / 1e3, {"units": "km"})), r"\[50, -10\]"),
        (section(x=("depth", X, {})), "point the same way"),
        ({"vp": (("time", "z", "x"), np.ones((2, 4, 5)), {})}, r"time \(2\).*must be 2D"),
    ],
)
def test_coordinates_that_make_no_regular_grid_are_refused(write, variables, message):
    with pytest.raises(InputError, match=message):
        load(write(variables))


def test_axes_with_unknown_names_are_taken_as_stored_with_a_warning(write):
    variables = section(x=("a", X, {}), z=("b", Z, {})) | {"vp": (("a", "b"), SECTION, {})}
    assert_is_the_model(load(write(variables)), warns=True)


@pytest.mark.parametrize(
    ("z", "keys", "warns"),
    [
        (("z", Z, {}), {"spacing": [50, -10]}, False),
        (("z", Z, {}), {"spacing": [50, 10], "origin": [100, -30]}, False),
        (("z", Z, {}), {"origin": [100, -30]}, False),
        (("depth", -Z, {}), {"spacing": [50, 10]}, False),
        (("depth", -Z / 1000, {"units": "km"}), {"spacing": [50, -10]}, False),
        (("z", -Z, {}), {"spacing": [50, -10]}, True),
        (("z", Z + 700, {}), {"spacing": [50, -10], "origin": [100, 0]}, True),
        (("z", np.arange(4.0), {}), {"spacing": [50, -10], "origin": [100, 0]}, True),
    ],
)
def test_stated_keys_agree_with_the_file_or_overrule_it_aloud(write, z, keys, warns):
    assert_is_the_model(load(write(section(z=z)), **keys), warns)


@pytest.mark.parametrize(
    "keys", [{"spacing": [25, -10]}, {"origin": [0, 0]}, {"origin": [100, 5], "spacing": [50, 10]}]
)
def test_stated_keys_with_two_meanings_are_refused(write, keys):
    with pytest.raises(InputError, match=r"its own . runs from"):
        load(write(section()), **keys)


def test_other_units_are_pointed_out(write):
    path = write(section(x=("x", X / 1e3, {"units": "km"}), z=("z", Z / 1e3, {"units": "km"})))
    with pytest.raises(InputError, match=r"not cover.*in km.*spacing = \[50, -10\]"):
        assert_is_the_model(load(path))
    assert "in ft" in load(write(section(x=("x", X, {"units": "ft"})))).warnings[0]


def old_gmt(node_offset):
    reach = node_offset * np.array([-0.5, 0.5])
    return {
        "x_range": (("side",), [100, 300] + 50 * reach, {"units": "user_x_unit"}),
        "y_range": (("side",), [-30, 0] + 10 * reach, {}),
        "spacing": (("side",), np.array([50.0, 10]), {}),
        "dimension": (("side",), np.int32([5, 4]), {}),
        "z": (("xysize",), PACKED.T.ravel(), PACKING | {"node_offset": np.int32(node_offset)}),
    }


@pytest.mark.parametrize("node_offset", [0, 1])
@pytest.mark.parametrize("layout", ["old", "new"])
def test_a_gmt_grid_covers_its_pixels_but_not_beyond_its_nodes(write, layout, node_offset):
    if layout == "old":
        grid = load(write(old_gmt(node_offset)))
    else:
        variables = section(SECTION[:, ::-1], z=("y", Z[::-1], {}))
        variables["z"] = variables.pop("vp")
        grid = load(write(variables, node_offset=np.int32(node_offset)))
    assert_is_the_model(grid)
    corner = np.array([[75.0, 5]])
    if node_offset:
        assert grid(corner) == [1550]
    with pytest.raises(InputError, match="does not cover"):
        grid(corner - node_offset)
