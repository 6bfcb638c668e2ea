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


class Stopwatch:
    """Wall time and processor time by stage. Searches rank by the latter, which is steadier."""

    def __init__(self) -> None:
        self.laps: dict[str, float] = {}
        self._last = time.perf_counter(), time.process_time()

    def lap(self, name: str) -> None:
        """Add the time since the last lap to `name`, and its processor time to `name_cpu`."""
        now = time.perf_counter(), time.process_time()
        for key, end, start in zip((name, f"{name}_cpu"), now, self._last, strict=True):
            self.laps[key] = self.laps.get(key, 0.0) + end - start
        self._last = now
