"""The Marmousi shot to 1 %, from a case that states only the accuracy."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.harness.clock import seconds
from benchmarks.harness.contenders import BestRun, Contender, comparison
from benchmarks.harness.folders import result_path
from benchmarks.harness.processes import launch
from benchmarks.harness.rows import Row
from benchmarks.peers.environment import peers_python
from benchmarks.problems import marmousi, runs

MISFIT = 0.01
REPEATS = 4  # The first may fill the caches.
GRID = {"dx": list(range(24, 16, -1)), "dz": list(range(27, 18, -1))}
STRETCHED = {"layer": 6, "stretch": [2.2, 1.9, 1.6, 1.3, 1]}
DEVITO = Contender(
    "Devito",
    "marmousi-devito",
    "benchmarks.peers.devito_marmousi:record",
    {MISFIT: [{"order": order, **GRID, **STRETCHED} for order in (8, 12, 16)]},
    kept=2,
)
DEEPWAVE = Contender(
    "Deepwave",
    "marmousi-deepwave",
    "benchmarks.peers.deepwave_marmousi:record",
    {MISFIT: [{"order": order, **GRID, "layer": [2, 3, 4, 6, 8]} for order in (6, 8)]},
)


def study() -> Iterator[Row]:
    path = result_path("runs/devito-script.npy")
    script = partial(launch, ["-m", "benchmarks.peers.devito_script", str(path)], 1, peers_python())
    turns = [(runs.marmousi_shot(accuracy=MISFIT), seconds(script)) for _ in range(REPEATS)]
    commands, scripts = zip(*turns, strict=True)
    if (script_misfit := marmousi.misfit(np.load(path))) > MISFIT:
        raise RuntimeError(f"The Devito script's misfit is {script_misfit:.1e}.")

    result = min(commands, key=lambda run: run["stepping"])
    case = result["case"]
    chosen = {"degree": case["space"]["degree"], "scheme": case["time"]["scheme"]}
    ours = BestRun("wavegc", chosen, result)
    yield Row("Marmousi, misfit", 100 * result["misfit"], "%", at_most=100 * MISFIT)
    for peer, target in ((DEVITO, 1.5), (DEEPWAVE, 0.5)):
        yield comparison("Marmousi to 1 %", ours, peer.best_runs()[MISFIT], target, headline=True)

    whole = min(commands, key=lambda run: run["command"])
    note = "Ours: set-up {setup:.2g} s, stepping {stepping:.2g} s, output {output:.2g} s."
    note = f"{note.format(**whole)} The script's misfit is {script_misfit:.1e}."
    times = whole["command"], min(scripts)
    yield Row.of_times("Marmousi, whole command", *times, "a Devito script", 1, note, headline=True)
