"""A step of order 4 with lumped Q4 and τ = h/4, against Irksome."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

from benchmarks.harness.folders import result_path
from benchmarks.harness.processes import call, call_each
from benchmarks.harness.rows import Row
from benchmarks.harness.shortlists import remembered
from benchmarks.peers.environment import peers_python
from benchmarks.problems.box import ADVANCE, CELLS, box_case

STEPS = 25
RUN_LENGTH = 400  # the steps of the case, from which `auto` chooses
AGREEMENT = 1e-8
TARGET = 1 / 12


def study() -> Iterator[Row]:
    for dim, cells in CELLS.items():
        reference = str(result_path(f"step-{dim}d.npy"))
        tight = box_case(dim, cells, RUN_LENGTH, solver={"rtol": 1e-13})
        call("benchmarks.problems.ours:save_result", case=tight, steps=STEPS, path=reference)
        shared = {"steps": STEPS, "reference": reference}

        (ours,) = call_each(ADVANCE, [{"case": box_case(dim, cells, RUN_LENGTH), **shared}], 3)
        search = partial(call, "benchmarks.peers.nystrom:search", python=peers_python())
        solvers = remembered(
            "irksome", f"{dim}D", partial(search, dim=dim, misfit=AGREEMENT, **shared)
        )
        cases = [{"dim": dim, **solver, **shared} for solver in solvers]
        runs = call_each("benchmarks.peers.nystrom:advance", cases, python=peers_python())
        peer, solver = min(zip(runs, solvers, strict=True), key=lambda pair: pair[0]["step"])
        if max(ours["misfit"], peer["misfit"]) > AGREEMENT:
            raise RuntimeError(f"The two steppers disagree: {ours} against {peer}")
        name = solver["solver"] + ", stored zeros dropped" * solver["pruned"]
        note = (
            f"{ours['unknowns']:,} unknowns. Ours: {_details(ours['method'], ours)}. "
            f"Peer: {_details(name, peer)}."
        )
        work, times = f"a step of order 4 in {dim}D", (ours["step"], peer["step"])
        yield Row.of_times(work, *times, "Irksome", TARGET, note, headline=True)


def _details(name: str, run: dict[str, Any]) -> str:
    return (
        f"{name}, {run['iterations']:.0f} iterations; error {run['misfit']:.0e}; set-up "
        f"{run['setup']:.2g} s, with {STEPS} steps {run['setup'] + run['stepping']:.2g} s"
    )
