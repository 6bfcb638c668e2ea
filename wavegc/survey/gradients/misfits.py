"""What a gradient is taken of."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from wavegc.arrays import Array
from wavegc.errors import InputError
from wavegc.output.traces import Traces

Misfit = Callable[[Traces], tuple[float, Array]]
"""A shot's traces to a value, and its derivative by each entry of their `u`. All ranks call it."""


def least_squares(observed: Array, interval: float) -> Misfit:
    """½ · interval · Σ (u - observed)²."""

    def misfit(traces: Traces) -> tuple[float, Array]:
        residual = traces.u - observed
        return interval / 2 * float((residual**2).sum()), interval * residual

    return misfit


def checked_result(result: Any, traces: Traces) -> tuple[float, Array]:
    """What a user's misfit has returned."""
    try:
        value, derivative = result
        value, derivative = float(value), np.asarray(derivative).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(
            "misfit: it must return a number, and that number's derivative by each sample of the "
            "traces as a real array."
        ) from None
    if derivative.shape != traces.u.shape:
        raise InputError(
            f"misfit: its derivative has the shape {list(derivative.shape)}, but must have that of "
            f"the traces, {list(traces.u.shape)}."
        )
    if not (np.isfinite(value) and np.isfinite(derivative).all()):
        raise InputError(
            "misfit: its value or its derivative is not finite. Look for a division by a silent "
            "trace, or for NaN in the observed data."
        )
    return value, derivative
