"""Running a Devito operator, and timing its generated code alone."""

from __future__ import annotations

from typing import Any

import devito as dv

from benchmarks.harness.clock import Stopwatch

dv.configuration["log-level"] = "ERROR"


def apply(
    operator: dv.Operator, steps: int, fields: dict[str, dv.Function], **scalars: Any
) -> Stopwatch:
    """Take the steps. The watch's `stepping` leaves out Python's work on the arguments."""
    operator.cfunction  # noqa: B018 (reading it compiles)
    used = {p.name: fields[p.name] for p in operator.parameters if p.name in fields}
    call = Stopwatch()
    sections = operator.apply(time_m=0, time_M=steps - 1, **used, **scalars)
    call.lap("apply")
    inside, watch = sum(section.time for section in sections.values()), Stopwatch()
    busy = call.laps["apply_cpu"] / call.laps["apply"]
    watch.laps = {"stepping": inside, "stepping_cpu": inside * busy}
    return watch
