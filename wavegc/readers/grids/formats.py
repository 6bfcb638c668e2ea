"""Which format a grid file has, and the checks that all formats share."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from wavegc.arrays import Values
from wavegc.errors import InputError
from wavegc.readers.grids.hdf5 import read_hdf5
from wavegc.readers.grids.npy import read_npy
from wavegc.readers.grids.raw import read_raw
from wavegc.readers.grids.samples import GridFile, Samples
from wavegc.readers.grids.segy import read_segy
from wavegc.readers.regular_grid import Window

_READERS = {"raw": read_raw, ".npy": read_npy, "HDF5": read_hdf5, "SEG-Y": read_segy}
_KEYS = {"raw": {"dtype", "byte_order", "offset"}, "HDF5": {"dataset"}, "SEG-Y": {"byte_order"}}


def read_grid(grid: GridFile) -> Samples:
    """A file's samples, once it is seen to agree with what the case says of it."""
    with _reading(grid, "a grid"):
        kind = _kind(grid)
    for key in sorted(set().union(*_KEYS.values()) - _KEYS.get(kind, set())):
        if getattr(grid, key) is not None:
            raise grid.mistake(f"{key} does not apply to a {kind} file; remove it")
    with _reading(grid, kind):
        samples = _READERS[kind](grid)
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
        raise InputError(
            f"{grid.path}: cannot be read as {kind} ({error}); is it complete and of that format?"
        ) from None


def _kind(grid: GridFile) -> str:
    with grid.path.open("rb") as file:
        start = file.read(200)
    suffix = grid.path.suffix.lower()
    if start.startswith(b"version https://git-lfs"):
        raise InputError(f"{grid.path}: only a Git LFS pointer; fetch the data with git lfs pull")
    if start.startswith((b"\x1f\x8b\x08", b"PK\x03\x04")) and suffix in (".gz", ".zip", ".npz"):
        raise InputError(f"{grid.path}: a compressed archive; unpack it, and name the grid within")
    if start.startswith(b"\x93NUMPY") or suffix == ".npy":
        return ".npy"
    if start.startswith(b"\x89HDF") or suffix in (".h5", ".hdf5", ".hdf"):
        return "HDF5"
    if suffix in (".csv", ".txt"):
        raise InputError(f"{grid.path}: a grid cannot be text; convert it with numpy.save")
    return "SEG-Y" if suffix in (".sgy", ".segy") else "raw"


def _check_shape(grid: GridFile, shape: tuple[int, ...]) -> None:
    if len(shape) != grid.dim or not all(shape):
        raise InputError(
            f"{grid.path}: it holds an array of shape {list(shape)}, but spacing has "
            f"{grid.dim} entries; a grid has one axis for each of the mesh's"
        )
    if grid.shape not in (None, shape):
        raise InputError(
            f"{grid.path}: it has shape {list(shape)}, not {list(grid.shape or ())}; "
            "remove shape, since the file knows its own"
        )
