"""What stops a run before its end: a number of steps, the clock, or a signal."""

from __future__ import annotations

import atexit
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import IntEnum

SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)

# Launchers pass one Ctrl-C on twice in quick succession; a person takes longer.
SECOND_INTERRUPT_SECONDS = 1.0


class Due(IntEnum):
    """Flags that the ranks combine after each step: reasons to stop, and output that is due."""

    SIGNAL = 1
    MAX_STEPS = 2
    WALLTIME = 4
    CHECKPOINT = 8
    ENERGY = 16
    WRITING = 32


REASONS = {Due.SIGNAL: "a signal", Due.MAX_STEPS: "--max-steps", Due.WALLTIME: "--walltime"}
STOPS = sum(REASONS)


@dataclass(frozen=True)
class Limits:
    """What ends an invocation early: its own steps, seconds since `started`, or a request."""

    max_steps: int | None = None
    walltime: float | None = None
    request: threading.Event = field(default_factory=threading.Event)
    started: float = field(default_factory=time.monotonic)

    def reached(self, steps: int) -> int:
        """Which of `REASONS` this rank has to stop after `steps` steps.

        The clock allows one step in any case, so that a chain of short jobs gets somewhere.
        """
        elapsed = time.monotonic() - self.started
        return (
            Due.SIGNAL * self.request.is_set()
            | Due.MAX_STEPS * (self.max_steps is not None and steps >= self.max_steps)
            | Due.WALLTIME * (self.walltime is not None and steps > 0 and elapsed >= self.walltime)
        )


@contextmanager
def caught_signals() -> Iterator[threading.Event]:
    """An event that SIGTERM, SIGUSR1 and SIGINT set. Enter this before MPI starts any thread.

    The signals are blocked and waited for, not handled. PETSc would replace a handler with its
    own, and a compiler that we have started inherits the block: launchers signal it too.
    """
    received, leaving = threading.Event(), threading.Event()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)
    listener = threading.Thread(target=_listen, args=(received, leaving), daemon=True)
    listener.start()
    try:
        yield received
    finally:
        leaving.set()
        signal.pthread_kill(listener.ident or 0, signal.SIGUSR1)
        listener.join()
        atexit.register(_ignore_signals)
        while pending := signal.sigpending().intersection(SIGNALS):
            signal.sigwait(pending)
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _listen(received: threading.Event, leaving: threading.Event) -> None:
    first_interrupt = None
    while (number := signal.sigwait(SIGNALS)) and not leaving.is_set():
        received.set()
        if number == signal.SIGINT:
            first_interrupt = first_interrupt or time.monotonic()
            if time.monotonic() - first_interrupt > SECOND_INTERRUPT_SECONDS:
                os._exit(128 + number)


def _ignore_signals() -> None:
    """A signal that comes while PETSc and MPI shut down must not change the exit status."""
    for number in SIGNALS:
        signal.signal(number, signal.SIG_IGN)
