"""A run without a folder: its slabs go to any number of observers, and nothing is written."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np

from wavegc.case.stations import receivers
from wavegc.errors import InputError
from wavegc.model.discretise import Model
from wavegc.output.traces import Traces, TraceSampler
from wavegc.run.settings import choose_solver
from wavegc.run.stepping import slabs
from wavegc.solvers.core.slab import State
from wavegc.space.points import Probe


class SlabObserver(Protocol):
    """Follows the solution, as a `TraceSampler`, an `ErrorMeter` and `Snapshots` do."""

    def add(self, slab: Any) -> None:
        """Take in the next slab. Collective."""


def run_model(model: Model, *observers: SlabObserver, probe: Probe | None = None) -> State:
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
    stations = receivers(model.case, model.mesh.geometric_dimension)
    if not stations.names:
        raise InputError("receivers: the case has none, so there are no traces. Add [receivers].")
    probe = Probe(model.space, stations.positions, [f"receiver '{n}'" for n in stations.names])
    sampler = TraceSampler(probe, model.case.receivers.interval)
    run_model(model, sampler, *observers, probe=probe)
    rows = np.vstack(list(sampler.rows()))
    shape = len(rows), 3, len(stations.names), *model.space.value_shape
    u, v, a = rows[:, 1:].reshape(shape).swapaxes(0, 1)
    return Traces(rows[:, 0], tuple(stations.names), stations.positions, u, v, a)
