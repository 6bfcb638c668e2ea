"""Our gradient of the Marmousi shot, in memory."""

from __future__ import annotations

from typing import Any

from benchmarks.harness.clock import best_seconds
from benchmarks.problems import marmousi
from wavegc import Simulation
from wavegc.output.summary import peak_memory_mb


def marmousi_gradient(**tables: Any) -> dict[str, float]:
    """The seconds of a run and of a gradient. The tables are those of `marmousi.case`."""
    simulation, observed = Simulation(marmousi.case(**tables)), marmousi.observed()
    return {
        "misfit": marmousi.misfit(simulation.run().u),
        "forward": best_seconds(simulation.run),
        "gradient": best_seconds(lambda: simulation.gradient(observed)),
        "peak_memory_mb": peak_memory_mb(),
    }
