"""A model's slabs."""

from __future__ import annotations

from collections.abc import Iterator

from wavegc.problem.settings import stepping
from wavegc.solvers.cost import Choice
from wavegc.solvers.march import march
from wavegc.solvers.slab import Slab, State
from wavegc.space.model import Model


def slabs(model: Model, choice: Choice, state: State) -> Iterator[Slab]:
    """Set the solver up now, and take a step from `state` on each iteration."""
    return march(model.system, state, stepping(model.case.time), choice.solver)
