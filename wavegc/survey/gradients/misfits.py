"""What a gradient is taken of."""

from __future__ import annotations

from collections.abc import Callable

from wavegc.arrays import Array
from wavegc.output.traces import Traces

Misfit = Callable[[Traces], tuple[float, Array]]
"""A shot's traces to a value, and its derivative by each entry of their `u`. All ranks call it."""


def least_squares(observed: Array, interval: float) -> Misfit:
    """½ · interval · Σ (u - observed)²."""

    def misfit(traces: Traces) -> tuple[float, Array]:
        residual = traces.u - observed
        return interval / 2 * float((residual**2).sum()), interval * residual

    return misfit
