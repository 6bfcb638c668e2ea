"""A model's slabs, by the kind of scheme that its case names."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from typing import Any

from wavegc.check.growth import guarded
from wavegc.model.discretise import Model
from wavegc.run.leapfrog import LeapfrogChoice, leapfrog
from wavegc.run.settings import stepping
from wavegc.solvers.core.march import Integrator, march
from wavegc.solvers.core.slab import State
from wavegc.solvers.galerkin.cost import SolverChoice
from wavegc.solvers.galerkin.integrator import GalerkinIntegrator
from wavegc.solvers.shifted.methods import SolverCache
from wavegc.space.points import PointValues


def slabs(
    model: Model,
    choice: SolverChoice | LeapfrogChoice,
    state: State,
    probe: PointValues | None = None,
    max_steps: int | None = None,
    solvers: SolverCache | None = None,
) -> Iterator[Any]:
    """Set up now, and make the next slab from `state` on in each iteration.

    A slab of leapfrog has many steps. It holds the traces at `probe`, and ends where a checkpoint
    is due, and after `max_steps`. An unstable run ends in a `GrowthError`.
    """
    integrator: Integrator[Any]
    if isinstance(choice, LeapfrogChoice):
        integrator = leapfrog(model, choice, probe)
    else:
        integrator = GalerkinIntegrator(
            model.system, stepping(model.case.time), choice.solver, solvers
        )
    every = model.case.output.checkpoint_steps or sys.maxsize
    last = state.steps + max_steps if max_steps else sys.maxsize
    made = march(integrator, state, lambda now: min(every - now.steps % every, last - now.steps))
    return guarded(model, state, made)
