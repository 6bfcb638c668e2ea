"""A layered box as the choices see it: each layer level, and as thick as it is at most.

Rows of cells are flat in that box, so its material can be read as that of a plain one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wavegc.arrays import Array, Indices
from wavegc.case.schema import Case
from wavegc.mesh.layered.rows import rows_of_layers
from wavegc.mesh.layered.strata import Strata, carried, lattice
from wavegc.space.material.fields import MaterialField


@dataclass(frozen=True)
class LevelledBox:
    """It has the true box's floor and horizontal extent."""

    strata: Strata

    @cached_property
    def levels(self) -> Array:
        """The height of each surface, from the top down. They are rounded, to be easy to read."""
        floor, greatest = self.strata.box[0, -1], self._thicknesses.max(axis=1)
        above = np.cumsum(greatest[::-1])[::-1]
        return np.append((floor + above).round(4 - int(np.log10(greatest.min()) // 1)), floor)

    @property
    def box(self) -> Array:
        box = self.strata.box.copy()
        box[1, -1] = self.levels[0]
        return box

    def layers_at(self, heights: Array) -> Indices:
        return np.asarray(np.searchsorted(-self.levels[1:-1], -heights))

    def with_levels(self, interfaces: Array) -> Array:
        """Intervals [n, 2] along the last axis, with each inner level among them just once."""
        inner = self.levels[1:-1]
        gaps = np.abs(interfaces[:, :1] - inner).min(axis=1, initial=np.inf)
        others = interfaces[gaps > 1e-6 * np.ptp(self.levels)]
        return np.unique(np.vstack([others, np.column_stack([inner, inner])]), axis=0)

    def row_faces(self, case: Case, stated: Array) -> Array:
        """Where the faces that a case states along the last axis lie in this box."""
        firsts = np.cumsum([0, *reversed(rows_of_layers(case, self.strata))])
        return np.interp(stated, stated[firsts], self.levels[::-1])

    def rows(self, faces: Array) -> tuple[int, ...]:
        """How many each layer has, of faces that lie on all levels."""
        return tuple((-np.diff(np.searchsorted(faces, self.levels))).tolist())

    def thinning(self, heights: Array) -> Array:
        """The least share of its levelled height that a row at each of these has."""
        least, greatest = self._thicknesses.min(axis=1), self._thicknesses.max(axis=1)
        return np.asarray((least / greatest)[self.layers_at(heights)])

    def levelled(self, points: Array) -> Array:
        """Where true points [n, dim] lie in this box."""
        true = self.strata.heights(points[:, :-1])
        heights = carried(points[:, -1], true, self.levels[:, None] + 0 * true)
        return np.column_stack([points[:, :-1], heights.clip(self.levels[-1], self.levels[0])])

    def true(self, points: Array) -> Array:
        """The reverse."""
        true = self.strata.heights(points[:, :-1])
        heights = carried(points[:, -1], self.levels[:, None] + 0 * true, true)
        return np.column_stack([points[:, :-1], heights])

    @cached_property
    def _thicknesses(self) -> Array:
        """[layer, place]"""
        return -np.diff(self.strata.samples[1], axis=0).reshape(self.strata.count, -1)


@dataclass(frozen=True)
class LayeredField:
    """A parameter with a field for each layer. It stands in for a `MaterialField`."""

    box: LevelledBox
    fields: tuple[MaterialField, ...]

    @property
    def varies(self) -> bool:
        """Whether it does so within a layer."""
        return not all(field.is_constant for field in self.fields)

    def at(self, points: Array) -> Array:
        """At true points [n, dim]."""
        return self._at_levelled(self.box.levelled(points))

    def on(self, axes: Sequence[Array]) -> Array:
        """On a lattice in the levelled box, with length 1 where nothing varies."""
        if not self.varies:
            axes = [*(x[:1] for x in axes[:-1]), axes[-1]]
        points = lattice(axes)
        values = self._at_levelled(points.reshape(-1, len(axes))).reshape(points.shape[:-1])
        for axis in range(len(axes)):
            if not np.ptp(values, axis=axis).any():
                values = values.take([0], axis)
        return values

    def _at_levelled(self, points: Array) -> Array:
        layers, true = self.box.layers_at(points[:, -1]), self.box.true(points)
        values = np.empty(len(points))
        for layer in np.unique(layers).tolist():
            values[layers == layer] = self.fields[layer].at(true[layers == layer])
        return values
