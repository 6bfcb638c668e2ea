"""Validating a checkpoint, by a checksum in a trailer after the end of its HDF5 data.

It is checked on the raw bytes, because HDF5 and PETSc may crash or hang on a damaged file,
the more so in parallel.
"""

from __future__ import annotations

import struct
import zlib
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from wavegc.collective import on_root, together
from wavegc.output.files import sync
from wavegc.output.hdf5.writer import stripe_owner

if TYPE_CHECKING:
    from mpi4py import MPI

BLOCK_BYTES = 4 << 20  # The writer's stripes too, so each rank sums what it has written.
MAGIC = b"wavegc\r\n"
TRAILER = struct.Struct("<8sQQ")  # the magic word, the number of bytes before it, their checksum


def append_checksum(path: Path, comm: MPI.Comm) -> None:
    """Append the trailer to a file that all ranks have synced and closed."""
    size = on_root(comm, lambda: path.stat().st_size)
    total = checksum(path, size, comm)
    with together(comm):
        if comm.rank == stripe_owner(size, comm):
            _append(path, TRAILER.pack(MAGIC, size, total))


def validation_error(path: Path, comm: MPI.Comm) -> str | None:
    """Why the file fails its checksum, or None if it is valid. The same on all ranks."""
    try:
        if (found := on_root(comm, lambda: _read_trailer(path))) is None:
            return "it is cut short, or its end has been changed"
        size, total = found
        return None if checksum(path, size, comm) == total else "its checksum is wrong"
    except OSError as error:
        return f"it cannot be read: {error.strerror}"


def checksum(path: Path, size: int, comm: MPI.Comm) -> int:
    """The sum of the CRC-32s of the blocks in a file's first `size` bytes, read by all ranks."""
    total = 0
    with together(comm), path.open("rb") as file:
        for start in range(comm.rank * BLOCK_BYTES, size, comm.size * BLOCK_BYTES):
            file.seek(start)
            total += zlib.crc32(file.read(min(BLOCK_BYTES, size - start)), start // BLOCK_BYTES)
    return int(comm.allreduce(total))


def _append(path: Path, data: bytes) -> None:
    with path.open("ab") as file:
        file.write(data)
    sync(path)


def _read_trailer(path: Path) -> tuple[int, int] | None:
    size = path.stat().st_size - TRAILER.size
    with path.open("rb") as file, suppress(struct.error):
        file.seek(max(size, 0))
        magic, stated_size, total = TRAILER.unpack(file.read(TRAILER.size))
        if (magic, stated_size) == (MAGIC, size):
            return size, total
    return None
