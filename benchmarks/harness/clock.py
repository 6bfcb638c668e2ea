"""Timing. Other work on the machine only ever adds time, so the least of several runs counts."""

from __future__ import annotations

import time
from collections.abc import Callable


def seconds(action: Callable[[], object]) -> float:
    """The wall time of one call."""
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def best_seconds(action: Callable[[], object], repeats: int = 5) -> float:
    """The least wall time of several calls, after one that compiles and fills the caches."""
    action()
    return min(seconds(action) for _ in range(repeats))
