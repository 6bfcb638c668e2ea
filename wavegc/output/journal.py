"""A table that grows as the run goes, which any program may read at any moment.

HDF5 changes a file in place, so a reader or a kill can catch it half written. Rows therefore go
to a plain append-only journal, from which the HDF5 file is written anew and renamed into place.
"""

from __future__ import annotations

import math
import os
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike, NDArray

from wavegc.errors import InputError
from wavegc.output.files import replacing, require_version, sync, writing
from wavegc.output.hdf5.writer import new_hdf5_file

FORMAT_VERSION = 1
JOURNAL_HEADER = f"wavegc journal {FORMAT_VERSION}".encode()
NUMBER = np.dtype("<f8")
BLOCK_BYTES = 4 << 20

# What h5py raises for a damaged file depends on where the damage is.
UNREADABLE = (OSError, KeyError, ValueError, TypeError, RuntimeError)


@dataclass(frozen=True)
class JournalPosition:
    """A place in a table: the rows so far, the numbers in a row, and the CRC-32 of them all."""

    rows: int
    width: int
    crc: int


class Journal:
    """The writer, on one rank. `columns` gives each dataset's shape after its first axis.

    It goes on from `mark` and drops the rows after it; `can_resume` tells whether that will work.
    """

    def __init__(
        self,
        path: Path,
        columns: Mapping[str, tuple[int, ...]],
        constants: Mapping[str, NDArray[Any]],
        mark: JournalPosition | None,
    ) -> None:
        self._path, self._columns, self._constants = path, columns, constants
        self._width = sum(math.prod(shape) for shape in columns.values())
        self._journal = journal_of(path)
        mark = mark or JournalPosition(0, self._width, 0)
        self.rows, self._crc = mark.rows, mark.crc
        self._published_rows: int | None = None
        self._waiting = bytearray()
        if not (mark.rows and _agree(_journal_blocks(self._journal, mark), mark)):
            self._rebuild_journal(mark)
        with writing(self._journal):
            os.truncate(self._journal, len(JOURNAL_HEADER) + _size(mark))

    def append(self, rows: ArrayLike) -> None:
        """Add rows: the columns side by side, each flattened."""
        numbers = np.asarray(rows, NUMBER)
        data = numbers.tobytes()
        self.rows += numbers.size // self._width
        self._crc = zlib.crc32(data, self._crc)
        self._waiting += data
        if len(self._waiting) > BLOCK_BYTES:
            self._flush()

    def mark(self) -> JournalPosition:
        """Put all rows safely on the disk, and return the place after them."""
        self._flush()
        with writing(self._journal):
            sync(self._journal)
        return JournalPosition(self.rows, self._width, self._crc)

    def publish(self) -> None:
        """Bring the HDF5 file up to date."""
        if self._published_rows == self.rows:
            return
        self._flush()
        mark = JournalPosition(self.rows, self._width, self._crc)
        with replacing(self._path) as partial, new_hdf5_file(partial) as file:
            self._fill(file, mark)
        self._published_rows = self.rows

    def _fill(self, file: h5py.File, mark: JournalPosition) -> None:
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["columns"] = np.bytes_(" ".join(self._columns))
        for name, value in self._constants.items():
            file[name] = value
        datasets = [
            file.create_dataset(name, (mark.rows, *shape), NUMBER)
            for name, shape in self._columns.items()
        ]
        edges = np.cumsum([math.prod(shape) for shape in self._columns.values()])[:-1]
        start = 0
        for block in _journal_blocks(self._journal, mark):
            for dataset, part in zip(datasets, np.hsplit(block, edges), strict=True):
                dataset[start : start + len(block)] = part.reshape(-1, *dataset.shape[1:])
            start += len(block)

    def _flush(self) -> None:
        with writing(self._journal), self._journal.open("ab") as file:
            file.write(self._waiting)
        self._waiting.clear()

    def _rebuild_journal(self, mark: JournalPosition) -> None:
        with replacing(self._journal) as partial, partial.open("wb") as file:
            file.write(JOURNAL_HEADER)
            for block in _hdf5_blocks(self._path, mark) if mark.rows else ():
                file.write(block.tobytes())


def journal_of(path: Path) -> Path:
    return path.with_suffix(".journal")


def can_resume(path: Path, mark: JournalPosition) -> bool:
    """Whether the rows up to `mark` are still there, unharmed, in the journal or the HDF5 file."""
    in_journal = _agree(_journal_blocks(journal_of(path), mark), mark)
    return mark.rows == 0 or in_journal or is_published(path, mark)


def is_published(path: Path, mark: JournalPosition) -> bool:
    """Whether the HDF5 file holds the rows up to `mark`, unharmed."""
    return _agree(_hdf5_blocks(path, mark), mark)


def read_table(
    path: Path, names: Iterable[str], optional: Iterable[str] = ()
) -> dict[str, NDArray[Any]]:
    """The named datasets, in full. Text comes back as `str`."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            require_version(path, int(file.attrs.get("format_version", 1)), FORMAT_VERSION)
            datasets = {name: file[name] for name in names}
            datasets |= {name: file[name] for name in optional if name in file}
            return {
                name: dataset.asstr()[:] if h5py.check_string_dtype(dataset.dtype) else dataset[:]
                for name, dataset in datasets.items()
            }
    except UNREADABLE as error:
        raise InputError(
            f"{path} cannot be read ({error}). `wavegc run --resume` writes it anew."
        ) from None


def _size(mark: JournalPosition) -> int:
    return mark.rows * mark.width * NUMBER.itemsize


def _spans(mark: JournalPosition) -> Iterator[range]:
    """The rows up to `mark`, a few megabytes at a time."""
    count = max(1, BLOCK_BYTES // (mark.width * NUMBER.itemsize))
    return (range(start, min(start + count, mark.rows)) for start in range(0, mark.rows, count))


def _journal_blocks(path: Path, mark: JournalPosition) -> Iterator[NDArray[np.float64]]:
    with path.open("rb") as file:
        if file.read(len(JOURNAL_HEADER)) != JOURNAL_HEADER:
            raise OSError(f"{path} is not a journal of format version {FORMAT_VERSION}")
        for span in _spans(mark):
            data = file.read(len(span) * mark.width * NUMBER.itemsize)
            yield np.frombuffer(data, NUMBER).reshape(len(span), mark.width)


def _hdf5_blocks(path: Path, mark: JournalPosition) -> Iterator[NDArray[np.float64]]:
    with h5py.File(path, "r", locking=False) as file:
        datasets = [file[name] for name in bytes(file.attrs["columns"]).decode().split()]
        for span in _spans(mark):
            parts = (dataset[span.start : span.stop] for dataset in datasets)
            yield np.hstack([part.reshape(len(span), -1) for part in parts], dtype=NUMBER)


def _agree(blocks: Iterator[NDArray[np.float64]], mark: JournalPosition) -> bool:
    crc = 0
    with suppress(*UNREADABLE):
        for block in blocks:
            crc = zlib.crc32(block.tobytes(), crc)
        return crc == mark.crc
    return False
