"""Setting up a run: discretise, choose a solver, and load the initial or the resumed state."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from wavegc.case.schema import Case
from wavegc.check import advice
from wavegc.check.resources import require_memory
from wavegc.model.discretise import Model, discretise
from wavegc.model.receivers import ReceiverArray
from wavegc.output.checkpoints import RunTotals, load_mesh, load_state
from wavegc.run.leapfrog import LeapfrogChoice
from wavegc.run.observer import Observer
from wavegc.run.resuming import ResumePoint
from wavegc.run.settings import choose_solver
from wavegc.run.stepping import slabs
from wavegc.solvers.core.failure import NOT_FINITE, SolveError
from wavegc.solvers.core.slab import PolynomialSlab, State
from wavegc.solvers.galerkin.cost import SolverChoice
from wavegc.space.error_norms import ErrorMeter

if TYPE_CHECKING:
    from mpi4py import MPI


@dataclass(frozen=True)
class PreparedRun:
    """A valid case's model, receivers and error meter, its present state, and the slabs to come."""

    model: Model
    receivers: ReceiverArray | None
    meter: ErrorMeter | None
    method: str
    state: State
    energy: float
    tally: RunTotals
    slabs: Iterator[PolynomialSlab]
    leapfrog_step: float | None


def set_up(
    case: Case,
    origin: ResumePoint | None,
    comm: MPI.Comm,
    observer: Observer,
    max_steps: int | None,
) -> PreparedRun:
    """The cheap steps that may refuse the case come first, the costly ones last."""
    require_memory(case, comm)
    model = discretise(case, comm, mesh=load_mesh(origin.path, case, comm) if origin else None)
    receivers = model.receiver_array()
    meter = model.error_meter()
    for warning in advice.warnings(model):
        observer.warn(warning)
    choice = choose_solver(model, origin.record.scalars.get("step") if origin else None)
    require_memory(case, comm, choice.memory_bytes, choice.method)
    ranks = f"{comm.size} ranks" if comm.size > 1 else "1 rank"
    observer.note(f"{model.unknowns:,} unknowns on {ranks}, {case.time.scheme}, {choice.method}")
    return prepare(model, choice, receivers, meter, origin, observer, max_steps)


def prepare(
    model: Model,
    choice: SolverChoice | LeapfrogChoice,
    receivers: ReceiverArray | None,
    meter: ErrorMeter | None,
    origin: ResumePoint | None,
    observer: Observer,
    max_steps: int | None,
) -> PreparedRun:
    """The part of the set-up that each shot on a model needs anew."""
    if origin:
        observer.note(f"Going on from {origin.path}, at t = {origin.record.time:g}")
        state = load_state(origin.path, origin.record, model)
        if meter:
            meter.totals = dict(origin.record.tally.errors)
    else:
        state = State.initial(*model.initial())
    now = energy_of(model, state)
    tally = origin.record.tally if origin else RunTotals(now)
    steps = slabs(model, choice, state, receivers, max_steps)
    step = choice.settings.step if isinstance(choice, LeapfrogChoice) else None
    return PreparedRun(model, receivers, meter, choice.method, state, now, tally, steps, step)


def energy_of(model: Model, state: State) -> float:
    """½ vᵀMv + ½ uᵀKu, which is finite in any state that is worth keeping."""
    value = state.energy(model.system.operators) + model.memory_energy(state)
    if not math.isfinite(value):
        raise SolveError(f"step {state.steps} (t = {state.time:g}): {NOT_FINITE}.")
    return value
