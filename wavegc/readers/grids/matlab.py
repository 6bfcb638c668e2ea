"""MATLAB's .mat files. A(i+1, j+1) is sample [i, j], and the field f of a struct s is "s.f"."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from wavegc.arrays import Values
from wavegc.readers.grids.hdf5 import hdf5_variables
from wavegc.readers.grids.samples import GridFile, Samples, parsed_once


@parsed_once
def read_matlab5(grid: GridFile) -> Samples:
    """Versions 4 to 7, which can only be read whole."""
    from scipy.io import loadmat, whosmat

    content = loadmat(grid.path, appendmat=False)
    masks = {name for name, _, kind in whosmat(grid.path, appendmat=False) if kind == "logical"}
    arrays = {
        path: array
        for name, value in content.items()
        if not name.startswith("__") and name not in masks
        for path, array in _numeric_arrays(name, value)
    }
    array = arrays[_chosen(grid, {name: array.shape for name, array in arrays.items()})]
    grid.require_real(array.dtype)
    return Samples.of(array)


def read_matlab73(grid: GridFile) -> Samples:
    """Version 7.3 is HDF5, in which each array has its axes reversed."""
    variables = {
        name.replace("/", "."): variable
        for name, variable in hdf5_variables(grid)[0].items()
        if not name.startswith("#")
        and variable.text("MATLAB_class") not in ("char", "cell", "logical")
        and "MATLAB_empty" not in variable.attributes
    }
    variable = variables[_chosen(grid, {name: one.shape for name, one in variables.items()})]
    grid.require_real(variable.dtype)
    reversed_axes = range(len(variable.shape))[::-1]
    return Samples(variable.shape, variable.read_stored).transposed(reversed_axes)


def _chosen(grid: GridFile, shapes: dict[str, tuple[int, ...]]) -> str:
    if not shapes:
        raise grid.mistake("it holds no array of numbers; save one that is not sparse or in a cell")
    return grid.choose(list(shapes), grid.fitting(shapes))


def _numeric_arrays(name: str, value: Any) -> Iterator[tuple[str, Values]]:
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _numeric_arrays(f"{name}.{field}", value[field].item())
    elif value.dtype.kind in "fiuc" and value.size:
        yield name, value
