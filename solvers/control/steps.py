"""The interface of step size control, and steps that are fixed beforehand."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass
from math import floor
from typing import Protocol

from wavegc.solvers.core.slab import PolynomialSlab, State

SLIVER = 1e-7  # of a step: nodes closer than this differ by rounding alone


class StepControl(Protocol):
    """Proposes each step, and then accepts or rejects it."""

    def propose(self, state: State) -> float | None:
        """The next node, or None at the end."""

    def review(self, slab: PolynomialSlab, correction: float) -> tuple[bool, dict[str, float]]:
        """Whether the step is accepted, and the scalars to keep in the state either way."""


class _AcceptsAll:
    def review(self, slab: PolynomialSlab, correction: float) -> tuple[bool, dict[str, float]]:
        return True, {}


@dataclass(frozen=True)
class EvenSteps(_AcceptsAll):
    """The multiples of `step`, and then `end`."""

    end: float
    step: float

    def propose(self, state: State) -> float | None:
        node = (floor(state.time / self.step + SLIVER) + 1) * self.step
        return clip_to_end(state.time, node, self.end)


@dataclass(frozen=True)
class GivenNodes(_AcceptsAll):
    """Nodes in rising order."""

    nodes: tuple[float, ...]

    def propose(self, state: State) -> float | None:
        following = bisect_right(self.nodes, state.time * (1 + 1e-14))
        return self.nodes[following] if following < len(self.nodes) else None


def clip_to_end(time: float, node: float, end: float) -> float | None:
    """The node, or `end` where the step would pass that or leave a sliver."""
    if time >= end * (1 - 1e-14):
        return None
    return end if node > end - SLIVER * (node - time) else node
