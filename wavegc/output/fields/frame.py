"""The input of exports and plots: a mesh of Lagrange cells, and the fields on it at one time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from wavegc.output.fields.lattice import Floats, Integers, Lattice

QUANTITIES = ("u", "v")


@dataclass(frozen=True)
class VtkMesh:
    """A mesh with its material, or one rank's rows of it.

    `cells` [cells, nodes] holds rows of the whole mesh's `points` [points, dim]. A property of the
    material is given by cell if it is constant in each, and otherwise by point.
    """

    lattice: Lattice
    points: Floats
    cells: Integers
    point_material: dict[str, Floats]
    cell_material: dict[str, Floats]


class Frame(Protocol):
    """The solution at one time."""

    @property
    def time(self) -> float:
        """The simulated time."""

    @property
    def grid_name(self) -> str:
        """Frames with the same name share one grid."""

    def grid(self) -> VtkMesh:
        """The points and cells that carry the values."""

    def values(self, quantity: str) -> Floats:
        """One of `QUANTITIES` at the grid's points, [points] or [points, dim]."""


def nearest(frames: Sequence[Frame], time: float) -> Frame:
    """The frame that is closest in time."""
    return min(frames, key=lambda frame: abs(frame.time - time))
