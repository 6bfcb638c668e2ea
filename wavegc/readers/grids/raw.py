"""Raw numbers, alone or as one record of a Fortran program's unformatted output."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np

from wavegc.arrays import Values
from wavegc.readers.grids.samples import GridFile, Samples

RAW_TYPES = ("float32", "float64", "int16", "uint16", "int32")
_BYTE_ORDERS: tuple[Literal["little", "big"], ...] = ("little", "big")


@dataclass(frozen=True)
class _Payload:
    """Where in the file the numbers lie, in bytes. A record's markers show its byte order."""

    start: int
    size: int
    record_order: str | None = None


def read_raw(grid: GridFile) -> Samples:
    """The last axis runs fastest, or with order = "F" the first."""
    dtype = np.dtype(grid.dtype or "float32")
    payload = _payload(grid, math.prod(grid.shape or ()) * dtype.itemsize)
    shape = _checked_shape(grid, dtype, payload)
    byte_order = grid.byte_order or payload.record_order or "little"
    dtype = dtype.newbyteorder(">" if byte_order == "big" else "<")
    is_fortran = grid.order == "F"
    stored = np.memmap(grid.path, dtype, "r", payload.start, shape[::-1] if is_fortran else shape)
    doubts = list(_byte_order_doubts(stored.reshape(-1), byte_order))
    if doubts and not (grid.byte_order or payload.record_order):
        raise grid.mistake(doubts[0])
    doubts += _axis_doubts(grid, stored, payload)
    array = stored.T if is_fortran else stored
    return Samples(shape, array.__getitem__, warnings=tuple(f"{doubt}." for doubt in doubts))


def _payload(grid: GridFile, needed: int) -> _Payload:
    """A record has its length before and after it, in 4 or 8 bytes."""
    offset, end = grid.offset or 0, grid.path.stat().st_size
    if end - offset == needed:
        return _Payload(offset, needed)
    with grid.path.open("rb") as file:
        for width, order in product((4, 8), _BYTE_ORDERS):
            for start in (offset + width, offset):  # the offset may already skip the marker
                size = end - start - width
                if start < width or not 0 < size < 256**width:
                    continue
                file.seek(start - width)
                before = file.read(width)
                file.seek(end - width)
                if before == file.read(width) == size.to_bytes(width, order):
                    return _Payload(start, size, order)
    return _Payload(offset, max(0, end - offset))


def _checked_shape(grid: GridFile, dtype: np.dtype, payload: _Payload) -> tuple[int, ...]:
    size, holder = payload.size, "its Fortran record" if payload.record_order else "the file"
    if grid.shape is None:
        raise grid.mistake(
            "a raw file does not know its shape; add shape = "
            f"[{', '.join(['nx', 'ny', 'nz'][: grid.dim])}], "
            f"whose product is its {size // dtype.itemsize:,} samples"
        )
    count = math.prod(grid.shape)
    if size == count * dtype.itemsize:
        return grid.shape
    cures = {
        8 * count: 'add dtype = "float64"',
        4 * count: "remove dtype",
        2 * count: 'correct shape, or add dtype = "int16"',
    }
    cure = cures.get(size, "correct shape, or skip a header with offset = BYTES")
    if not payload.record_order and _starts_with_record(grid, payload.start):
        cure = (
            "it seems to hold several Fortran records; write the array with one statement, "
            "and skip records before it with offset = BYTES"
        )
    raise grid.mistake(
        f"shape {list(grid.shape)} of {dtype.name} needs {count * dtype.itemsize:,} bytes, "
        f"but {holder} has {size:,} ({size / dtype.itemsize:,.10g} samples); {cure}"
    )


def _starts_with_record(grid: GridFile, start: int) -> bool:
    with grid.path.open("rb") as file:
        for order in _BYTE_ORDERS:
            file.seek(start)
            marker = file.read(4)
            if length := int.from_bytes(marker, order):
                file.seek(start + 4 + length)
                if file.read(4) == marker:
                    return True
    return False


def _byte_order_doubts(flat: Values, byte_order: str) -> Iterator[str]:
    """Floats read in the wrong order have extreme exponents."""
    if flat.dtype.kind != "f":
        return
    probe = np.array(flat[:: max(1, len(flat) // 251)])
    probe = probe[probe.view(f"u{probe.itemsize}") != 0]

    def extreme(values: Values) -> int:
        with np.errstate(all="ignore"):
            return int(np.count_nonzero(~((np.abs(values) > 1e-9) & (np.abs(values) < 1e9))))

    if extreme(probe) > len(probe) / 4 and extreme(probe.byteswap()) < extreme(probe) / 10:
        other = "little" if byte_order == "big" else "big"
        yield (
            f"its values make sense only in the other byte order ({probe[0]:g} would be "
            f'{probe.byteswap()[0]:g}); give the grid byte_order = "{other}"'
        )


def _axis_doubts(grid: GridFile, stored: Values, payload: _Payload) -> Iterator[str]:
    """A reversed shape has the right size, but neighbouring rows are alike only in the true one."""
    shape = list(grid.shape or ())
    if payload.record_order and grid.order is None and len(shape) > 1 and shape[0] == shape[-1]:
        yield (
            "it is a Fortran record, but is read with its last axis running fastest; "
            'add order = "F" if that is the first axis, and order = "C" if not'
        )
    if min(shape) < 8:
        return
    flat, given, other = stored.reshape(-1), stored.shape[-1], stored.shape[0]
    if len(flat) <= max(given, other):
        return
    at = np.random.default_rng(0).integers(0, len(flat) - max(given, other), 500)

    def change(lag: int) -> float:
        with np.errstate(all="ignore"):
            jumps = np.abs(flat[at + lag].astype(float) - flat[at])
            return float(jumps[np.isfinite(jumps)].sum())

    if 4 * change(other) < min(change(given), change(other // 2)):
        yield (
            f"its values look scrambled with shape = {shape}, and smooth with shape = "
            f'{shape[::-1]} or with order = "{"C" if grid.order == "F" else "F"}"; check which '
            "axis runs fastest in the file"
        )
