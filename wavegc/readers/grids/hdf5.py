"""HDF5 files. netCDF 4 is HDF5 whose dimensions are dimension scales, so it is read here too."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

from wavegc.arrays import Values
from wavegc.readers.grids.netcdf import NetcdfVariable
from wavegc.readers.grids.samples import GridFile
from wavegc.readers.regular_grid import Window

_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"  # netCDF's own marker
_RENAMED = "_nc4_non_coord_"  # before the name of a variable that a dimension also has


def hdf5_variables(grid: GridFile) -> tuple[dict[str, NetcdfVariable], Mapping[str, Any]]:
    """The datasets by their paths, and the file's own attributes."""
    import h5py

    def read(name: str, window: Window) -> Values:
        with h5py.File(grid.path, "r", locking=False) as file:
            storage = file[name].id.get_create_plist()
            for code, *_, title in map(storage.get_filter, range(storage.get_nfilters())):
                if not h5py.h5z.filter_avail(code):
                    raise grid.mistake(
                        f"it is compressed with {title.decode() or f'filter {code}'}, which this "
                        "HDF5 lacks; save it with zlib, or convert it with nccopy -d1 OLD NEW"
                    )
            return file[name][window]

    variables = {}

    def add(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.shape is not None:
            described = item.shape, item.dtype, _dimensions(item), _attributes(item)
            variable = NetcdfVariable(*described, partial(read, name))
            if not variable.text("NAME").startswith(_BARE_DIMENSION):
                variables[name.replace(_RENAMED, "")] = variable

    with h5py.File(grid.path, "r", locking=False) as file:
        file.visititems(add)
        return variables, _attributes(file)


def _dimensions(dataset: Any) -> tuple[str, ...]:
    """The path of each axis's dimension scale, or nothing unless every axis has one."""
    if dataset.is_scale and dataset.ndim == 1:
        return (dataset.name.lstrip("/"),)
    if dataset.is_scale and "_Netcdf4Coordinates" in dataset.attrs:
        # Named as its own first dimension. It can have no scales, so it lists their numbers.
        scales = (item for item in dataset.parent.values() if "CLASS" in item.attrs)
        names = {int(item.attrs.get("_Netcdf4Dimid", -1)): item.name for item in scales}
        return tuple(names[int(i)].lstrip("/") for i in dataset.attrs["_Netcdf4Coordinates"])
    if "DIMENSION_LIST" not in dataset.attrs or not all(map(len, dataset.dims)):
        return ()
    return tuple(axis[0].name.lstrip("/") for axis in dataset.dims)


def _attributes(item: Any) -> dict[str, Any]:
    """Those that hold numbers or text."""
    import h5py

    attributes = {}
    for name in item.attrs:
        try:
            value = item.attrs[name]
        except (OSError, TypeError):  # of a type that NumPy does not have
            continue
        if not isinstance(value, h5py.Empty) and not name.endswith("_LIST"):
            attributes[name] = value
    return attributes
