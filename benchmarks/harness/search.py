"""The search for the settings with which a solver reaches a misfit soonest.

Every solver gets the same search. For each family (a degree, a scheme), it finds the coarsest
mesh that can reach the misfit, and the fewest steps on that mesh and on the next few.
"""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.harness.processes import resolve

Settings = dict[str, Any]
Trial = tuple[Settings, dict[str, Any]]

# Rungs: meshes 6 % apart, and numbers of steps 9 % apart.
STEPS = sorted({round(4 * 2 ** (n / 8)) for n in range(140)})
CELLS = sorted({round(4 * 2 ** (n / 12)) for n in range(100)})
SPARE_STEPS = 4  # rungs that take the error in time out of the way
MESHES = 4
HOPELESS = 3  # A family is dropped if its first success takes this many times the best so far.
KEPT, CLOSE = 3, 1.5  # At most so many are kept, within this factor of the best.


def search(
    function: str,
    misfit: float,
    families: list[Settings],
    variants: list[Settings],
    guess: tuple[int, int],
    multiple: int,
    log: str,
) -> list[Settings]:
    """The fastest few settings, best first.

    `guess` is (nodes a side, steps). Variants, such as a precision, are tried on the best
    settings only. The cells a side are a `multiple`. Every trial is written to `log`.
    """
    trials = _Trials(resolve(function), misfit, Path(log))
    cells = sorted({multiple * round(n / multiple) for n in CELLS})
    for family in families:
        if successes := trials.ranked():
            settings, result = successes[0]
            steps = guess[1] if result.get("at_limit") else result["steps"]
            guess = settings["cells"] * settings.get("degree", 1), steps
        i, j = _nearest(cells, guess[0] / family.get("degree", 1)), _nearest(STEPS, guess[1])
        _explore(trials, family, cells, i, j)
    for settings, _ in trials.leaders():
        for variant in variants:
            trials.run({**settings, **variant})
    # A first run pays for compiling and for cold caches, so the leaders run once more.
    for settings, result in trials.leaders():
        again = trials.function(**settings)["stepping_cpu"]
        result["stepping_cpu"] = min(result["stepping_cpu"], again)
    return [settings for settings, _ in trials.leaders()]


class _Trials:
    """The runs so far. None is made twice."""

    def __init__(self, function: Callable[..., dict[str, Any]], misfit: float, log: Path) -> None:
        self.function, self.misfit, self._log = function, misfit, log
        log.write_text("")
        self._done: dict[str, Trial] = {}
        self._fewest: dict[str, int] = {}

    def run(self, settings: Settings) -> dict[str, Any]:
        # An explicit solver raises a number of steps that would be unstable.
        mesh = _key({**settings, "steps": None})
        settings = {**settings, "steps": max(settings["steps"], self._fewest.get(mesh, 0))}
        if _key(settings) not in self._done:
            result = self.function(**settings)
            if result["steps"] > settings["steps"]:
                settings["steps"] = self._fewest[mesh] = result["steps"]
                result["at_limit"] = True
            self._done[_key(settings)] = settings, result
            with self._log.open("a") as log:
                print(settings, f"{result['misfit']:.2e} {result['stepping_cpu']:.3f} s", file=log)
        return self._done[_key(settings)][1]

    def ranked(self) -> list[Trial]:
        successes = [trial for trial in self._done.values() if trial[1]["misfit"] <= self.misfit]
        return sorted(successes, key=lambda trial: trial[1]["stepping_cpu"])

    def leaders(self) -> list[Trial]:
        best = self.ranked()[:KEPT]
        return [t for t in best if t[1]["stepping_cpu"] <= CLOSE * best[0][1]["stepping_cpu"]]


def _explore(trials: _Trials, family: Settings, cells: list[int], i: int, j: int) -> None:
    def run(i: int, j: int) -> dict[str, Any]:
        return trials.run({**family, "cells": cells[i], "steps": STEPS[j]})

    def passes(i: int, j: int) -> bool:
        return min(i, j) >= 0 and run(i, j)["misfit"] <= trials.misfit

    def hopeless() -> bool:
        best = min((result["stepping_cpu"] for _, result in trials.ranked()), default=None)
        return best is not None and run(i, j)["stepping_cpu"] > HOPELESS * best

    while not passes(i, j):
        if hopeless():
            return
        moves = (i + 2, j), (i, _nearest(STEPS, run(i, j)["steps"]) + SPARE_STEPS)
        better = min(moves, key=lambda move: run(*move)["misfit"])
        i, j = (
            better if run(*better)["misfit"] < 0.9 * run(i, j)["misfit"] else (i + 2, moves[1][1])
        )
    generous = j + SPARE_STEPS
    # The misfit does not fall steadily, since the source moves within its cell: look two ahead.
    while coarser := [n for n in (i - 1, i - 2) if passes(n, generous)]:
        i = coarser[-1]
    least_steps = STEPS[-1]
    for mesh in range(i, i + MESHES):
        if (fewest := _least(partial(passes, mesh), j, generous)) is None:
            continue
        if (steps := run(mesh, fewest)["steps"]) >= least_steps:
            break  # A finer mesh has saved no steps.
        j, least_steps = fewest, steps


def _least(passes: Callable[[int], bool], start: int, limit: int) -> int | None:
    """The lowest rung up to `limit` that passes, by doubling strides from `start` and halving."""
    low, high, stride = start, start, 1
    if not passes(start):
        if not passes(high := limit):
            return None
    else:
        while passes(low := high - stride):
            high, stride = low, 2 * stride
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if passes(middle) else (middle, high)
    return high


def _nearest(rungs: list[int], value: float) -> int:
    return min(range(len(rungs)), key=lambda n: abs(rungs[n] - value))


def _key(settings: Settings) -> str:
    return json.dumps(settings, sort_keys=True)
