"""Timers for the parts of a run, and a limit on the time that optional output may take."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

SHARE = 0.005
HEAD_START_SECONDS = 0.01


class Stopwatch:
    """Sorts the time since `began` into parts, on top of the seconds of earlier invocations."""

    def __init__(self, began: float, earlier: Mapping[str, float]) -> None:
        self.seconds = {"setup": 0.0, "stepping": 0.0, "output": 0.0, **earlier}
        self._last = began

    def lap(self, part: str) -> None:
        """Add the time since the last lap to a part."""
        now = time.monotonic()
        self.seconds[part] += now - self._last
        self._last = now


class TimeBudget:
    """Holds a repeated task to a small share of the wall time, at least `pause` seconds apart.

    A head start lets a tiny run do it at every step.
    """

    def __init__(self, pause: float = 0.0) -> None:
        self._pause = pause
        self._within_budget_at = time.monotonic() - HEAD_START_SECONDS / SHARE
        self._pause_ends_at = 0.0

    def is_due(self) -> bool:
        return time.monotonic() >= max(self._within_budget_at, self._pause_ends_at)

    @contextmanager
    def spending(self) -> Iterator[None]:
        start = time.monotonic()
        yield
        end = time.monotonic()
        self._within_budget_at += (end - start) / SHARE
        self._pause_ends_at = end + self._pause
