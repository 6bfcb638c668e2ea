"""Running a Devito operator, and timing its generated code alone."""

from __future__ import annotations

from typing import Any

import devito as dv
import numpy as np

from benchmarks.harness.clock import Stopwatch
from benchmarks.peers.growing_box import GrowingBox

dv.configuration["log-level"] = "ERROR"
# Without OpenMP the compiler ignores Devito's `omp simd`, and GCC leaves the main loop of Marmousi
# scalar. This flag obeys it, and spares a single thread the cost of parallel regions.
SIMD = "-fopenmp-simd"


def apply(
    operator: dv.Operator,
    steps: int,
    fields: dict[str, dv.Function],
    growing: GrowingBox,
    **scalars: Any,
) -> Stopwatch:
    """Take the steps, on a box that grows with the first of the fields that vary in time.

    The watch's `stepping` leaves out Python's work on the arguments and on the box.
    """
    if SIMD not in (flags := operator._compiler.cflags):
        flags.append(SIMD)
    operator.cfunction  # noqa: B018 (reading it compiles)
    used = {p.name: fields[p.name] for p in operator.parameters if p.name in fields}
    wave = next(field for field in fields.values() if field.is_TimeFunction)
    calls, inside = Stopwatch(), 0.0
    for part, box in growing.walk(steps, lambda: np.asarray(wave.data[0])):
        bounds = {}
        for axis, span in zip(wave.grid.dimensions, box, strict=True):
            bounds |= {axis.min_name: span.start, axis.max_name: span.stop - 1}
        sections = operator.apply(time_m=part[0], time_M=part[-1], **bounds, **used, **scalars)
        inside += sum(section.time for section in sections.values())
    calls.lap("all")
    watch = Stopwatch()
    watch.laps = {
        "stepping": inside,
        "stepping_cpu": inside * calls.laps["all_cpu"] / calls.laps["all"],
    }
    return watch
