"""Raw numbers, with no header that describes them."""

from __future__ import annotations

import math

import numpy as np

from wavegc.arrays import Values
from wavegc.errors import InputError
from wavegc.readers.grids.samples import GridFile, Samples

RAW_TYPES = ("float32", "float64", "int16", "uint16", "int32")


def read_raw(grid: GridFile) -> Samples:
    dtype = np.dtype(grid.dtype or "float32").newbyteorder(">" if grid.byte_order == "big" else "<")
    size = grid.path.stat().st_size - (grid.offset or 0)
    if grid.shape is None:
        raise InputError(
            f"{grid.path}: a raw file does not know its shape; add shape = [nx, ny], "
            f"whose product is its {size // dtype.itemsize:,} samples"
        )
    count = math.prod(grid.shape)
    if size != count * dtype.itemsize:
        cure = {8 * count: 'add dtype = "float64"', 4 * count: "remove dtype"}.get(
            size, "correct shape, or skip a header with offset = BYTES"
        )
        raise InputError(
            f"{grid.path}: shape {list(grid.shape)} of {dtype.name} needs "
            f"{count * dtype.itemsize:,} bytes, but the file has {size:,} "
            f"({size / dtype.itemsize:,.10g} samples); {cure}"
        )
    array = np.memmap(grid.path, dtype, "r", grid.offset or 0, grid.shape)
    _check_byte_order(grid, array.reshape(-1))
    _check_axes(grid, array)
    return Samples.of(array)


def _check_byte_order(grid: GridFile, flat: Values) -> None:
    """Floats read in the wrong order have wild exponents."""
    if flat.dtype.kind != "f":
        return
    probe = np.array(flat[:: max(1, len(flat) // 251)])
    probe = probe[probe.view(f"u{probe.itemsize}") != 0]

    def wild(values: Values) -> int:
        with np.errstate(all="ignore"):
            return int(np.count_nonzero(~((values > 1e-9) & (values < 1e9))))

    if wild(probe) > len(probe) / 4 and wild(probe.byteswap()) < wild(probe) / 10:
        other = "little" if grid.byte_order == "big" else "big"
        raise InputError(
            f"{grid.path}: its values make sense only in the other byte order ({probe[0]:g} would "
            f'be {probe.byteswap()[0]:g}); add byte_order = "{other}" to the grid'
        )


def _check_axes(grid: GridFile, array: Values) -> None:
    """A reversed shape has the right size, but a model repeats itself only at its true rows."""
    if min(array.shape) < 8:
        return
    flat, given, other = array.reshape(-1), array.shape[-1], array.shape[0]
    at = np.random.default_rng(0).integers(0, len(flat) - max(given, other), 500)

    def change(lag: int) -> float:
        with np.errstate(all="ignore"):
            jumps = np.abs(flat[at + lag].astype(float) - flat[at])
            return float(jumps[np.isfinite(jumps)].sum())

    if 4 * change(other) < min(change(given), change(other // 2)):
        raise InputError(
            f"{grid.path}: its values are scrambled with shape = {list(array.shape)}, and smooth "
            f"with shape = {list(array.shape[::-1])}; the last axis runs fastest in the file, so "
            "correct the shape, or transpose the array and save it as .npy"
        )
