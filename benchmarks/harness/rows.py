"""One line of the benchmark's table."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """A measurement of ours, perhaps beside a peer's in the same unit.

    The target (`at_least` or `at_most`) bounds the ratio, or `ours` where there is no ratio.
    A `headline` is published in the README too.
    """

    work: str
    ours: float
    unit: str
    peer: float | None = None
    against: str = ""
    ratio: float | None = None
    at_least: float | None = None
    at_most: float | None = None
    note: str = ""
    headline: bool = False

    @classmethod
    def of_times(
        cls,
        work: str,
        ours: float,
        peer: float,
        against: str,
        at_most: float | None = None,
        note: str = "",
        headline: bool = False,
    ) -> Row:
        """Two times, given in seconds, and ours over the peer's."""
        scale, unit = (1e3, "ms") if ours < 0.1 else (1, "s")
        figures = scale * ours, unit, scale * peer, against, ours / peer
        return cls(work, *figures, at_most=at_most, note=note, headline=headline)

    @property
    def met(self) -> bool | None:
        """Whether the target is met; None for a row that only informs."""
        figure = self.ours if self.ratio is None else self.ratio
        if self.at_least is not None:
            return figure >= self.at_least
        if self.at_most is not None:
            return figure <= self.at_most
        return None


class Unavailable(Exception):
    """A study cannot run here, for want of a data file or a peer. The others go on."""
