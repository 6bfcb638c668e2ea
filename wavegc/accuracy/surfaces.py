"""What topography and layers ask of the cells."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from wavegc.arrays import Array
from wavegc.mesh.layered.shape import MAX_DEGREE, in_each_cell, lobatto_basis, lobatto_nodes
from wavegc.mesh.layered.strata import Strata

_SAMPLES, _PIECES = 4096, 128  # along a line; slopes are averaged over each piece
_LINES = (np.arange(16) + 0.382) / 16  # their places across the other axis, in 3D
_IN_CELL = (np.arange(32) + 0.5) / 32
_LEAST_KINK = 1e-3  # a change of slope
_MOST_HALVINGS = 4  # of a column or a row; each one halves leapfrog's step too

# Of the gap's root mean square. Fitted to Rayleigh waves that are recorded on ripples and knolls.
_MISFIT_A_RADIAN = 7


@dataclass(frozen=True)
class SurfaceFit:
    """`wavenumber` is the dominant one of the slowest wave."""

    strata: Strata
    wavenumber: float
    _known: dict[tuple[int, int, int], Array] = field(default_factory=dict, init=False)

    def lengths(self, axis: int) -> tuple[Array, Array]:
        """Even places along a horizontal axis, and the way to each along the steepest surface."""
        x, heights = self._profiles[axis]
        x, heights = x[:: _SAMPLES // _PIECES], heights[..., :: _SAMPLES // _PIECES]
        steps = np.hypot(np.diff(x), np.abs(np.diff(heights)).max(axis=(0, 1)))
        if steps.max() < 1.02 * steps.min():
            return x[[0, -1]], np.array([0, steps.max() * _PIECES])
        return x, np.append(0, np.cumsum(steps))

    @cached_property
    def steepness(self) -> float:
        """The secant of the steepest slope."""
        ways = map(self.lengths, range(self.strata.dim - 1))
        return float(max((np.diff(way) / np.diff(x)).max() for x, way in ways))

    def side_slope(self, side: int, axis: int) -> float:
        """The steepest with which a surface meets a side. The floor has none."""
        return float(self.strata.side_slopes[side, axis]) if axis < self.strata.dim - 1 else 0.0

    def kinks(self, axis: int) -> Array:
        """Where a surface's slope jumps along the axis, all the way across it."""
        x, heights = self._profiles[axis]
        slopes = np.diff(heights.mean(axis=1)) / np.diff(x)
        earlier, before, own, after, later = (slopes[:, k : _SAMPLES - 4 + k] for k in range(5))
        bend = np.abs(before - earlier) + np.abs(later - after)
        at = np.nonzero(np.abs(after - before) > np.maximum(4 * bend, _LEAST_KINK))
        found = np.sort(x[at[1] + 2] + (x[1] - x[0]) * (after - own)[at] / (after - before)[at])
        found = found[np.diff(found, prepend=-np.inf) > x[1] - x[0]]
        return np.asarray(found.round(10 - int(np.log10(x[-1] - x[0]))))

    def misfit(self, axis: int, faces: Array, degree: int) -> float:
        """From the gaps between the surfaces and their polynomials in these columns."""
        return float(np.linalg.norm(self._misfits(axis, faces, degree).max(axis=0)))

    def followed(self, axis: int, faces: Array, degree: int, budget: float) -> Array:
        """The faces, and more of them where the columns do not follow the surfaces well enough."""
        narrowest = 1.5 * np.diff(faces).max() / 2**_MOST_HALVINGS
        while np.linalg.norm(misfits := self._misfits(axis, faces, degree).max(axis=0)) > budget:
            misfits[np.diff(faces) < narrowest] = 0
            if np.linalg.norm(misfits) < budget / 2:  # What is left cannot be cured.
                break
            worst = np.flatnonzero(misfits > misfits.max() / 2)
            faces = np.insert(faces, worst + 1, (faces[worst] + faces[worst + 1]) / 2)
        return faces

    def with_thin_rows(self, levels: Array, faces: Array, degree: int, budget: float) -> Array:
        """The faces along the last axis, and more of them beside the levels of rough surfaces.

        The field that a ripple scatters fades within a ripple's length, and needs rows as thin.
        """
        for surface, level in enumerate(levels[:-1]):
            for step in (-1, 1) if surface else (-1,):
                for _ in range(_MOST_HALVINGS):
                    beside = faces[np.searchsorted(faces, level) + step]
                    if self._misfits_of_width(abs(beside - level) / 1.5, degree)[surface] <= budget:
                        break
                    faces = np.union1d(faces, (beside + level) / 2)
        return faces

    def _misfits_of_width(self, width: float, degree: int) -> Array:
        """For each surface, in columns of that width that have faces on the kinks too."""
        found = []
        for axis, ends in enumerate(self.strata.box.T[:-1]):
            key = axis, degree, (count := min(math.ceil(np.ptp(ends) / width), _SAMPLES))
            if key not in self._known:
                faces = np.union1d(np.linspace(ends[0], ends[1], count + 1), self.kinks(axis))
                self._known[key] = np.linalg.norm(self._misfits(axis, faces, degree), axis=1)
            found.append(self._known[key])
        return np.asarray(np.max(found, axis=0))

    def _misfits(self, axis: int, faces: Array, degree: int) -> Array:
        """[surface, column]. One that is narrower than the wave scatters less for the same gap."""
        degree, widths = min(degree, MAX_DEGREE), np.diff(faces)
        at_nodes, true = (
            self._along(axis, in_each_cell(faces, xi)).reshape(
                self.strata.count + 1, -1, len(widths), len(xi)
            )
            for xi in (lobatto_nodes(degree), _IN_CELL)
        )
        gaps = np.mean((at_nodes @ lobatto_basis(degree, _IN_CELL).T - true) ** 2, axis=-1) ** 0.5
        k = self.wavenumber
        return np.asarray(
            _MISFIT_A_RADIAN * k * gaps.max(axis=1) * np.minimum(k * widths, 1) ** 0.5
        )

    @cached_property
    def _profiles(self) -> list[tuple[Array, Array]]:
        lines = (np.linspace(a, b, _SAMPLES + 1) for a, b in self.strata.box.T[:-1])
        return [(x, self._along(axis, x)) for axis, x in enumerate(lines)]

    def _along(self, axis: int, x: Array) -> Array:
        """The heights [surface, line, x] on some lines along the axis."""
        box = self.strata.box[:, :-1]
        starts = box[0] + np.ptp(box, axis=0) * _LINES[: None if box.shape[1] > 1 else 1, None]
        places = np.repeat(starts[:, None], len(x), axis=1)
        places[..., axis] = x
        return self.strata.heights(places)
