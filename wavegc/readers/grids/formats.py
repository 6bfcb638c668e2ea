"""Reading windows of a grid's file: raw numbers, .npy, HDF5 or SEG-Y."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from wavegc.errors import InputError

if TYPE_CHECKING:
    from wavegc.case.grids import Grid

RAW_TYPES = ("float32", "float64", "int16", "uint16", "int32")
_SEGY_FORMATS = (1, 2, 3, 5, 6, 8, 9, 10, 11, 12, 16)  # the sample types that segyio decodes
_KEYS = {"raw": {"dtype", "byte_order", "offset"}, "HDF5": {"dataset"}, "SEG-Y": {"byte_order"}}


@dataclass(frozen=True)
class Samples:
    """An open file's array. `read` takes one slice for each axis."""

    shape: tuple[int, ...]
    read: Callable[[tuple[slice, ...]], NDArray[Any]]


@contextmanager
def open_samples(grid: Grid) -> Iterator[Samples]:
    """Open the file, and see that it agrees with what the case says of it."""
    with ExitStack() as stack:
        with _reading(grid, "a grid"):
            kind = _kind(grid)
        for key in sorted(set().union(*_KEYS.values()) - _KEYS.get(kind, set())):
            if getattr(grid, key) is not None:
                raise InputError(f"{grid.file}: {key} does not apply to a {kind} file; remove it")
        with _reading(grid, kind):
            samples = _OPENERS[kind](grid, stack)
        _check_shape(grid, samples.shape)

        def read(window: tuple[slice, ...]) -> NDArray[Any]:
            with _reading(grid, kind):
                return samples.read(window)

        yield Samples(samples.shape, read)


@contextmanager
def _reading(grid: Grid, kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has many ways to report a damaged file
        raise InputError(
            f"{grid.file}: cannot be read as {kind} ({error}); is it complete and of that format?"
        ) from None


def _kind(grid: Grid) -> str:
    with grid.file.open("rb") as file:
        start = file.read(200)
    suffix = grid.file.suffix.lower()
    if start.startswith(b"version https://git-lfs"):
        raise InputError(f"{grid.file}: only a Git LFS pointer; fetch the data with git lfs pull")
    if start.startswith((b"\x1f\x8b\x08", b"PK\x03\x04")) and suffix in (".gz", ".zip", ".npz"):
        raise InputError(f"{grid.file}: a compressed archive; unpack it, and name the grid within")
    if start.startswith(b"\x93NUMPY") or suffix == ".npy":
        return ".npy"
    if start.startswith(b"\x89HDF") or suffix in (".h5", ".hdf5", ".hdf"):
        return "HDF5"
    if suffix in (".csv", ".txt"):
        raise InputError(f"{grid.file}: a grid cannot be text; convert it with numpy.save")
    return "SEG-Y" if suffix in (".sgy", ".segy") else "raw"


def _check_shape(grid: Grid, shape: tuple[int, ...]) -> None:
    if len(shape) != len(grid.spacing) or not all(shape):
        raise InputError(
            f"{grid.file}: it holds an array of shape {list(shape)}, but spacing has "
            f"{len(grid.spacing)} entries; a grid has one axis for each of the mesh's"
        )
    if grid.shape not in (None, shape):
        raise InputError(
            f"{grid.file}: it has shape {list(shape)}, not {list(grid.shape or ())}; "
            "remove shape, since the file knows its own"
        )


def _array(grid: Grid, array: Any) -> Samples:
    if array.dtype.kind not in "fiu":
        raise InputError(f"{grid.file}: it holds {array.dtype} values; save real numbers")
    return Samples(tuple(array.shape), array.__getitem__)


def _open_npy(grid: Grid, stack: ExitStack) -> Samples:
    return _array(grid, np.lib.format.open_memmap(grid.file, mode="r"))


def _open_hdf5(grid: Grid, stack: ExitStack) -> Samples:
    import h5py

    file = stack.enter_context(h5py.File(grid.file, "r", locking=False))
    names: list[str] = []
    file.visit(names.append)
    arrays = [name for name in names if isinstance(file[name], h5py.Dataset)]
    fitting = [name for name in arrays if file[name].ndim == len(grid.spacing)] or arrays
    chosen = fitting if grid.dataset is None else [grid.dataset.strip("/")]
    if len(chosen) != 1 or chosen[0] not in arrays:
        raise InputError(
            f'{grid.file}: choose one of its arrays with dataset = "NAME"; '
            f"it has {', '.join(arrays[:20]) or 'none'}"
        )
    return _array(grid, file[chosen[0]])


def _open_segy(grid: Grid, stack: ExitStack) -> Samples:
    """Trace i and sample j. In 3D the traces fill the first two axes, the second one fastest."""
    import segyio

    order = grid.byte_order or _segy_byte_order(grid)
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # segyio only warns when it guesses the sample type
        file = segyio.open(str(grid.file), ignore_geometry=True, endian=order)
    stack.enter_context(file)
    plan = (file.tracecount,) if len(grid.spacing) == 2 else _segy_plan(grid, file)
    numbers = np.arange(file.tracecount).reshape(plan)

    def read(window: tuple[slice, ...]) -> NDArray[Any]:
        traces, depths = numbers[window[:-1]], slice(int(window[-1].start), int(window[-1].stop))
        rows = [file.trace[int(number), depths] for number in traces.flat]
        return np.reshape(rows, (*traces.shape, -1))

    return Samples((*plan, len(file.samples)), read)


def _segy_byte_order(grid: Grid) -> str:
    """The code of the sample type, in bytes 3225 and 3226, is valid in one order only."""
    with grid.file.open("rb") as file:
        code = file.read(3226)[3224:]
    for order in ("big", "little"):
        if int.from_bytes(code, "big" if order == "big" else "little") in _SEGY_FORMATS:
            return order
    raise InputError(
        f"{grid.file}: not SEG-Y, since its binary header names no known sample format; "
        "if it holds raw numbers, rename it to .bin and give its shape"
    )


def _segy_plan(grid: Grid, file: Any) -> tuple[int, ...]:
    """The counts of lines and of traces in a line, from the case or from the trace headers."""
    if grid.shape is not None and math.prod(grid.shape[:2]) == file.tracecount:
        return grid.shape[:2]
    for byte in (189, 193):  # the in-line and cross-line numbers
        lines = file.attributes(byte)[:]
        length = int(np.argmax(lines != lines[0]))
        if (
            length > 1
            and len(lines) % length == 0
            and not np.ptp(lines.reshape(-1, length), 1).any()
        ):
            return len(lines) // length, length
    raise InputError(
        f"{grid.file}: its headers do not arrange its {file.tracecount} traces in lines; "
        f"give shape = [lines, traces in a line, {len(file.samples)}]"
    )


def _open_raw(grid: Grid, stack: ExitStack) -> Samples:
    dtype = np.dtype(grid.dtype or "float32").newbyteorder(">" if grid.byte_order == "big" else "<")
    size = grid.file.stat().st_size - (grid.offset or 0)
    if grid.shape is None:
        raise InputError(
            f"{grid.file}: a raw file does not know its shape; add shape = [nx, ny], "
            f"whose product is its {size // dtype.itemsize:,} samples"
        )
    count = math.prod(grid.shape)
    if size != count * dtype.itemsize:
        cure = {8 * count: 'add dtype = "float64"', 4 * count: "remove dtype"}.get(
            size, "correct shape, or skip a header with offset = BYTES"
        )
        raise InputError(
            f"{grid.file}: shape {list(grid.shape)} of {dtype.name} needs "
            f"{count * dtype.itemsize:,} bytes, but the file has {size:,} "
            f"({size / dtype.itemsize:,.10g} samples); {cure}"
        )
    array = np.memmap(grid.file, dtype, "r", grid.offset or 0, grid.shape)
    _check_byte_order(grid, array.reshape(-1))
    _check_axes(grid, array)
    return _array(grid, array)


def _check_byte_order(grid: Grid, flat: NDArray[Any]) -> None:
    """Floats read in the wrong order have wild exponents."""
    if flat.dtype.kind != "f":
        return
    probe = np.array(flat[:: max(1, len(flat) // 251)])
    probe = probe[probe.view(f"u{probe.itemsize}") != 0]

    def wild(values: NDArray[Any]) -> int:
        with np.errstate(all="ignore"):
            return int(np.count_nonzero(~((values > 1e-9) & (values < 1e9))))

    if wild(probe) > len(probe) / 4 and wild(probe.byteswap()) < wild(probe) / 10:
        other = "little" if grid.byte_order == "big" else "big"
        raise InputError(
            f"{grid.file}: its values make sense only in the other byte order ({probe[0]:g} would "
            f'be {probe.byteswap()[0]:g}); add byte_order = "{other}" to the grid'
        )


def _check_axes(grid: Grid, array: NDArray[Any]) -> None:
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
            f"{grid.file}: its values are scrambled with shape = {list(array.shape)}, and smooth "
            f"with shape = {list(array.shape[::-1])}; the last axis runs fastest in the file, so "
            "correct the shape, or transpose the array and save it as .npy"
        )


_OPENERS = {"raw": _open_raw, ".npy": _open_npy, "HDF5": _open_hdf5, "SEG-Y": _open_segy}
