"""Which format a grid file has, and the checks that all formats share."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from wavegc.arrays import Values
from wavegc.errors import InputError
from wavegc.readers.grids.gmt import is_old_gmt, read_old_gmt
from wavegc.readers.grids.hdf5 import hdf5_variables
from wavegc.readers.grids.matlab import read_matlab5, read_matlab73
from wavegc.readers.grids.netcdf import NetcdfVariable, netcdf3_variables, read_variable
from wavegc.readers.grids.npy import read_npy
from wavegc.readers.grids.raw import read_raw
from wavegc.readers.grids.samples import GridFile, Samples
from wavegc.readers.grids.segy import looks_like_segy, read_segy
from wavegc.readers.grids.xyz import read_xyz
from wavegc.readers.regular_grid import Window
from wavegc.readers.text import looks_like_text


def _read_netcdf(
    grid: GridFile, variables: Mapping[str, NetcdfVariable], attributes: Mapping[str, Any]
) -> Samples:
    if is_old_gmt(variables):
        return read_old_gmt(grid, variables)
    return read_variable(grid, variables, attributes)


FORMAT_KEYS = ("dataset", "dtype", "byte_order", "offset", "order")
# Each format's reader, and the keys that apply to it.
_FORMATS: dict[str, tuple[Callable[[GridFile], Samples], tuple[str, ...]]] = {
    "raw": (read_raw, ("dtype", "byte_order", "offset", "order")),
    ".npy": (read_npy, ()),
    "HDF5 or netCDF 4": (lambda grid: _read_netcdf(grid, *hdf5_variables(grid)), ("dataset",)),
    "netCDF 3": (lambda grid: _read_netcdf(grid, *netcdf3_variables(grid)), ("dataset",)),
    "MATLAB": (read_matlab5, ("dataset",)),
    "MATLAB 7.3": (read_matlab73, ("dataset",)),
    "SEG-Y": (read_segy, ("byte_order",)),
    "text columns": (read_xyz, ("dataset",)),
}
_HDF5 = b"\x89HDF\r\n\x1a\n"
_BY_SIGNATURE = {
    (b"\x93NUMPY",): ".npy",
    (_HDF5,): "HDF5 or netCDF 4",
    (b"CDF\x01", b"CDF\x02"): "netCDF 3",
    (b"MATLAB 7.3",): "MATLAB 7.3",
    (b"MATLAB 5.0",): "MATLAB",
}
_BY_SUFFIX = {
    (".npy",): ".npy",
    (".h5", ".hdf5", ".hdf"): "HDF5 or netCDF 4",
    (".sgy", ".segy"): "SEG-Y",
}
_BY_SUFFIX_UNLESS_SHAPED = {  # a file that has a stated shape and no signature is raw
    (".mat",): "MATLAB",
    (".nc", ".nc4"): "netCDF 3",
    (".xyz", ".csv", ".tsv", ".txt"): "text columns",
}
_UNREADABLE = {
    (b"version https://git-lfs",): "only a Git LFS pointer; fetch the data with git lfs pull",
    (b"\x1f\x8b\x08", b"PK\x03\x04"): "a compressed archive; unpack it, and name the grid within",
    (b"CDF\x05",): "netCDF of the kind CDF-5; convert it with nccopy -k nc4 OLD NEW",
    (b"DSAA", b"DSBB", b"DSRB"): "a Surfer grid; convert it with gmt grdconvert OLD NEW.nc",
    (b"ncols", b"NCOLS"): "an Esri ASCII grid; convert it with gmt grdconvert OLD NEW.nc",
    (b"II*\0", b"MM\0*"): "a TIFF image; convert it with gdal_translate OLD NEW.nc",
    (b"# Created by Octave",): "in Octave's text format; write it with save -v7",
}


def read_grid(grid: GridFile) -> Samples:
    """A file's samples, once it is seen to agree with what the case says of it."""
    with _reading(grid, "a grid"):
        kind = _format(grid)
    reader, keys = _FORMATS[kind]
    for key in FORMAT_KEYS:
        if key not in keys and getattr(grid, key) is not None:
            raise grid.mistake(f"{key} does not apply to its format, {kind}; remove it")
    with _reading(grid, kind):
        stored = reader(grid)
    samples = stored.transposed(stored.essential_axes(grid.dim))
    _check_shape(grid, samples.shape)

    def read(window: Window) -> Values:
        with _reading(grid, kind):
            return samples.read(window)

    return replace(samples, read=read)


@contextmanager
def _reading(grid: GridFile, kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has many ways to report a damaged file
        raise grid.mistake(
            f"cannot be read as {kind} ({error}); is it complete and of that format?"
        ) from None


def _format(grid: GridFile) -> str:
    """By the file's content as far as that tells, and then by its name."""
    with grid.path.open("rb") as file:
        start = file.read(8192)
    size, suffix = grid.path.stat().st_size, grid.path.suffix.lower()
    if not size:
        raise grid.mistake("the file is empty; was it written to its end?")
    for signatures, kind in _BY_SIGNATURE.items():
        if start.startswith(signatures):
            return kind
    if any(start.startswith(_HDF5, block) for block in (512, 1024, 2048, 4096)):
        return "HDF5 or netCDF 4"  # after a block of the writer's own
    # Raw numbers can start with any bytes, and so can a header that the case skips.
    if grid.offset is None and size != _raw_size(grid):
        for signatures, problem in _UNREADABLE.items():
            if start.startswith(signatures):
                raise grid.mistake(problem)
        if looks_like_segy(start, size):
            return "SEG-Y"
    if grid.offset is None and looks_like_text(start):
        return "text columns"
    by_suffix = _BY_SUFFIX | ({} if grid.shape else _BY_SUFFIX_UNLESS_SHAPED)
    return next((kind for suffixes, kind in by_suffix.items() if suffix in suffixes), "raw")


def _raw_size(grid: GridFile) -> int:
    return math.prod(grid.shape or (0,)) * np.dtype(grid.dtype or "float32").itemsize


def _check_shape(grid: GridFile, shape: tuple[int, ...]) -> None:
    if len(shape) != grid.dim or not all(shape):
        raise grid.mistake(
            f"it holds an array of shape {list(shape)}, but it must be {grid.dim}D; "
            "a grid has one axis for each of the mesh's"
        )
    if grid.shape not in (None, shape):
        raise grid.mistake(
            f"it has shape {list(shape)}, not {list(grid.shape or ())}; "
            "remove shape, since the file knows its own"
        )
