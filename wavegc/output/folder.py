"""The folder of a run: which files in it are ours, and who may write to it."""

from __future__ import annotations

import errno
import fcntl
import os
import re
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from wavegc.collective import on_root
from wavegc.errors import InputError
from wavegc.output import snapshots
from wavegc.output.files import partial_path
from wavegc.output.grids import GRADIENT, GRADIENT_SO_FAR
from wavegc.output.journal import journal_of
from wavegc.output.plots import file_names
from wavegc.output.summary import SUMMARY
from wavegc.output.traces import HISTORY, TRACES

if TYPE_CHECKING:
    from mpi4py import MPI

CHECKPOINTS = f"checkpoint-{'[0-9]' * 9}.h5"
LOCK = ".wavegc.lock"

# In the order of their removal: a checkpoint never outlives the rows that it counts.
DATA = (
    CHECKPOINTS,
    *(name for table in (TRACES, HISTORY) for name in (table, journal_of(Path(table)).name)),
    *snapshots.FILES,
    GRADIENT_SO_FAR,
    GRADIENT,
)

# The ranks of a killed mpiexec take a moment to notice.
PATIENCE_SECONDS = 1.5
NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


def checkpoint_path(folder: Path, steps: int) -> Path:
    return folder / f"checkpoint-{steps:09d}.h5"


def checkpoint_paths(folder: Path) -> list[Path]:
    """The folder's checkpoints, sound or not, the newest first."""
    return sorted(folder.glob(CHECKPOINTS), reverse=True)


def shot_folder(folder: Path, number: int) -> Path:
    """That of a survey's shot. `number` counts from 0, and the name from 1."""
    return folder / f"shot-{number + 1:04d}"


def shot_folders(folder: Path) -> dict[int, Path]:
    """The shots that have results, in the order of their numbers."""
    named = (re.fullmatch(r"shot-([0-9]{4,})", path.name) for path in folder.glob("shot-*"))
    paths = {i: shot_folder(folder, i) for i in sorted(int(one[1]) - 1 for one in named if one)}
    return {i: path for i, path in paths.items() if result_paths(path)}


def remove_shot(folder: Path) -> None:
    """Remove a shot's results, and its folder if it holds nothing else."""
    with _locked(folder / LOCK):
        remove_data(folder)
        remove_partial_files(folder)
        (folder / SUMMARY).unlink(missing_ok=True)
    _remove_if_empty(folder)


def result_paths(folder: Path) -> list[Path]:
    """The files that a run has written to the folder."""
    return _matches(folder, (SUMMARY, *DATA))


def remove_data(folder: Path) -> None:
    """Remove what a run wrote, but for its summary, and the pictures drawn from it."""
    paths = _matches(folder, (*DATA, *file_names.FILES))
    for path in paths:
        path.unlink()
    for inner in {path.parent for path in paths} - {folder}:
        with suppress(OSError):
            inner.rmdir()


def remove_checkpoints(folder: Path, is_unwanted: Callable[[Path], bool]) -> None:
    for path in filter(is_unwanted, checkpoint_paths(folder)):
        path.unlink()


def remove_partial_files(folder: Path) -> None:
    """Remove what a killed run was in the middle of writing."""
    patterns = (str(partial_path(Path(pattern), "*")) for pattern in (SUMMARY, *DATA))
    for path in _matches(folder, patterns):
        path.unlink()


@contextmanager
def claimed(folder: Path, comm: MPI.Comm) -> Iterator[None]:
    """Hold the folder, made if need be, against other runs. If nothing is written, no trace stays.

    The lock is the kernel's, so it ends with the process however that dies.
    """
    with ExitStack() as stack:
        on_root(comm, lambda: _claim(folder, stack))
        yield


def _claim(folder: Path, stack: ExitStack) -> None:
    try:
        if not folder.exists():
            folder.mkdir(parents=True, exist_ok=True)
            stack.callback(_remove_if_empty, folder)
        if folder.is_dir() and not os.access(folder, os.W_OK | os.X_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        stack.enter_context(_locked(folder / LOCK))
    except OSError as error:
        raise InputError(
            f"the output folder {folder} cannot be written to: {error.strerror}. "
            "Choose another with --output."
        ) from None


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    is_new = not path.exists()
    deadline = time.monotonic() + PATIENCE_SECONDS
    while (descriptor := _try_lock(path)) is None:
        if time.monotonic() > deadline:
            raise InputError(
                f"{path.parent} is in use by another run. "
                "Wait for that to end, or choose another folder with --output."
            )
        time.sleep(0.1)
    try:
        yield
    finally:
        if is_new:
            with suppress(OSError):
                path.unlink()
        os.close(descriptor)


def _try_lock(path: Path) -> int | None:
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # The run before may have removed the file between our opening and locking it.
        if os.path.samestat(os.fstat(descriptor), path.stat()):
            return descriptor
    except OSError as error:
        if error.errno in NO_LOCKS:  # Such as Lustre, mounted without them.
            return descriptor
    os.close(descriptor)
    return None


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _matches(folder: Path, patterns: Iterable[str]) -> list[Path]:
    return [path for pattern in patterns for path in sorted(folder.glob(pattern)) if path.is_file()]
