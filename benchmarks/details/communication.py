"""Counted traffic on 2 to 8 ranks, and a model (not a measurement) of 1,000 and 10,000.

The counts give three numbers that do not depend on the ranks: the messages a step to each
neighbour, the bytes a step for each ghost node, and the collectives a step. The model applies
them to a cubic subdomain with 26 neighbours, and hides no communication behind work.
"""

from __future__ import annotations

import ctypes
import os
import subprocess
from collections.abc import Iterator
from itertools import islice
from math import ceil, log2
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.harness.folders import ROOT, result_path
from benchmarks.harness.processes import call, call_each
from benchmarks.harness.rows import Row
from benchmarks.problems.box import ADVANCE, box_case
from benchmarks.step import RUN_LENGTH

RANKS, CELLS, STEPS = (2, 4, 8), 12, 3
LATENCY, BANDWIDTH = 2e-6, 1e9  # assumed: seconds a message, and bytes a second for each rank
NEIGHBOURS = 26
SUBDOMAINS = (7, 15)  # cells a side: 24,389 and 226,981 unknowns a rank


def study() -> Iterator[Row]:
    library = str(result_path("counters.so"))
    source = str(ROOT / "benchmarks" / "harness" / "counters.c")
    subprocess.run(["mpicc", "-shared", "-fPIC", "-o", library, source], check=True)
    for ranks in RANKS:
        with mock.patch.dict(os.environ, LD_PRELOAD=library):
            counts = call(f"{__name__}:count", ranks=ranks, library=library)
        note = (
            f"{counts['a_link']:.1f} messages to a neighbour, {counts['a_ghost']:.0f} bytes a "
            f"ghost node, {counts['collectives']:.1f} collectives"
        )
        work = f"counted: sent a step by the busiest of {ranks} ranks"
        yield Row(
            work, counts["bytes"] / 1e3, "kB", note=f"in {counts['messages']:.0f} messages; {note}"
        )

    cases = [{"case": _case(cells), "steps": 8} for cells in SUBDOMAINS]
    for run in call_each(ADVANCE, cases, repeats=2):
        for ranks in (1_000, 10_000):
            waiting = _seconds_waiting(counts, run["unknowns"], ranks)
            work = f"**model**: efficiency on {ranks:,} ranks of {run['unknowns']:,} unknowns each"
            note = f"{1e3 * run['step']:.2g} ms of measured work, {1e3 * waiting:.2g} ms of traffic"
            yield Row(work, 100 * run["step"] / (run["step"] + waiting), "%", note=note)


def count(library: str) -> dict[str, float]:
    """The traffic of a step, from the counters that were loaded ahead of MPI."""
    from benchmarks.problems.ours import begin

    model, _, marching = begin(_case(CELLS))
    comm, counters = model.system.operators.comm, ctypes.CDLL(library)

    def read() -> np.ndarray:
        totals = [
            ctypes.c_long.in_dll(counters, name).value for name in ("bytes_sent", "collectives")
        ]
        return np.array([*totals, *(ctypes.c_long * comm.size).in_dll(counters, "messages_to")])

    next(marching)
    before = read()
    for _ in islice(marching, STEPS):
        pass
    table = np.array(comm.allgather((read() - before) / STEPS))
    sent, collectives, messages = table[:, 0], table[:, 1], table[:, 2:]
    nodes = np.unique(model.space.cell_node_map().values)
    ghosts = comm.allreduce(int((nodes >= model.space.node_set.size).sum()))
    return {
        "bytes": sent.max(),
        "messages": messages.sum(axis=1).max(),
        "a_link": messages.max(),
        "a_ghost": sent.sum() / ghosts,
        "collectives": collectives.max(),
    }


def _seconds_waiting(counts: dict[str, float], unknowns: int, ranks: int) -> float:
    ghosts = 3 * unknowns ** (2 / 3)  # A rank owns the nodes of half of its six faces.
    halos = NEIGHBOURS * counts["a_link"] * LATENCY + ghosts * counts["a_ghost"] / BANDWIDTH
    return halos + counts["collectives"] * 2 * ceil(log2(ranks)) * LATENCY


def _case(cells: int) -> dict[str, Any]:
    return box_case(3, cells, RUN_LENGTH, solver={"method": "matrix-free"})
