"""The one place where an exception becomes a message and an exit status, on any number of ranks."""

from __future__ import annotations

import os
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from wavegc.errors import InputError, InstallationError
from wavegc.solvers.core.failure import SolveError

if TYPE_CHECKING:
    from mpi4py import MPI

FAILED = 1
BAD_INPUT = 2

# How Open MPI, MPICH and SLURM tell a process the number of ranks, before MPI has started.
RANK_COUNTS = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
_FAILURE_TAG = 32075  # of the messages by which ranks learn that all have failed
_WAIT_SECONDS = 3.0


def report(error: Exception) -> int:
    """Print `error` once and return the status. If other ranks are still at work, abort them."""
    status = BAD_INPUT if isinstance(error, InputError) else FAILED
    if petsc := sys.modules.get("petsc4py.PETSc"):
        petsc.Options()["options_left"] = False  # The failure kept some options from being read.
    comm = _world()
    if comm is None or comm.size == 1:
        _print(_message(error))
    elif _all_have_failed(comm):
        if comm.rank == 0:
            _print(_message(error))
        # A launcher kills the other ranks as soon as one has ended.
        comm.Barrier()
    else:
        _print(f"{_message(error)} (on rank {comm.rank})")
        comm.Abort(status)
    return status


def is_expected(error: Exception) -> bool:
    """Whether `error` has a plain cause, and has left PETSc and MPI in working order."""
    return isinstance(error, InputError | InstallationError | SolveError | OSError)


def _is_launched() -> bool:
    """Whether a launcher has started this process as one of several."""
    return any(os.environ.get(name, "1") != "1" for name in RANK_COUNTS)


def _world() -> MPI.Comm | None:
    if not _is_launched() and "mpi4py.MPI" not in sys.modules:
        return None
    from mpi4py import MPI

    return MPI.COMM_WORLD


def _all_have_failed(comm: MPI.Comm) -> bool:
    """Ask by point-to-point messages, since the other ranks may be inside a collective call."""
    # Low ranks give up first, so that a failure on some ranks is still printed once.
    deadline = time.monotonic() + _WAIT_SECONDS + min(comm.rank, 8) / 4
    if comm.rank > 0:
        comm.isend(None, dest=0, tag=_FAILURE_TAG)
        return _wait_for(comm.irecv(source=0, tag=_FAILURE_TAG).Test, deadline)
    others = range(1, comm.size)
    answers = [comm.irecv(source=rank, tag=_FAILURE_TAG) for rank in others]
    if not all(_wait_for(answer.Test, deadline) for answer in answers):
        return False
    for rank in others:
        comm.send(None, dest=rank, tag=_FAILURE_TAG)
    return True


def _wait_for(test: Callable[[], bool], deadline: float) -> bool:
    while not test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.005)
    return True


def _message(error: Exception) -> str:
    """One line for what a user can mend; a traceback for what can only be our fault."""
    if (cause := _cause(error)) is None:
        return "".join(traceback.format_exception(error)) + "wavegc: failed unexpectedly."
    return " ".join([f"wavegc: {cause}", *getattr(error, "__notes__", ())])


def _cause(error: Exception) -> str | None:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if is_expected(error):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory. `wavegc check` tells how much the case needs."
    return None


def _print(message: str) -> None:
    with suppress(OSError):  # The log may be on the disk that is full.
        sys.stdout.flush()
    with suppress(OSError):
        print(message, file=sys.stderr, flush=True)
