"""The forward field in reverse order, within a budget of memory.

Its snapshots are held one segment at a time. Earlier segments are computed again from checkpoints,
which are placed by Griewank's (1992) binomial rule.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil, comb
from typing import Protocol, TypeVar

Saved = TypeVar("Saved")

_FEWEST_CHECKPOINTS = 2  # With one, the cost would grow with the square of the segments' number.


class Replay(Protocol[Saved]):
    """A forward run that can be repeated. It stands before a snapshot, known by its number."""

    def save(self) -> Saved: ...

    def restore(self, saved: Saved) -> None: ...

    def go(self, start: int, stop: int, held: range) -> None:
        """Step from before one snapshot to before another, and hold those of some numbers."""


@dataclass(frozen=True)
class Reversal:
    """`count` snapshots, in segments of `length`. Only the first segment may be shorter."""

    count: int
    length: int
    checkpoints: int

    @classmethod
    def within(cls, budget: float, count: int, snapshot: float, checkpoint: float) -> Reversal:
        """For sizes in bytes. It holds one snapshot and two checkpoints, whatever the budget."""
        for length in range(min(count, int(budget / snapshot)), 0, -1):
            needed = ceil(count / length) - 1  # for no step to be repeated twice
            if length * snapshot + needed * checkpoint <= budget:
                return cls(count, length, needed)
        length = max(1, min(count, int(budget / 2 / snapshot)))
        return cls(count, length, max(_FEWEST_CHECKPOINTS, int(budget / 2 / checkpoint)))

    @property
    def segments(self) -> int:
        return ceil(self.count / self.length)

    def segment(self, number: int) -> range:
        stop = self.count - (self.segments - 1 - number) * self.length
        return range(max(0, stop - self.length), stop)

    @property
    def last(self) -> range:
        """The snapshots that the first run holds."""
        return self.segment(self.segments - 1)

    def first_checkpoints(self) -> list[int]:
        """The snapshots before which the first run saves its state."""
        return [0, *self._stops(0, self.segments - 1, self.checkpoints)] * (self.segments > 1)

    def backward(
        self, run: Replay[Saved], saved: dict[int, Saved], is_held: bool = True
    ) -> Iterator[range]:
        """Each segment from the last to the first, once `run` holds it. It uses up `saved`.

        `is_held` says whether the first run has left the last one.
        """
        if is_held:
            yield self.last
        for number in reversed(range(self.segments - is_held)):
            wanted = self.segment(number)
            for later in [at for at in saved if at > wanted.start]:
                del saved[later]
            at = max(saved)
            run.restore(saved[at])
            earlier = self.segments - ceil((self.count - at) / self.length)
            for stop in self._stops(earlier, number, self.checkpoints - len(saved) + 1):
                run.go(at, stop, range(0))
                saved[at := stop] = run.save()
            run.go(at, wanted.stop, wanted)
            yield wanted

    def _stops(self, start: int, target: int, checkpoints: int) -> Iterator[int]:
        """Where to save on the way between two segments. One of the checkpoints is at `start`."""
        for room in range(checkpoints, 1, -1):
            count, repeats = target - start + 1, 1
            while comb(room + repeats, room) < count:
                repeats += 1
            start += max(
                1, count - comb(room - 1 + repeats, repeats), comb(room + repeats - 2, room)
            )
            if start >= target:
                return
            yield self.segment(start).start
