"""A survey, set up once: its shots, the ranks' shares of them, and the model that they all use."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from mpi4py import MPI

from wavegc.case.schema import Case
from wavegc.case.stations import shot_cases
from wavegc.check import advice
from wavegc.check.resources import require_memory, size_of
from wavegc.errors import InputError
from wavegc.model.discretise import discretise
from wavegc.run.settings import choose_solver
from wavegc.solvers.core.failure import SolveError
from wavegc.solvers.galerkin.cost import SolverChoice
from wavegc.survey.ensemble import ShotEnsemble, member_counts
from wavegc.survey.propagator import Propagator

_SET_UP_BYTES = 200  # for each unknown: a little over the peak of a large run of leapfrog


@dataclass(frozen=True)
class PreparedSurvey:
    """A case without [survey] is one shot. Shots count from 0, and in messages from 1."""

    case: Case
    shots: Sequence[Case]
    ensemble: ShotEnsemble
    propagator: Propagator  # of the first shot, on this member's ranks

    @classmethod
    def of(cls, case: Case, comm: MPI.Comm, at_once: int | None = None) -> PreparedSurvey:
        """For a complete case, with as many shots at a time as fit, up to `at_once`. Collective."""
        shots = shot_cases(case)
        for members in member_counts(comm.size, at_once or len(shots)):
            ensemble, guess = ShotEnsemble.of(comm, members), size_of(case, comm).unknowns
            if members == 1 or ensemble.has_room(case, _SET_UP_BYTES * guess):
                propagator = _propagator(shots[0], ensemble, _name(case, 0))
                choice = propagator.choice
                if members == 1 or ensemble.has_room(case, choice.memory_bytes, choice.method):
                    break
                del propagator, choice
        require_memory(case, ensemble.comm, choice.memory_bytes, choice.method)
        material = propagator.model.case.material  # with the band of Q
        return cls(case.model_copy(update={"material": material}), shots, ensemble, propagator)

    def shot(self, number: int) -> Propagator:
        """Collective within a member."""
        if self.case.survey is None:
            return self.propagator
        return self.propagator.with_shot(self.shots[number].sources, self.shots[number].receivers)

    def checked(self, numbers: Sequence[int] | None = None) -> list[str]:
        """Refuse shots, by default any, with a point outside the mesh. Returns all warnings.

        Collective.
        """
        numbers, found = range(len(self.shots)) if numbers is None else numbers, []
        with self.ensemble.failing_together():
            for number in self.ensemble.own(numbers):
                with self.naming(number):
                    model = self.shot(number).model
                    model.receiver_array()
                    found += [(number, text) for text in advice.misplaced_points(model)]
            general = advice.general_warnings(self.propagator.model)
        found = sorted(pair for own in self.ensemble.across.allgather(found) for pair in own)
        return general + advice.first_few([_name(self.case, i) + text for i, text in found])

    @contextmanager
    def naming(self, number: int) -> Iterator[None]:
        """Let a mistake or a failed solve say which shot it belongs to."""
        with _prefixed(_name(self.case, number)):
            yield


def without_snapshots(case: Case) -> Case:
    """For work that keeps only traces, whatever [output] says."""
    output = case.output.model_copy(update={"snapshot_interval": None, "checkpoint_steps": None})
    return case.model_copy(update={"output": output})


def _propagator(shot: Case, ensemble: ShotEnsemble, name: str) -> Propagator:
    memory = ensemble.memory()
    with ensemble.failing_together(), _prefixed(name, only="source.0.position"):
        require_memory(shot, ensemble.comm)
        model = discretise(shot, ensemble.comm)
        choice = choose_solver(model)
    # A member sees its machines as its own, but must leave room for the others' factors.
    direct = choice.solver.direct if isinstance(choice, SolverChoice) else None
    if isinstance(choice, SolverChoice) and direct and direct.memory > memory / 2:
        choice = replace(choice, solver=replace(choice.solver, direct=None))
    return Propagator(model, choice)


def _name(case: Case, number: int) -> str:
    return f"shot {number + 1}: " if case.survey else ""


@contextmanager
def _prefixed(name: str, only: str = "") -> Iterator[None]:
    try:
        yield
    except (InputError, SolveError) as error:
        if only in str(error):
            error.args = (f"{name}{error}",)
        raise
