"""When `auto` gives up the matrix-free method for the direct one.

The cost model can only guess how many iterations a step will take. The run counts them. No clock is
read, so all ranks decide alike, and so does a repeated run.
"""

from __future__ import annotations

from collections import deque

from wavegc.solvers.core.slab import PolynomialSlab, State
from wavegc.solvers.shifted.methods import DirectCost

CHANGED_AT = "direct_from_step"  # in a state's scalars, once the method has changed
STEPS_WATCHED = 3
MARGIN = 1.25  # by which the direct method must win, since its cost is an estimate too


class IterationWatch:
    """Compares the rest of the run at the latest counts with what `direct` would cost."""

    def __init__(self, direct: DirectCost, end: float) -> None:
        self._direct, self._end = direct, end
        self._counts: deque[int] = deque(STEPS_WATCHED * [0], maxlen=STEPS_WATCHED)

    def favours_direct(self, slab: PolynomialSlab) -> bool:
        self._counts.append(slab.iterations)
        steps = (self._end - slab.end) / (slab.end - slab.start)
        return min(self._counts) * steps > MARGIN * (self._direct.setup + self._direct.step * steps)


def method_in_use(first: str, state: State) -> str:
    """The method of the steps from `state` on, in a run that began with `first`."""
    return "direct" if CHANGED_AT in state.scalars else first
