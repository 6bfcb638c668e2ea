"""The share of a run that the default outputs take.

That is all of the time loop but the steps themselves: traces, history, energy, progress, the
ranks' agreement on stopping, and the closing checkpoint. The set-up is left out of the whole, so
that a slow one cannot hide it.
"""

from __future__ import annotations

from collections.abc import Iterator

from benchmarks.harness.folders import result_path
from benchmarks.harness.processes import launch
from benchmarks.harness.rows import Row
from wavegc.output.summary import read_summary

SHOT = """
mesh = {{ box = [[0, 0], [2000, 2000]], cells = [{cells}, {cells}] }}
space = {{ degree = 8, mass = "lumped" }}
time = {{ scheme = "cGP-C1(5)", end = {end}, step = {step} }}
material = {{ speed = 3297.849 }}
boundary = {{ default = "{walls}" }}
source = [{{ position = [1000, 1000], wavelet = "ricker", frequency = 18 }}]

[receivers]
line = {{ from = [100, 1500], to = [1900, 1500], count = {receivers} }}
interval = 0.001
"""

SEISMOGRAM = {"cells": 20, "step": 0.008, "end": 10, "walls": "dirichlet", "receivers": 2}
TINY = SEISMOGRAM | {"cells": 10, "end": 20}
GATHER = {"cells": 60, "step": 0.004, "end": 0.5, "walls": "absorbing", "receivers": 300}

RUNS = (
    ("a tiny mesh, 2 receivers", TINY, 1),
    ("the seismogram's mesh, 2 receivers", SEISMOGRAM, 1),
    ("a gather of 300 receivers", GATHER, 1),
    ("a gather of 300 receivers, 2 ranks", GATHER, 2),
)


def study() -> Iterator[Row]:
    case, folder = result_path("output-cost.toml"), result_path("output-cost")
    for name, settings, ranks in RUNS:
        case.write_text(SHOT.format(**settings))
        launch(["-m", "wavegc", "run", str(case), "--output", str(folder), "--overwrite"], ranks)
        summary = read_summary(folder)
        stepping, output = summary["seconds"]["stepping"], summary["seconds"]["output"]
        yield Row(
            f"default outputs: {name}",
            100 * output / (stepping + output),
            "% of the time loop",
            at_most=5,
            note=f"{summary['unknowns']:,} unknowns, {summary['steps']} steps of "
            f"{1e3 * stepping / summary['steps']:.1f} ms",
        )
