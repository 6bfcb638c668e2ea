"""Time to accuracy: a solver's best settings for a misfit, timed anew and checked."""

from __future__ import annotations

import sys
import time
from dataclasses import dataclass
from functools import partial

from benchmarks.harness.folders import result_path
from benchmarks.harness.processes import call, resolve
from benchmarks.harness.rows import Row
from benchmarks.harness.search import Result, Settings
from benchmarks.harness.shortlists import remembered, shortlist_path
from benchmarks.peers.environment import peers_python

REPEATS, PATIENCE = 9, 2.0  # A run is repeated so often, or until so many seconds have passed.


@dataclass(frozen=True)
class BestRun:
    """The settings of a solver's fastest accurate run, and what it measured."""

    solver: str
    settings: Settings
    result: Result

    @property
    def seconds(self) -> float:
        return self.result["stepping"]

    def __str__(self) -> str:
        settings = ", ".join(f"{key} {value}" for key, value in self.settings.items())
        figures = "{unknowns:,} unknowns, {steps} steps, misfit {misfit:.1e}".format(**self.result)
        return f"{self.solver}: {settings}; {figures}."


@dataclass(frozen=True)
class Contender:
    """A solver, and the families of settings to search for each misfit: see `search`.

    `function` takes the settings, and returns `misfit`, `unknowns`, `steps`, and the seconds of
    `stepping` and `stepping_cpu`. So many settings are `kept` in the file called `shortlist`.
    """

    name: str
    shortlist: str
    function: str
    families: dict[float, list[Settings]]
    kept: int = 3

    @property
    def python(self) -> str:
        return python_for(self.function)

    def candidates(self, misfit: float) -> list[Settings]:
        """The best few settings. If they are not on file, they are searched for."""
        search = partial(
            call,
            "benchmarks.harness.search:search",
            python=self.python,
            function=self.function,
            misfit=misfit,
            families=self.families[misfit],
            kept=self.kept,
            log=str(result_path(f"searches/{self.shortlist}-{misfit:.0e}.txt")),
        )
        return remembered(self.shortlist, f"{misfit:.0e}", search)

    def best_runs(self) -> dict[float, BestRun]:
        """The fastest run that reaches each misfit."""
        trials = [(m, settings) for m in self.families for settings in self.candidates(m)]
        results = call(
            "benchmarks.harness.contenders:time_each",
            python=self.python,
            function=self.function,
            candidates=[settings for _, settings in trials],
        )
        runs = sorted(zip(trials, results, strict=True), key=lambda run: -run[1]["stepping"])
        best = {
            m: BestRun(self.name, s, result) for (m, s), result in runs if result["misfit"] <= m
        }
        if missed := set(self.families) - set(best):
            raise RuntimeError(
                f"No setting of {self.name} reaches {max(missed):g} any more. To search again, "
                f"delete {shortlist_path(self.shortlist)}."
            )
        return best


def python_for(function: str) -> str:
    """The interpreter that a solver needs."""
    return peers_python() if ".peers." in function else sys.executable


def time_each(function: str, candidates: list[Settings]) -> list[Result]:
    """Each candidate's fastest run."""
    solver = resolve(function)

    def fastest(settings: Settings) -> Result:
        runs = [solver(**settings)]
        # The first run may have compiled, so only its stepping counts toward the patience.
        deadline = time.perf_counter() + PATIENCE - runs[0]["stepping"]
        while len(runs) < REPEATS and time.perf_counter() < deadline:
            runs.append(solver(**settings))
        return min(runs, key=lambda run: run["stepping"])

    return [fastest(settings) for settings in candidates]


def comparison(
    work: str, ours: BestRun, peer: BestRun, at_most: float | None = None, headline: bool = False
) -> Row:
    """A row that compares the stepping times."""
    times = ours.seconds, peer.seconds
    return Row.of_times(work, *times, peer.solver, at_most, f"{ours} {peer}", headline)
