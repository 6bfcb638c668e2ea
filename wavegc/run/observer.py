"""The callbacks by which a run reports its progress, notes and warnings."""

from __future__ import annotations


class Observer:
    """Shows nothing; override what you want to see. It is called on rank 0 only."""

    def note(self, text: str) -> None:
        """A fact about the run, such as the solver that was chosen."""

    def warn(self, text: str) -> None:
        """Something that may spoil the result, but does not stop the run."""

    def advance(self, t: float, steps: int) -> None:
        """The run has reached time `t`. Called before the first step, and after each."""
