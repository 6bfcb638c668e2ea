"""The Marmousi shot to 1 %, from a case that states only the accuracy."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from benchmarks.harness.clock import seconds
from benchmarks.harness.contenders import BestRun, Contender, comparison
from benchmarks.harness.processes import call
from benchmarks.harness.rows import Row
from benchmarks.problems import marmousi, runs

MISFIT = 0.01
REPEATS = 4  # The first may fill the caches.
SPACINGS = list(range(27, 14, -1))
GRID = {"dx": SPACINGS, "dz": SPACINGS}
DEVITO = Contender(
    "Devito",
    "marmousi-devito",
    "benchmarks.peers.devito_marmousi:record",
    {MISFIT: [{"order": order, **GRID, "layer": [4, 6, 8]} for order in (8, 10, 12, 16)]},
)
DEEPWAVE = Contender(
    "Deepwave",
    "marmousi-deepwave",
    "benchmarks.peers.deepwave_marmousi:record",
    {MISFIT: [{"order": order, **GRID, "layer": [2, 3, 4, 6, 8]} for order in (6, 8)]},
)


def study() -> Iterator[Row]:
    case = marmousi.case(accuracy=MISFIT)
    devito, deepwave = (peer.best_runs()[MISFIT] for peer in (DEVITO, DEEPWAVE))
    # A script would take its step from a formula, so it is spared the search for the limit.
    settings = devito.settings | {"tau": devito.result["tau"]}
    script = partial(call, DEVITO.function, python=DEVITO.python, **settings)
    turns = [(runs.run_command("marmousi", case), seconds(script)) for _ in range(REPEATS)]
    commands, scripts = zip(*turns, strict=True)

    misfit = marmousi.misfit(runs.traces("marmousi"))
    result = min(commands, key=lambda run: run["stepping"]) | {"misfit": misfit}
    chosen = {
        "degree": result["case"]["space"]["degree"],
        "scheme": result["case"]["time"]["scheme"],
    }
    ours = BestRun("wavegc", chosen, result)
    yield Row("Marmousi, misfit", 100 * misfit, "%", at_most=100 * MISFIT)
    yield comparison("Marmousi to 1 %", ours, devito, at_most=1.5)
    yield comparison("Marmousi to 1 %", ours, deepwave, at_most=0.5)
    whole = min(commands, key=lambda run: run["command"])
    note = "Ours: set-up {setup:.2g} s, stepping {stepping:.2g} s, output {output:.2g} s."
    work, against = "Marmousi, whole command", "a Devito script"
    yield Row.of_times(work, whole["command"], min(scripts), against, 1, note.format(**whole))
