"""Lets a peer leave out the points that the wave has not reached, as wavegc does with cells."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from benchmarks.problems.wavelet import Array

MARGIN = 5  # grid points, which also hold a source between them
VECTOR = 16  # Rows begin and end at its multiples, so that they fill the vector registers.


@dataclass(frozen=True)
class GrowingBox:
    """A run in `parts`, each on the box that the wave can reach from where it is at its start.

    `speeds` are the grid points that the wave can cross in a step, along each axis. Below `silence`
    times its largest value, the field counts as at rest.
    """

    shape: tuple[int, ...]
    source: tuple[int, ...]
    speeds: tuple[float, ...]
    parts: int
    silence: float

    def walk(
        self, steps: int, field: Callable[[], Array]
    ) -> Iterator[tuple[range, tuple[slice, ...]]]:
        """Each part's steps and box. `field` gives the field as the parts so far have left it."""
        loud = np.array([self.source, self.source])
        for first, last in pairwise(np.linspace(0, steps, self.parts + 1).astype(int).tolist()):
            if first:
                size = np.abs(field())
                places = np.argwhere(size > self.silence * size.max())
                places = np.vstack([loud, places])
                loud = np.array([places.min(axis=0), places.max(axis=0)])
            reach = np.ceil(np.multiply(self.speeds, last - first)).astype(int) + MARGIN
            lower, upper = loud[0] - reach, loud[1] + reach + 1
            lower[-1] -= lower[-1] % VECTOR
            upper[-1] += -upper[-1] % VECTOR
            ends = lower.clip(0).tolist(), np.minimum(upper, self.shape).tolist()
            yield range(first, last), tuple(map(slice, *ends))
