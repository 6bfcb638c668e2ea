"""netCDF 3, and the conventions of netCDF (CF) for packing, missing values and coordinates."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from wavegc.arrays import Values
from wavegc.readers.grids.coordinates import Coordinate, arranged
from wavegc.readers.grids.samples import GridFile, Samples
from wavegc.readers.regular_grid import Window

# What netCDF leaves in samples that were never written. Bytes have no such value.
_DEFAULT_FILL = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}


@dataclass(frozen=True)
class NetcdfVariable:
    """An array with its attributes. It has no `dimensions` if the file does not name them."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    dimensions: tuple[str, ...]
    attributes: Mapping[str, Any]
    read_stored: Callable[[Window], Values]

    def text(self, name: str) -> str:
        """An attribute as text, or "" if there is none."""
        value = next(iter(np.ravel(self.attributes.get(name, ""))), "")
        return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()

    def read(self, window: Window) -> Values:
        """The unpacked values, with NaN for the missing ones."""
        stored = self._unsigned(self.read_stored(window))
        values = stored
        if self.is_packed:
            scale, offset = self._numbers("scale_factor", 1), self._numbers("add_offset", 0)
            values = stored.astype(float) * float(scale[0]) + float(offset[0])
        missing = np.isin(stored, self._fill_values())
        bounds = self._numbers("valid_range")
        for limits, is_beyond in (
            ([*self._numbers("valid_min"), *bounds[:1]], np.less),
            ([*self._numbers("valid_max"), *bounds[1:]], np.greater),
        ):
            for limit in limits:
                # Limits refer to the stored numbers, unless their type shows that they do not.
                is_unpacked = limit.dtype.kind == "f" and self.dtype.kind != "f"
                missing |= is_beyond(values if is_unpacked else stored, limit)
        return np.where(missing, np.nan, values) if missing.any() else values

    def read_all(self) -> Values:
        return self.read(tuple(slice(0, count) for count in self.shape))

    @property
    def is_packed(self) -> bool:
        return "scale_factor" in self.attributes or "add_offset" in self.attributes

    def _fill_values(self) -> list[Any]:
        fills = [*self._numbers("_FillValue"), *self._numbers("missing_value")]
        is_default = "_FillValue" not in self.attributes and not self.text("_Unsigned")
        if is_default and self.dimensions and self.dtype.str[1:] in _DEFAULT_FILL:
            fills.append(self.dtype.type(_DEFAULT_FILL[self.dtype.str[1:]]))
        return fills

    def _numbers(self, name: str, *default: float) -> Values:
        numbers = np.ravel(self.attributes.get(name, default))
        if numbers.dtype.kind not in "fiu":
            numbers = np.array(self.text(name).replace(",", " ").split(), float)
        if name in ("scale_factor", "add_offset"):
            return numbers
        if self.dtype.kind == "f":  # -999.9 in double precision must match it in single
            with np.errstate(over="ignore"):
                return numbers.astype(self.dtype)
        return self._unsigned(numbers) if numbers.dtype.kind == "i" else numbers

    def _unsigned(self, numbers: Values) -> Values:
        """netCDF 3 has signed integers only, and an attribute for those that are not."""
        if self.dtype.kind == "i" and self.text("_Unsigned").lower() == "true":
            return numbers.astype(f"u{self.dtype.itemsize}")
        return numbers


def netcdf3_variables(grid: GridFile) -> tuple[dict[str, NetcdfVariable], Mapping[str, Any]]:
    """The variables of a netCDF 3 file, and its global attributes."""
    from scipy.io import netcdf_file

    def read(name: str, window: Window) -> Values:
        with netcdf_file(grid.path, mmap=True) as file:
            return np.array(file.variables[name].data[window])

    # Nothing that is kept may be a view of the memory map, or the file cannot be closed.
    with netcdf_file(grid.path, mmap=True) as file:
        variables = {
            name: NetcdfVariable(
                v.shape, v.data.dtype, v.dimensions, v._attributes, partial(read, name)
            )
            for name, v in file.variables.items()
        }
        return variables, file._attributes


def read_variable(
    grid: GridFile, variables: Mapping[str, NetcdfVariable], attributes: Mapping[str, Any]
) -> Samples:
    """The variable that holds the grid, placed by its coordinate variables if it has any."""
    auxiliary = {
        word
        for variable in variables.values()
        for word in f"{variable.text('coordinates')} {variable.text('bounds')}".split()
    }
    shapes = {
        name: variable.shape
        for name, variable in variables.items()
        if variable.dimensions != (name,) and name.rpartition("/")[2] not in auxiliary
    }
    chosen = grid.choose(list(variables), grid.fitting(shapes))
    variable = variables[chosen]
    grid.require_real(variable.dtype)
    samples = Samples(variable.shape, variable.read)
    if not variable.dimensions:
        return samples
    others = {name: other for name, other in variables.items() if name != chosen}
    has_cells = bool(np.any(np.ravel(attributes.get("node_offset", 0)) == 1))  # as GMT marks it
    coordinates = [_coordinate(name, others, has_cells) for name in variable.dimensions]
    for coordinate, count in zip(coordinates, variable.shape, strict=True):
        if coordinate.values is not None and len(coordinate.values) != count:
            raise grid.mistake(
                f"{chosen} has {count} samples along {coordinate.name}, which has "
                f"{len(coordinate.values)} values; was the file written to its end?"
            )
    return arranged(grid, samples, coordinates)


def _coordinate(
    dimension: str, variables: Mapping[str, NetcdfVariable], has_cells: bool
) -> Coordinate:
    """From the variable named as the dimension, or from one along it that is named as an axis."""
    along = {
        name: _described(name, variable, has_cells)
        for name, variable in variables.items()
        if variable.dimensions == (dimension,) and variable.dtype.kind in "fiu"
    }
    bare = Coordinate.named(dimension.rpartition("/")[2])
    axes = [name for name in along if along[name].axis is not None]
    axes = [name for name in axes if bare.axis in (None, along[name].axis)]
    name = axes[0] if len(axes) == 1 else dimension
    return replace(along[name], values=variables[name].read_all()) if name in along else bare


def _described(name: str, variable: NetcdfVariable, has_cells: bool) -> Coordinate:
    named = Coordinate.named(name.rpartition("/")[2])
    standard, long = (Coordinate.named(variable.text(k)) for k in ("standard_name", "long_name"))
    positive = variable.text("positive").lower()
    stated = {"x": 0, "y": 1, "z": 2}.get(variable.text("axis").lower())
    axes = (named.axis, stated, standard.axis, 2 if positive else None, long.axis)
    return Coordinate(
        named.name,
        next((axis for axis in axes if axis is not None), None),
        points_down=positive == "down" if positive else named.points_down or standard.points_down,
        unit=variable.text("units").lower() or named.unit,
        has_cells=has_cells or bool(variable.text("bounds")),
    )
