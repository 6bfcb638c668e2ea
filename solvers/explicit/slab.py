"""What leapfrog hands on after many steps."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from wavegc.arrays import Array, Vector
from wavegc.solvers.core.slab import State


@dataclass(frozen=True)
class SampledSlab:
    """Implements `TimeSlab`. It has the solution at those times alone that were asked for.

    The transform looks ahead. So until the run's end, `end` lies some steps before the state's
    time, and at first before t = 0.
    """

    start: float
    end: float
    traces: Array  # rows (time, u, v, a)
    fields: Mapping[float, tuple[Callable[[], Vector], Callable[[], Vector]]]
    state: State
    iterations: int = 0

    def u(self, t: float) -> Vector:
        return self.fields[t][0]()

    def v(self, t: float) -> Vector:
        return self.fields[t][1]()


class OnDemand(Mapping[str, Array]):
    """Arrays that are made each time that they are asked for, and not kept."""

    def __init__(self, makers: Mapping[str, Callable[[], Array]]) -> None:
        self._makers = makers

    def __getitem__(self, name: str) -> Array:
        return self._makers[name]()

    def __contains__(self, name: object) -> bool:
        return name in self._makers

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)
