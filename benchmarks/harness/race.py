"""Time to accuracy: each contender's best settings for a misfit, measured anew and checked."""

from __future__ import annotations

import sys
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from benchmarks.harness.folders import result_path
from benchmarks.harness.processes import call, resolve
from benchmarks.harness.rows import Row
from benchmarks.harness.search import Settings
from benchmarks.harness.shortlists import remembered, shortlist_path
from benchmarks.peers.environment import peers_python

PATIENCE = 1.5  # seconds of stepping after which a candidate is not repeated


@dataclass(frozen=True)
class Contender:
    """A solver, and where to look for its best settings: see `search`."""

    name: str
    key: str
    function: str
    families: list[Settings]
    guesses: dict[float, tuple[int, int]]  # by misfit
    variants: list[Settings] = field(default_factory=list)
    multiple: int = 1
    predictor: str | None = None  # a quicker stand-in for `function`, in the search only

    @property
    def python(self) -> str:
        return peers_python() if ".peers." in self.function else sys.executable


@dataclass(frozen=True)
class Finish:
    """A contender's best run."""

    settings: Settings
    misfit: float
    setup: float
    stepping: float

    def __str__(self) -> str:
        settings = ", ".join(f"{k} {v}" for k, v in self.settings.items() if k != "graded")
        total = self.setup + self.stepping
        return f"{settings}; misfit {self.misfit:.1e}; set-up {self.setup:.2g} s, sum {total:.2g} s"


def shortlist(contender: Contender) -> dict[float, list[Settings]]:
    """The best few settings for each misfit. What is not on file is searched for."""

    def search(misfit: float) -> list[Settings]:
        return call(
            "benchmarks.harness.search:search",
            python=contender.python,
            function=contender.predictor or contender.function,
            misfit=misfit,
            families=contender.families,
            variants=contender.variants,
            guess=contender.guesses[misfit],
            multiple=contender.multiple,
            log=str(result_path(f"searches/{contender.key}-{misfit:.0e}.txt")),
        )

    return {m: remembered(contender.key, f"{m:.0e}", partial(search, m)) for m in contender.guesses}


def race(contender: Contender) -> dict[float, Finish]:
    """The fastest run that reaches each misfit."""
    lists = shortlist(contender)
    results = call(
        "benchmarks.harness.race:measure",
        python=contender.python,
        function=contender.function,
        lists=list(lists.values()),
    )
    finishes = {}
    for misfit, runs in zip(lists, results, strict=True):
        accurate = [Finish(**run) for run in runs if run["misfit"] <= misfit]
        if not accurate:
            raise RuntimeError(
                f"No setting of {contender.name} reaches {misfit:g} any more. To search again, "
                f"delete {shortlist_path(contender.key)}."
            )
        finishes[misfit] = min(accurate, key=lambda finish: finish.stepping)
    return finishes


def measure(function: str, lists: list[list[Settings]]) -> list[list[dict[str, Any]]]:
    """Time each candidate, after a run on a tiny mesh that compiles its kernels."""
    solver = resolve(function)

    def timed(settings: Settings) -> dict[str, Any]:
        solver(**{**settings, "cells": 4, "steps": 20})
        runs = [solver(**settings)]
        while len(runs) < 3 and sum(run["stepping"] for run in runs) < PATIENCE:
            runs.append(solver(**settings))
        least = {stage: min(run[stage] for run in runs) for stage in ("setup", "stepping")}
        return {"settings": settings, "misfit": runs[0]["misfit"], **least}

    return [[timed(settings) for settings in candidates] for candidates in lists]


def comparison(work: str, ours: Finish, peer: Finish, name: str, target: float | None) -> Row:
    """A row that compares the stepping times."""
    ratio, note = peer.stepping / ours.stepping, f"Ours: {ours}. Peer: {peer}."
    return Row(work, ours.stepping, "s", peer.stepping, name, ratio, at_least=target, note=note)


def plot(name: str, title: str, finishes: dict[str, dict[float, Finish]]) -> None:
    """The work-precision diagram, without and with the set-up."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.8), layout="constrained")
    stepping, whole = figure.subplots(1, 2, sharex=True, sharey=True)
    for (label, by_misfit), marker in zip(finishes.items(), "osD^v", strict=False):
        runs = by_misfit.values()
        misfits = [run.misfit for run in runs]
        stepping.loglog(misfits, [run.stepping for run in runs], marker=marker, label=label)
        whole.loglog(misfits, [run.setup + run.stepping for run in runs], marker=marker)
    for axes, heading in ((stepping, "stepping"), (whole, "set-up and stepping")):
        axes.set(title=heading, xlabel="relative L2 misfit")
        axes.grid(alpha=0.3)
    stepping.set_ylabel("seconds on one core")
    stepping.invert_xaxis()
    figure.legend(loc="outside lower center", ncols=len(finishes), frameon=False)
    figure.suptitle(title)
    figure.savefig(result_path(f"{name}.png"), dpi=110)
