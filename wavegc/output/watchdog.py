"""Ending a parallel write that hangs because someone else has filled the disk.

When a write fails on one rank, parallel HDF5 may deadlock with the interpreter's lock held. No
thread of ours could then run, so this file is also a program that watches from outside.
"""

from __future__ import annotations

import errno
import os
import select
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

FULL = (errno.ENOSPC, errno.EDQUOT)

# Longer than the ranks take to report a failure themselves, where they can.
PATIENCE_SECONDS = 8.0


@contextmanager
def watched(path: Path) -> Iterator[None]:
    """Kill this process, with a message, if the work inside drags on while the disk is full."""
    arguments = path, os.getpid(), PATIENCE_SECONDS
    command = [sys.executable, "-I", "-S", __file__, *map(str, arguments)]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as watchdog:
        try:
            yield
        finally:
            watchdog.kill()


def _watch(path: Path, writer: int, patience: float) -> None:
    # Standard input closes if the writer dies.
    while not select.select([sys.stdin], [], [], patience)[0]:
        if cause := _lack_of_room(path.with_name(f".{path.name}.probe.partial")):
            try:
                message = f"wavegc: {path}: cannot be written: {cause}. Make room, then --resume."
                print(message, file=sys.stderr, flush=True)
            finally:
                os.kill(writer, signal.SIGKILL)
            return


def _lack_of_room(probe: Path) -> str | None:
    try:
        with probe.open("wb", buffering=0) as file:
            file.write(bytes(4096))
            os.fsync(file.fileno())
    except OSError as error:
        return error.strerror if error.errno in FULL else None
    finally:
        probe.unlink(missing_ok=True)
    return None


if __name__ == "__main__":
    _watch(Path(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3]))
