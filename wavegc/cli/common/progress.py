"""A run's progress: a bar on a terminal, plain lines in a log."""

from __future__ import annotations

import os
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from wavegc.run.observer import Observer

if TYPE_CHECKING:
    from rich.progress import Progress

REDRAW_SECONDS = 0.25
FIRST_LINE_SECONDS = 2.0
LAST_LINE_SECONDS = 60.0


def on_terminal() -> bool:
    """Whether a person is watching standard output."""
    if not sys.stdout.isatty() or os.environ.get("TERM") == "dumb":
        return False
    if "OMPI_COMM_WORLD_SIZE" not in os.environ:
        return True
    # Open MPI gives each rank a pseudo-terminal, wherever its own output goes.
    with suppress(OSError):
        target = Path(f"/proc/{os.getppid()}/fd/1").readlink()
        return str(target).startswith(("/dev/pts/", "/dev/tty"))
    return False


def duration(seconds: float) -> str:
    if seconds < 9.95:
        return f"{seconds:.1f} s"
    minutes, seconds = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02d} min"
    return f"{minutes} min {seconds:02d} s" if minutes else f"{seconds} s"


class LogProgress(Observer):
    """A run's observer for a log. The pause between lines grows, up to a minute."""

    def __init__(self, end: float) -> None:
        self._end = end
        self._first: tuple[float, float] | None = None  # the clock and t, when stepping began
        self._next = 0.0

    def note(self, text: str) -> None:
        print(text, flush=True)

    def warn(self, text: str) -> None:
        print(f"wavegc: warning: {text}", file=sys.stderr, flush=True)

    def advance(self, t: float, steps: int) -> None:
        now = time.monotonic()
        clock, start = self._first = self._first or (now, t)
        if now >= self._next or t >= self._end:
            self._next = now + self._pause(now - clock)
            text = f"t = {t:.4g} of {self._end:.4g}, step {steps}"
            if start < t < self._end:
                text += f", {duration((now - clock) * (self._end - t) / (t - start))} left"
            self._show(t / self._end, text)

    def close(self) -> None:
        """Leave the output ready for other text."""

    def _pause(self, elapsed: float) -> float:
        return min(max(FIRST_LINE_SECONDS, elapsed / 2), LAST_LINE_SECONDS)

    def _show(self, share: float, text: str) -> None:
        self.note(f"{int(100 * share):3d} %  {text}")


class BarProgress(LogProgress):
    """A run's observer for a terminal."""

    _bar: Progress | None = None

    def close(self) -> None:
        if self._bar:
            self._bar.stop()

    def _pause(self, elapsed: float) -> float:
        return REDRAW_SECONDS

    def _show(self, share: float, text: str) -> None:
        if self._bar is None:
            from rich.progress import BarColumn, Progress, TaskProgressColumn

            columns = BarColumn(30), TaskProgressColumn(), "{task.description}"
            # No drawing thread: it would compete with the solver for the interpreter lock.
            self._bar = Progress(*columns, auto_refresh=False)
            self._bar.add_task(text, total=1)
            self._bar.start()
            self._bar.console.show_cursor()  # mpiexec's Ctrl-C leaves no time to restore it.
        self._bar.update(self._bar.task_ids[0], completed=share, description=text, refresh=True)
