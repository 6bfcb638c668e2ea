"""Single steps of ours, along the path that `wavegc run` takes, without its files."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from benchmarks.harness.clock import Stopwatch
from benchmarks.problems.nodes import in_place_order
from wavegc.case.load import parse_case
from wavegc.model.discretise import Model, discretise
from wavegc.run.settings import SolverChoice, choose_solver
from wavegc.run.stepping import slabs
from wavegc.solvers.core.slab import PolynomialSlab, State


def plan(case: dict[str, Any]) -> tuple[Model, SolverChoice]:
    """The discretisation and its solver, with nothing assembled yet."""
    model = discretise(parse_case(case, Path()), MPI.COMM_WORLD)
    return model, choose_solver(model)


def begin(case: dict[str, Any]) -> tuple[Model, SolverChoice, Iterator[PolynomialSlab]]:
    """All of a run's set-up."""
    model, choice = plan(case)
    return model, choice, slabs(model, choice, State.initial(*model.initial()))


def advance(case: dict[str, Any], steps: int, reference: str | None = None) -> dict[str, Any]:
    """Time the first steps of a case. The very first counts as set-up, since it may compile.

    With `reference`, compare the result with the values in that file.
    """
    watch = Stopwatch()
    model, choice, marching = begin(case)
    slab = next(marching)
    MPI.COMM_WORLD.barrier()
    watch.lap("setup")
    iterations = []
    for slab in islice(marching, steps - 1):
        iterations.append(slab.iterations)
    watch.lap("stepping")
    result = {
        **watch.laps,
        "step": watch.laps["stepping"] / len(iterations),
        "iterations": float(np.mean(iterations)),
        "most_iterations": max(iterations),
        "unknowns": model.unknowns,
        "method": choice.method,
    }
    if reference is not None:
        error = in_place_order(model.function(slab.state.fields["u"])) - np.load(reference)
        result["misfit"] = float(np.linalg.norm(error) / np.linalg.norm(np.load(reference)))
    return result


def save_result(case: dict[str, Any], steps: int, path: str) -> None:
    """Keep u after some steps, for others to be compared with."""
    model, _, marching = begin(case)
    slab = next(islice(marching, steps - 1, None))
    np.save(path, in_place_order(model.function(slab.state.fields["u"])))
