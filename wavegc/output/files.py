"""Writing files so that a kill leaves none half written, and a full disk is noticed."""

from __future__ import annotations

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from wavegc.errors import InputError

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_NAME_BYTES = 200  # File systems allow 255, and a partial file's name adds to this.


def partial_path(path: Path, writer: str = "") -> Path:
    """Where `path` is written until it is whole. No pattern for results matches that name."""
    name = os.fsencode(path.name)[:_NAME_BYTES].decode(errors="ignore")
    return path.with_name(f".{name}{writer}.partial")


@contextmanager
def replacing(path: Path, writer: str = "") -> Iterator[Path]:
    """Give a name to write to, which then becomes `path`: a reader sees the old file or the new.

    Processes that may write at the same time tell themselves apart by `writer`.
    """
    partial = partial_path(path, writer)
    try:
        with writing(path):
            yield partial
            partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Name `path`, the plain cause and the cure in any failure of the system to write it."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        is_full = error.errno in NO_ROOM
        cure = "Make room there" if is_full else "Check the folder and its permissions"
        message = f"cannot be written: {cause}. {cure}."
        raise OSError(error.errno, message, str(path)) from error


def sync(path: Path) -> None:
    """Wait until a file, or a folder's list of names, is on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:  # Some network file systems cannot sync a folder.
            raise
    finally:
        os.close(descriptor)


def require_version(path: Path, found: int, known: int) -> None:
    """Refuse a file whose format is newer than the one that this reader knows."""
    if found > known:
        raise InputError(
            f"{path} has format version {found}, and this wavegc reads up to version {known}. "
            "Upgrade wavegc."
        )
