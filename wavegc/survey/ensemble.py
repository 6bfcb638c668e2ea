"""The ranks as an ensemble: each member is a group of them, which runs whole shots by itself."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import firedrake as fd
from mpi4py import MPI

from wavegc.case.schema import Case
from wavegc.check.resources import INTERPRETER_BYTES, available_memory, require_memory
from wavegc.collective import together
from wavegc.errors import InputError
from wavegc.solvers.core.failure import SolveError

# Firedrake frees an ensemble's communicators with it, but PETSc's objects on them may live on.
_KEPT: list[Any] = []


@dataclass(frozen=True)
class ShotEnsemble:
    """All methods but `own` are collective on `world`."""

    world: MPI.Comm
    comm: MPI.Comm  # this member's ranks, which share one mesh
    across: MPI.Comm  # one rank of each member

    @classmethod
    def of(cls, world: MPI.Comm, members: int) -> ShotEnsemble:
        if members == 1:
            return cls(world, world, MPI.COMM_SELF)
        _KEPT.append(ensemble := fd.Ensemble(world, world.size // members))
        return cls(world, ensemble.comm, ensemble.ensemble_comm)

    @property
    def members(self) -> int:
        return self.across.size

    def own(self, shots: Sequence[int]) -> Sequence[int]:
        """Those that this member takes."""
        return shots[self.across.rank :: self.members]

    def memory(self) -> int:
        """The bytes that one member may use."""
        return available_memory(self.world) // self.members

    def has_room(self, case: Case, solver_bytes: int, method: str | None = None) -> bool:
        """Whether each member could hold a shot's data twice, which leaves room for a gradient."""
        memory = self.memory() + self.comm.size * INTERPRETER_BYTES
        try:
            fits = 2 * require_memory(case, self.comm, solver_bytes, method) <= memory
        except InputError:
            fits = False
        return bool(self.world.allreduce(fits, op=MPI.LAND))

    @contextmanager
    def failing_together(self) -> Iterator[None]:
        """Work that is collective within a member. If one member fails in it, all raise at its end.

        Only mistakes and failed solves are sure to reach all of a member's ranks. After another
        error they may be anywhere, so that is not waited for.
        """
        shared = Exception if self.comm.size == 1 else (InputError, SolveError)
        failure = None
        try:
            yield
        except shared as error:
            failure = error
        with together(self.across):
            if failure:
                raise failure

    def __str__(self) -> str:
        each = f"{self.comm.size} rank{'s' * (self.comm.size > 1)}"
        return f"{self.members} at a time, on {each}" + " each" * (self.members > 1)


def member_counts(ranks: int, shots: int) -> list[int]:
    """The ways to share ranks equally, from the most members down to one."""
    return [count for count in range(min(ranks, shots), 0, -1) if ranks % count == 0]
