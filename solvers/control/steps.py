"""Where the nodes lie, when that is known beforehand."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass
from math import floor
from typing import Protocol

from wavegc.solvers.core.slab import PolynomialSlab, State

SLIVER = 1e-7  # of a step: nodes closer than this differ by rounding alone


class StepControl(Protocol):
    """Proposes each node, and has the last word on the slab that leads to it."""

    def propose(self, state: State) -> float | None:
        """The next node, or None at the end."""

    def review(self, slab: PolynomialSlab, correction: float) -> tuple[bool, dict[str, float]]:
        """Whether the slab stands, and what the state should remember either way."""


class _Unconditional:
    def review(self, slab: PolynomialSlab, correction: float) -> tuple[bool, dict[str, float]]:
        return True, {}


@dataclass(frozen=True)
class EvenSteps(_Unconditional):
    """The multiples of `step`, and then `end`."""

    end: float
    step: float

    def propose(self, state: State) -> float | None:
        node = (floor(state.time / self.step + SLIVER) + 1) * self.step
        return landing(state.time, node, self.end)


@dataclass(frozen=True)
class GivenNodes(_Unconditional):
    """Nodes in rising order."""

    nodes: tuple[float, ...]

    def propose(self, state: State) -> float | None:
        following = bisect_right(self.nodes, state.time * (1 + 1e-14))
        return self.nodes[following] if following < len(self.nodes) else None


def landing(time: float, node: float, end: float) -> float | None:
    """The node, or `end` where the step would pass that or leave a sliver."""
    if time >= end * (1 - 1e-14):
        return None
    return end if node > end - SLIVER * (node - time) else node
