"""Failing together, so that no rank is left waiting for one that has raised."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar, cast

if TYPE_CHECKING:
    from mpi4py import MPI

T = TypeVar("T")


@contextmanager
def together(comm: MPI.Comm) -> Iterator[None]:
    """Run rank-local work; if it fails anywhere, raise the lowest rank's exception everywhere.

    The work inside must make no collective call, since a failed rank would skip it.
    """
    failure: Exception | None = None
    try:
        yield
    except Exception as error:
        failure = error
    first = comm.allreduce(comm.size if failure is None else comm.rank, op=min)
    if first < comm.size:
        shared = comm.bcast(failure, root=first)
        raise failure if failure is not None and comm.rank == first else shared


def on_root(comm: MPI.Comm, work: Callable[[], T]) -> T:
    """Do `work` on rank 0 alone, and give its result or its exception to all ranks."""
    with together(comm):
        result = work() if comm.rank == 0 else None
    return cast(T, comm.bcast(result))
