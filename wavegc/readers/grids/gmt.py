"""Grids in the old layout of GMT: netCDF with ranges for coordinates, and one long row of values.

GMT's present layout is ordinary netCDF.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from wavegc.arrays import Values
from wavegc.readers.grids.coordinates import Coordinate, arranged
from wavegc.readers.grids.netcdf import NetcdfVariable
from wavegc.readers.grids.samples import GridFile, Samples
from wavegc.readers.regular_grid import Window


def is_old_gmt(variables: Mapping[str, NetcdfVariable]) -> bool:
    return {"x_range", "y_range", "dimension", "z"} <= set(variables)


def read_old_gmt(grid: GridFile, variables: Mapping[str, NetcdfVariable]) -> Samples:
    """The values run from left to right in each row, and the rows from the top down."""
    z = variables[grid.choose(["z"], ["z"])]
    nx, ny = map(int, variables["dimension"].read_all())
    if z.shape != (nx * ny,):
        raise grid.mistake(f"its z has shape {list(z.shape)}, but its dimension is {nx} x {ny}")
    has_cells = z.text("node_offset") in ("1", "1.0")

    def coordinate(axis: int, count: int, direction: int) -> Coordinate:
        extent = variables[f"{'xy'[axis]}_range"]
        low, high = extent.read_all().astype(float)
        inset = (high - low) / count / 2 if has_cells else 0
        values = np.linspace(low + inset, high - inset, count)[::direction]
        unit = extent.text("units").lower()
        return Coordinate("xy"[axis], axis, values, unit=unit, has_cells=has_cells)

    def read(window: Window) -> Values:
        rows, columns = window
        return z.read((slice(rows.start * nx, rows.stop * nx),)).reshape(-1, nx)[:, columns]

    return arranged(grid, Samples((ny, nx), read), [coordinate(1, ny, -1), coordinate(0, nx, 1)])
