"""The faces along one axis of a box that keep the misfit within a budget.

Every cell along an axis takes the slowest wave equally long to cross. So on the axis across
which the model is layered, rows grow with the speed; on the others, cells are equal. They shrink
toward a source only if a receiver is near enough to feel its singularity.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from wavegc.accuracy.estimates import Roughness, largest_within
from wavegc.accuracy.material.profiles import POWER
from wavegc.accuracy.misfits import SpaceMisfits
from wavegc.accuracy.setting import Setting
from wavegc.arrays import Array

MOST_CELLS = 10**5  # along an axis
_SPACINGS = np.geomspace(2e-4, 2.5, 56)  # of the nodes, in radians at the dominant frequency
_AROUND = np.geomspace(0.5, 500, 32)  # distances from a source, in its cells


@dataclass(frozen=True)
class Axis:
    """`clock` is the travel time from the lower end to each of `places`. Faces lie on `breaks`."""

    misfits: SpaceMisfits
    number: int
    places: Array
    clock: Array
    breaks: Array
    roughness: Roughness | None
    _tables: dict[int, Array] = field(default_factory=dict, init=False)

    def faces(self, degree: int, budget: float, source_cell: float) -> Array | None:
        """The fewest, with cells of `source_cell` or less at the sources. None if too many."""
        crossings = degree * _SPACINGS / self.misfits.setting.dominant
        if degree not in self._tables:
            causes = self.misfits.by_cause(degree, crossings, self.roughness, self.number)
            self._tables[degree] = np.linalg.norm(list(causes.values()), axis=0)
        crossing = largest_within(budget, crossings, self._tables[degree])
        places, numbers = self._cell_numbers(crossing, source_cell)
        if numbers[-1] > MOST_CELLS:
            return None
        at_breaks = np.interp(self.breaks, places, numbers)
        firsts = np.append(0, np.cumsum(np.ceil(np.diff(at_breaks)).astype(int)))
        faces = np.interp(np.interp(range(firsts[-1] + 1), firsts, at_breaks), numbers, places)
        if len(places) > 2:  # Round, so that they are easy to read.
            faces = faces.round(3 - int(np.log10(np.diff(faces).min()) // 1))
        faces[firsts] = self.breaks
        setting = self.misfits.setting
        if (fit := setting.surfaces) is None or (layered := setting.material.layered) is None:
            return np.asarray(faces)
        if self.number < setting.dim - 1:
            return fit.followed(self.number, faces, degree, budget)
        return fit.with_thin_rows(layered.levels, faces, degree, budget)

    @property
    def cuts_a_jump(self) -> bool:
        """Whether a flat interface of no thickness lies between the breaks."""
        lower, upper = self.misfits.setting.profiles[self.number].interfaces.T
        return not np.isin(lower[lower == upper], self.breaks).all()

    def crossing(self, faces: Array) -> float:
        return float(np.diff(np.interp(faces, self.places, self.clock)).max())

    def _cell_numbers(self, crossing: float, source_cell: float) -> tuple[Array, Array]:
        """Rising places, and how many cells belong below each, as a real number."""
        places, clock = self.places, self.clock
        if source_cell >= crossing * (np.diff(places) / np.diff(clock)).max():
            return places, clock / crossing
        sources = np.unique(self.misfits.setting.plain_sources[:, self.number])
        around = sources[:, None] + source_cell * np.append(-_AROUND, _AROUND)
        fine = np.union1d(places, around.clip(places[0], places[-1]))
        middles = (fine[1:] + fine[:-1]) / 2
        nearest = sources[np.searchsorted((sources[1:] + sources[:-1]) / 2, middles)]
        reach = max(self.misfits.offsets[0], 1.5 * source_cell)
        sizes = source_cell * np.maximum(np.abs(middles - nearest) / reach, 1)
        cells = np.diff(np.interp(fine, places, clock)) / crossing
        return fine, np.append(0, np.cumsum(np.maximum(cells, np.diff(fine) / sizes)))


def clocks(setting: Setting) -> list[tuple[Array, Array]]:
    """For each axis of a box: evenly spaced places, and the slowest wave's travel time to them."""
    depth = setting.depth_axis
    profile = setting.profiles[depth]
    slowness, thickness = profile.slowness(setting.dominant), np.diff(profile.edges)
    # Where sources or receivers stand in a slow pocket, all the waves pass through it.
    excess = [1.0]
    for points in setting.sources, setting.receivers[:: len(setting.receivers) // 256 + 1]:
        if len(points) and profile.speeds.slowest.shape[1] > 1:
            rows = np.searchsorted(
                profile.edges[1:-1], setting.material.in_plain_box(points)[:, depth]
            )
            ratios = 1 / (setting.material.speeds_at(points).slowest * slowness[rows])
            excess.append(np.mean(ratios**POWER) ** (1 / POWER))
    slowness = slowness * max(excess)
    lateral = slowness.max()
    found = [(ends, lateral * (ends - ends[0])) for ends in setting.material.plain_box.T]
    if setting.surfaces:
        ways = map(setting.surfaces.lengths, range(depth))
        found[:depth] = [(places, lateral * way) for places, way in ways]
    if np.ptp(slowness) > 0.02 * slowness.max():
        found[depth] = profile.edges, np.append(0, np.cumsum(slowness * thickness))
    return found
