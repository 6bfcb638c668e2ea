"""The three methods side by side, and whether `auto` chooses the fastest."""

from __future__ import annotations

import copy
import gc
from collections.abc import Iterator
from typing import Any

from benchmarks import graded, seismogram
from benchmarks.harness.folders import ROOT, data_file
from benchmarks.harness.processes import call
from benchmarks.harness.race import shortlist
from benchmarks.harness.rows import Row, Unavailable
from benchmarks.problems import shot
from benchmarks.problems.box import CELLS, box_case
from benchmarks.step import RUN_LENGTH
from wavegc.case.load import load_case

METHODS = ("matrix-free", "direct", "fieldsplit")
STEPS = {"matrix-free": 11, "direct": 4, "fieldsplit": 3}
LARGEST_RIVAL = 3e9  # bytes, by the solver's own estimate
Case = dict[str, Any]


def study() -> Iterator[Row]:
    boxes = {
        f"{dim}D box, {mass} Q4": box_case(dim, cells, RUN_LENGTH, space={"mass": mass})
        for dim, cells in CELLS.items()
        for mass in ("lumped", "consistent")
    }
    cases = {**boxes, **_shots(), **_examples()}
    results = dict(
        zip(cases, call("benchmarks.methods:compare", cases=[*cases.values()]), strict=True)
    )
    for name in boxes:
        for method, run in results[name]["runs"].items():
            note = f"{run['iterations']:.0f} iterations; set-up {run['setup']:.2g} s"
            yield Row(f"a step, {name}, {method}", 1e3 * run["step"], "ms", note=note)
    for name, result in results.items():
        yield _verdict(name, result["chosen"], result["runs"])


def compare(cases: list[Case]) -> list[dict[str, Any]]:
    """For each case, what `auto` chooses, and each method's time for the whole run."""
    return [_compare(case) for case in cases]


def _compare(case: Case) -> dict[str, Any]:
    from benchmarks.problems.ours import advance, plan

    steps, runs = round(case["time"]["end"] / case["time"]["step"]), {}
    chosen = plan(case)[1].method
    for method in METHODS:
        forced = {**case, "solver": {**case.get("solver", {}), "method": method}}
        if method != chosen and plan(forced)[1].memory_bytes > LARGEST_RIVAL:
            continue
        advance(_tiny(forced), 2)
        gc.collect()
        run = advance(forced, STEPS[method])
        runs[method] = {**run, "whole": run["setup"] + (steps - 1) * run["step"]}
    return {"chosen": chosen, "runs": runs}


def _tiny(case: Case) -> Case:
    """A case that compiles the same kernels."""
    tiny = copy.deepcopy(case)
    if cells := tiny["mesh"].get("cells"):
        tiny["mesh"]["cells"] = [max(2, n // 4) for n in cells]
    return tiny


def _verdict(name: str, chosen: str, runs: dict[str, dict[str, Any]]) -> Row:
    best = min(runs, key=lambda method: runs[method]["whole"])
    ours, least = runs[chosen]["whole"], runs[best]["whole"]
    others = [
        f"{m} {runs[m]['whole']:.3g} s"
        if m in runs
        else f"{m} not run: over {LARGEST_RIVAL / 1e9:g} GB"
        for m in METHODS
        if m != chosen
    ]
    note = f"chose {chosen}; {', '.join(others)}"
    return Row(f"`auto`, {name}", ours, "s", least, best, ours / least, at_most=1.3, note=note)


def _shots() -> dict[str, Case]:
    return {
        "seismogram": shot.case(**shortlist(seismogram.OURS)[1e-4][0]),
        "graded mesh": shot.case(**shortlist(graded.OURS)[1e-3][0]),
    }


def _examples() -> dict[str, Case]:
    cases = {}
    for path in sorted((ROOT / "wavegc" / "examples").glob("*.toml")):
        settings = []
        if path.stem == "marmousi":
            try:
                settings = [f"material.speed.file={data_file('velocity/marmousi-vp.bin')}"]
            except Unavailable as reason:
                print(f"  without the example marmousi: {reason}", flush=True)
                continue
        cases[f"example {path.stem}"] = load_case(path, settings).resolved()
    return cases
