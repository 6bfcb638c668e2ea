"""Lamb's problem on a slope, to 2 % of the flat problem turned."""

from __future__ import annotations

from collections.abc import Iterator

from benchmarks.harness.contenders import Contender
from benchmarks.harness.processes import call, call_each
from benchmarks.harness.rows import Row
from benchmarks.peers.environment import peers_python

MISFIT = 0.02
OURS = Contender(
    "wavegc",
    "slope-wavegc",
    "benchmarks.problems.runs:slope_shot",
    {MISFIT: [{"degree": 6, "cells": [10, 11, 12, 13, 14], "layer": [1, 2]}]},
    kept=1,
)
# Deepwave's points a wavelength. Its misfit only halves with the spacing, at 8 times the cost, and
# order 4, the other surface method or a staircase up to a cell higher change little in that.
POINTS = (30, 60, 120)
STAIRCASE = {"order": 2, "surface": "pm", "lift": 0.5}


def study() -> Iterator[Row]:
    call("benchmarks.problems.runs:save_slope_reference")
    ours = OURS.best_runs()[MISFIT]
    cases = [{"points": points, **STAIRCASE} for points in POINTS]
    runs = call_each("benchmarks.peers.deepwave_slope:record", cases, python=peers_python())
    peer = next((run for run in runs if run["misfit"] <= MISFIT), runs[-1])
    against = "Deepwave" + f", which is still at {100 * peer['misfit']:.0f} %" * (
        peer["misfit"] > MISFIT
    )
    misfits = ", ".join(f"{run['misfit']:.2f} at {n}" for run, n in zip(runs, POINTS, strict=True))
    note = f"{ours} Deepwave: misfit {misfits} points a wavelength."
    times = ours.seconds, peer["stepping"]
    yield Row.of_times(
        "Lamb's problem on a slope to 2 %", *times, against, 0.1, note, headline=True
    )
