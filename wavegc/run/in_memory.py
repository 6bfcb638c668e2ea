"""A run without a folder: its slabs go to any number of observers, and nothing is written."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Protocol

import numpy as np

from wavegc.errors import InputError
from wavegc.model.discretise import Model
from wavegc.model.receivers import ReceiverArray
from wavegc.output.traces import Traces, TraceSampler
from wavegc.run.settings import choose_solver
from wavegc.run.stepping import slabs
from wavegc.solvers.core.slab import State
from wavegc.space.points import PointValues


class SlabObserver(Protocol):
    """Follows the solution, as a `TraceSampler`, an `ErrorMeter` and `Snapshots` do."""

    def add(self, slab: Any) -> None:
        """Take in the next slab. Collective."""


def run_model(model: Model, *observers: SlabObserver, probe: PointValues | None = None) -> State:
    """Step from the initial data to the end, and return the last state. Collective.

    Leapfrog must be told the `probe` at which an observer wants traces.
    """
    state = State.initial(*model.initial())
    for slab in slabs(model, choose_solver(model), state, probe):
        state = slab.state
        for observer in observers:
            observer.add(slab)
    return state


def record_traces(model: Model, *observers: SlabObserver) -> Traces:
    """Run the model's shot, and return what its receivers record, on every rank. Collective."""
    array = required_receivers(model)
    sampler = TraceSampler(array, model.case.receivers.interval)
    run_model(model, sampler, *observers, probe=array)
    return Traces.of(array, np.vstack(list(sampler.rows())))


def traces_of(model: Model, array: ReceiverArray, made: Iterable[Any]) -> Traces:
    """What the receivers record of a whole run's slabs, on every rank. Collective."""
    sampler = TraceSampler(array, model.case.receivers.interval)
    for slab in made:
        sampler.add(slab)
    return Traces.of(array, np.vstack(list(sampler.rows())))


def required_receivers(model: Model) -> ReceiverArray:
    """Collective."""
    if (array := model.receiver_array()) is None:
        raise InputError("receivers: the case has none, so there are no traces. Add [receivers].")
    return array
