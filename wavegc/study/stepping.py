"""A model's slabs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from wavegc.solvers.march import Stepping, march
from wavegc.solvers.scheme import Scheme

if TYPE_CHECKING:
    from wavegc.case.schema import Time
    from wavegc.solvers.cost import Choice
    from wavegc.solvers.slab import Slab, State
    from wavegc.space.model import Model


def stepping(time: Time) -> Stepping:
    """The table [time], as the time loop takes it."""
    scheme = Scheme.parse(time.scheme)
    return Stepping(scheme, time.end, time.step, time.nodes, time.tolerance, time.postprocess)


def slabs(model: Model, choice: Choice, state: State) -> Iterator[Slab]:
    """Set the solver up now, and take a step from `state` on each iteration."""
    return march(model.system, state, stepping(model.case.time), choice.solver)
