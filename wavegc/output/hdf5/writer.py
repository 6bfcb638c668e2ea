"""Writing HDF5 so that a full disk is a plain OSError, on one rank or many, on any file system.

Parallel HDF5 is not used: when a write fails on one rank it hangs or loses data, and Open MPI's
MPI-IO fails on long paths. Instead, rank 0 lays out contiguous datasets and the ranks fill them.

The file is dealt out to the ranks in stripes, and each rank sends its rows to the owners of their
stripes. An NFS client writes back whole pages, so two nodes must never write to the same one.
"""

from __future__ import annotations

import io
import math
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from wavegc.arrays import Indices, Values
from wavegc.collective import on_root, together
from wavegc.output.files import partial_path, sync, writing

if TYPE_CHECKING:
    from mpi4py import MPI

STRIPE_BYTES = 4 << 20
_TAG = 32076


@dataclass(frozen=True)
class LazyRows:
    """An array that is made only when it is written, so that one is in memory at a time."""

    shape: tuple[int, ...]
    dtype: np.dtype
    make: Callable[[], Values]


Datasets = Mapping[str, Values | LazyRows]  # by their paths in the file: this rank's rows
Attributes = Mapping[str, Mapping[str, Any]]  # by the path of their group: the same on all ranks


@contextmanager
def new_hdf5_file(path: Path) -> Iterator[h5py.File]:
    """An HDF5 file for one process to write. A failed write is raised when it is closed."""
    with _DeferredErrorFile(path, "w+") as raw, h5py.File(raw, "w") as file:
        yield file


@contextmanager
def replacing_together(path: Path, comm: MPI.Comm) -> Iterator[Path]:
    """Give all ranks a name to write to, which then becomes `path`, safely on the disk."""
    partial = partial_path(path)
    try:
        with writing(path):
            on_root(comm, lambda: path.parent.mkdir(exist_ok=True))
            yield partial
            on_root(comm, lambda: sync(partial.replace(path).parent))
    except OSError:
        with suppress(OSError):
            partial.unlink()
        raise


def write_datasets(path: Path, datasets: Datasets, attributes: Attributes, comm: MPI.Comm) -> None:
    """Store each dataset as the ranks' rows, in the order of the ranks, and sync. Collective."""
    counts = np.array(comm.allgather([rows.shape[0] for rows in datasets.values()]))
    starts = on_root(comm, lambda: _lay_out(path, datasets, counts.sum(axis=0), attributes))
    with together(comm):
        file = _DeferredErrorFile(path, "r+")
    for rows, start, count in zip(datasets.values(), starts, counts.T, strict=True):
        row_bytes = math.prod(rows.shape[1:]) * rows.dtype.itemsize
        if count.any() and row_bytes:
            _write_stripes(file, _bytes_of(rows), start + row_bytes * np.cumsum([0, *count]), comm)
    with together(comm), file:
        os.fsync(file.fileno())


def stripe_owner(position: Any, comm: MPI.Comm) -> Any:
    """The one rank that writes the byte at a position, or each of several."""
    return position // STRIPE_BYTES % comm.size


class _DeferredErrorFile(io.FileIO):
    """Raises a failed write only when it is closed. HDF5 does not recover from one, and a
    rank must go on receiving what the others send."""

    _failure: OSError | None = None

    def write(self, data: Any) -> int:
        whole = rest = memoryview(data).cast("B")
        with self._deferring():
            while rest and not self._failure:
                rest = rest[super().write(rest) :]
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        with self._deferring():
            super().truncate(size)
        return size or 0

    def __exit__(self, *_: object) -> None:
        with self._deferring():
            self.close()  # NFS may report a full disk only now.
        if self._failure:
            raise self._failure

    @contextmanager
    def _deferring(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._failure = self._failure or error


def _lay_out(path: Path, datasets: Datasets, totals: Indices, attributes: Attributes) -> list[int]:
    """Write all but the datasets' content, and return the byte at which each starts."""
    layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    layout.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    with new_hdf5_file(path) as file:
        for group, values in attributes.items():
            file.require_group(group).attrs.update(values)
        return [
            file.create_dataset(name, (n, *rows.shape[1:]), rows.dtype, dcpl=layout).id.get_offset()
            for (name, rows), n in zip(datasets.items(), totals, strict=True)
        ]


def _bytes_of(rows: Values | LazyRows) -> Values:
    array = rows.make().reshape(rows.shape) if isinstance(rows, LazyRows) else rows
    return np.ascontiguousarray(array, rows.dtype).reshape(-1).view(np.uint8)


def _write_stripes(file: io.FileIO, data: Values, edges: Indices, comm: MPI.Comm) -> None:
    """Rank r's `data` belongs between the bytes edges[r] and edges[r + 1] of the file."""
    stripes = np.arange(edges[0] // STRIPE_BYTES, edges[-1] // STRIPE_BYTES) + 1
    cuts = np.union1d(edges, stripes * STRIPE_BYTES)
    holders = np.searchsorted(edges, cuts[:-1], side="right") - 1
    owners, rank = stripe_owner(cuts[:-1], comm), comm.rank

    def own(piece: np.integer) -> Values:
        return data[cuts[piece] - edges[rank] : cuts[piece + 1] - edges[rank]]

    outgoing = np.flatnonzero((holders == rank) & (owners != rank))
    requests = [comm.Isend(own(piece), owners[piece], _TAG) for piece in outgoing]
    for piece in np.flatnonzero(owners == rank):
        if holders[piece] == rank:
            content = own(piece)
        else:
            content = np.empty(cuts[piece + 1] - cuts[piece], np.uint8)
            comm.Recv(content, holders[piece], _TAG)
        file.seek(cuts[piece])
        file.write(content.data)
    for request in requests:
        request.Wait()
