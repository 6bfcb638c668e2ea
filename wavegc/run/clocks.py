"""Where a run's wall time goes, and how much of it a chore may take."""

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
        """Book the time since the last lap."""
        now = time.monotonic()
        self.seconds[part] += now - self._last
        self._last = now


class TimeBudget:
    """Lets a chore that can wait take a small share of the time, with `pause` seconds between.

    A head start lets a tiny run do it at every step.
    """

    def __init__(self, pause: float = 0.0) -> None:
        self._pause = pause
        self._paid_off = time.monotonic() - HEAD_START_SECONDS / SHARE
        self._rested = 0.0

    def is_due(self) -> bool:
        return time.monotonic() >= max(self._paid_off, self._rested)

    @contextmanager
    def spending(self) -> Iterator[None]:
        start = time.monotonic()
        yield
        end = time.monotonic()
        self._paid_off += (end - start) / SHARE
        self._rested = end + self._pause
