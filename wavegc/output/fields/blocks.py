"""An HDF5 file to which every rank writes its own rows, and which appears whole or not at all.

Rank 0 lays out contiguous datasets, and each rank writes its bytes where they belong. Unlike a
collective HDF5 call, such a write can fail on one rank, and be reported, without hanging the rest.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np
from numpy.typing import NDArray

from wavegc.collective import on_root, together
from wavegc.output.files import aside, require_room, sync, writing
from wavegc.output.journal import HDF5_OVERHEAD_BYTES

if TYPE_CHECKING:
    from mpi4py import MPI

Blocks = Mapping[str, NDArray[Any]]


def write_blocks(
    path: Path, blocks: Blocks, attributes: Mapping[str, Any], comm: MPI.Intracomm
) -> None:
    """Store each dataset as the ranks' blocks, one after the other. Collective and durable."""
    counts = np.array([len(block) for block in blocks.values()])
    totals = comm.allreduce(counts)
    firsts = comm.scan(counts) - counts
    partial = aside(path)
    try:
        with writing(path):
            places = on_root(comm, lambda: _lay_out(partial, blocks, totals, attributes))
            with together(comm), partial.open("r+b") as file:
                for block, place, first in zip(blocks.values(), places, firsts, strict=True):
                    if len(block):
                        file.seek(place + first * block[0].nbytes)
                        file.write(np.ascontiguousarray(block).data)
                file.flush()
                os.fsync(file.fileno())
            on_root(comm, lambda: sync(partial.replace(path).parent))
    except OSError:
        with suppress(OSError):
            partial.unlink()
        raise


def _lay_out(
    path: Path, blocks: Blocks, totals: NDArray[np.int64], attributes: Mapping[str, Any]
) -> list[int]:
    """Make the file with room for the datasets, and return the byte at which each starts."""
    shapes = [(rows, *block.shape[1:]) for rows, block in zip(totals, blocks.values(), strict=True)]
    size = sum(np.prod(s) * b.itemsize for s, b in zip(shapes, blocks.values(), strict=True))
    path.parent.mkdir(exist_ok=True)
    require_room(path, size + HDF5_OVERHEAD_BYTES)
    early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    with h5py.File(path, "w", locking=False) as file:
        file.attrs.update(attributes)
        return [
            file.create_dataset(name, shape, block.dtype, dcpl=early).id.get_offset()
            for (name, block), shape in zip(blocks.items(), shapes, strict=True)
        ]
