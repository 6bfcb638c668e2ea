"""The search for the settings with which a solver reaches a misfit soonest.

Every solver gets the same search. A *family* is a dict of settings, in which a list is a *ladder*:
the values to choose from, from the cheapest to the most accurate. Within a family the search
lessens the work, which needs no quiet machine. The families' winners are then ranked by time.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import permutations
from pathlib import Path
from typing import Any

from benchmarks.harness.processes import resolve

Settings = dict[str, Any]
Result = dict[str, Any]
Rungs = tuple[int, ...]

CLOSE = 1.4  # A family's winner is kept if its time is within this factor of the best.
SHORT = 1.0  # Seconds. A run under this is repeated, since the first one finds the caches cold.


def search(
    function: str, misfit: float, families: list[Settings], kept: int, log: str
) -> list[Settings]:
    """The fastest few settings, best first. Every trial is written to `log`."""
    solver, winners = resolve(function), []
    Path(log).write_text("")

    def logged(**settings: Any) -> Result:
        result = solver(**settings)
        with Path(log).open("a") as file:
            print(settings, f"{result['misfit']:.2e} {result['stepping_cpu']:.4f} s", file=file)
        return result

    for family in families:
        if found := _LadderSearch(logged, family, misfit).cheapest():
            settings, seconds = found[0], found[1]["stepping_cpu"]
            if seconds < SHORT:
                seconds = min(logged(**settings)["stepping_cpu"] for _ in range(3))
            winners.append((seconds, settings))
    if not winners:
        raise RuntimeError(f"No setting of {function} reaches {misfit:g}: see {log}")
    winners.sort(key=lambda winner: winner[0])
    return [settings for seconds, settings in winners[:kept] if seconds <= CLOSE * winners[0][0]]


def work(result: Result) -> float:
    """The number of times that an unknown was updated."""
    return result["unknowns"] * result["steps"] * max(result.get("iterations", 1), 1)


class _LadderSearch:
    """A local search in one family, from the middle of every ladder. No run is made twice."""

    def __init__(self, solver: Callable[..., Result], family: Settings, misfit: float) -> None:
        self._solver, self._family, self._misfit = solver, family, misfit
        self._ladders = {key: value for key, value in family.items() if isinstance(value, list)}
        self._results: dict[Rungs, Result] = {}

    def cheapest(self) -> tuple[Settings, Result] | None:
        """Climb until the misfit is reached, then take cheaper neighbours that still reach it."""
        at = tuple(len(ladder) // 2 for ladder in self._ladders.values())
        while not self._passes(at):
            higher = [n for k in range(len(at)) if self._exists(n := _moved(at, k, 1))]
            if not higher:
                return None
            at = min(higher, key=lambda rungs: self._run(rungs)["misfit"])
        while better := next((n for n in self._neighbours(at) if self._beats(n, at)), None):
            at = better
        return self._settings(at), self._run(at)

    def _neighbours(self, at: Rungs) -> Iterator[Rungs]:
        # Two rungs at once too: the misfit does not fall steadily as a source moves in its cell.
        lower = [_moved(at, k, -n) for n in (1, 2) for k in range(len(at))]
        trades = [_moved(_moved(at, i, -1), j, 1) for i, j in permutations(range(len(at)), 2)]
        return filter(self._exists, lower + trades)

    def _beats(self, rungs: Rungs, other: Rungs) -> bool:
        return self._passes(rungs) and work(self._run(rungs)) < work(self._run(other))

    def _passes(self, rungs: Rungs) -> bool:
        return self._run(rungs)["misfit"] <= self._misfit

    def _exists(self, rungs: Rungs) -> bool:
        return all(
            0 <= n < len(ladder) for n, ladder in zip(rungs, self._ladders.values(), strict=True)
        )

    def _run(self, rungs: Rungs) -> Result:
        if rungs not in self._results:
            self._results[rungs] = self._solver(**self._settings(rungs))
        return self._results[rungs]

    def _settings(self, rungs: Rungs) -> Settings:
        chosen = zip(self._ladders.items(), rungs, strict=True)
        return self._family | {key: ladder[n] for (key, ladder), n in chosen}


def _moved(rungs: Rungs, ladder: int, by: int) -> Rungs:
    return tuple(n + by * (k == ladder) for k, n in enumerate(rungs))
