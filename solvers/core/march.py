"""The time loop, for any scheme."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol, TypeVar

from wavegc.solvers.core.failure import SolveError
from wavegc.solvers.core.slab import State, TimeSlab

SlabT = TypeVar("SlabT", bound=TimeSlab, covariant=True)


class Integrator(Protocol[SlabT]):
    """A scheme on one `System`: a state in, and a slab with the next state out. Collective."""

    def start(self, state: State) -> State:
        """Set up to go on from `state`, and return it with all that the scheme carries."""

    def advance(self, state: State, steps: int) -> SlabT | None:
        """The slab that follows the last state, of at most that many steps. None at the end."""


def march(
    integrator: Integrator[SlabT],
    state: State,
    allowed: Callable[[State], int] = lambda _: sys.maxsize,
) -> Iterator[SlabT]:
    """Set up now, and return the slabs from `state` on, one at a time.

    `allowed` gives the most steps that the slab after a state may take.
    """
    with _naming_the_step(state):
        state = integrator.start(state)
    return _slabs(integrator, state, allowed)


def _slabs(
    integrator: Integrator[SlabT], state: State, allowed: Callable[[State], int]
) -> Iterator[SlabT]:
    while True:
        with _naming_the_step(state):
            slab = integrator.advance(state, allowed(state))
        if slab is None:
            return
        state = slab.state
        yield slab
        del slab  # Its vectors need not outlive the making of the next.


@contextmanager
def _naming_the_step(state: State) -> Iterator[None]:
    try:
        yield
    except SolveError as error:
        raise SolveError(f"At step {state.steps + 1}, from t = {state.time:g}, {error}.") from None
