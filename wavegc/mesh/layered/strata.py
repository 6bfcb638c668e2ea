"""The layers of a box as the case describes them, before there are cells."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from wavegc.arrays import Array
from wavegc.case.schema import Case
from wavegc.case.stations import upper_side
from wavegc.case.surfaces import Surface, horizontal_place
from wavegc.errors import InputError
from wavegc.mesh.faces import side_keys
from wavegc.readers.regular_grid import RegularGrid

_SAMPLES = {2: 4097, 3: 257}  # along each horizontal axis, where the surfaces are compared
_THINNEST = 1e-9  # of the box's height: surfaces that are nearer than this touch


@dataclass(frozen=True)
class Strata:
    """Layer k lies between `surfaces` k and k + 1. The first is the top, the last the box's floor.

    What lies below the last stated bottom is a layer without a name.

    In a matched layer that is `added` beside the box, the surfaces keep the slope with which they
    leave it. A kink there would return several per cent of a surface wave.
    """

    surfaces: tuple[Surface, ...]
    names: tuple[str, ...]
    box: Array
    added: Array  # the widths [lower or upper side, horizontal axis], or 0
    least_slope: float  # gentler surfaces go on level, which makes the matched layer cheaper

    @classmethod
    def of(cls, case: Case) -> Strata:
        """Refuses surfaces that cross or touch."""
        box, layers = np.array(case.mesh.box, float), case.mesh.layers
        bottoms = [
            Surface.of(f"mesh.layer.{i}.bottom", layer.bottom, box)
            for i, layer in enumerate(layers[: case.mesh.layer_count - 1])
            if layer.bottom is not None
        ]
        floor = Surface.of("the lower side of mesh.box", float(box[0, -1]), box)
        *beside, _, key = side_keys(case, box.shape[1])
        sides = [case.boundary[name] for name in beside]
        added = np.reshape([(side.width or 0.0) * side.outside for side in sides], (-1, 2)).T
        surfaces, names = (upper_side(case), *bottoms, floor), tuple(one.name for one in layers)
        strata = cls(surfaces, names, box, added, case.accuracy or 1e-3)
        strata._require_order()
        top = strata.surfaces[0].value
        if case.boundary[key].type == "pml" and (isinstance(top, RegularGrid) or top.variables):
            free = "dirichlet" if case.equation == "acoustic" else "neumann"
            raise InputError(
                f"boundary.{key}: a pml cannot follow mesh.top. For a free surface, write "
                f'{"xyz"[strata.dim - 1]}max = "{free}" in [boundary].'
            )
        return strata

    @property
    def dim(self) -> int:
        return self.box.shape[1]

    @property
    def count(self) -> int:
        return len(self.surfaces) - 1

    @property
    def regions(self) -> dict[str, tuple[int, ...]]:
        """The subdomain id of each named layer."""
        return {name: (k,) for k, name in enumerate(self.names, start=1)}

    def heights(self, places: Array) -> Array:
        """[surface, ...] at places[..., dim - 1]."""
        inside, heights = places.clip(*self.box[:, :-1]), self._level_beyond(places)
        for side, axis in np.argwhere(self.added).tolist():
            distances = (2 * side - 1) * (places - inside)[..., axis]
            if (beyond := distances > 0).any() and self.side_slopes[side, axis] > self.least_slope:
                heights[:, beyond] += self._rises(side, axis, inside[beyond], distances[beyond])
        return heights

    def carried_inside(self, points: Array) -> Array:
        """Points [..., dim] beside the box go to its sides, along the layers. The others stay."""
        places = points[..., :-1].clip(*self.box[:, :-1])
        beside, points = (places != points[..., :-1]).any(axis=-1), points.copy()
        surfaces = self.heights(points[beside, :-1]), self.heights(places[beside])
        heights = carried(points[beside, -1], *surfaces)
        points[beside] = np.column_stack([places[beside], heights])
        return points

    @cached_property
    def side_slopes(self) -> Array:
        """The steepest with which a surface meets each side, as [side, horizontal axis]."""
        slopes = np.empty_like(self.added)
        for side, axis in np.ndindex(slopes.shape):
            places = self.samples[0].take(-side, axis).reshape(-1, self.dim - 1)
            slopes[side, axis] = np.abs(self._outward_slopes(side, axis, places)).max()
        return slopes

    @cached_property
    def samples(self) -> tuple[Array, Array]:
        """A fine lattice of places [..., dim - 1], and the heights there."""
        lines = [np.linspace(a, b, _SAMPLES[self.dim]) for a, b in self.box.T[:-1]]
        if self.dim == 2:
            lines = [np.unique(np.concatenate([*lines, *self.grid_lines(0)]))]
        places = lattice(lines)
        return places, self._level_beyond(places)

    def grid_lines(self, axis: int) -> Iterator[Array]:
        """Where the surfaces that are grids have their samples, within the box."""
        for surface in self.surfaces:
            if isinstance(grid := surface.value, RegularGrid):
                line = grid.origin[axis] + grid.spacing[axis] * np.arange(grid.shape[axis])
                yield line.clip(*self.box[:, axis])

    def _level_beyond(self, places: Array) -> Array:
        return np.array([surface(places) for surface in self.surfaces])

    def _outward_slopes(self, side: int, axis: int, places: Array) -> Array:
        """[surface, n] at places on a side, over a stretch that evens out a grid's noise."""
        stretch = np.ptp(self.box[:, axis]) / 512
        before = places - (2 * side - 1) * stretch * np.eye(self.dim - 1)[axis]
        return np.asarray((self._level_beyond(places) - self._level_beyond(before)) / stretch)

    def _rises(self, side: int, axis: int, places: Array, distances: Array) -> Array:
        """Beyond places on a side. They level off before a layer's thickness changes too much."""
        slopes = self._outward_slopes(side, axis, places)
        rates = np.abs(np.diff(slopes, axis=0) / np.diff(self._level_beyond(places), axis=0))
        rate = (self.dim * rates.max(axis=0)).clip(min=1e-100)
        return np.asarray(slopes * np.tanh(rate * distances) / rate)

    def _require_order(self) -> None:
        places, heights = self.samples
        places, heights = places.reshape(-1, self.dim - 1), heights.reshape(len(heights), -1)
        least = _THINNEST * np.ptp(self.box[:, -1])
        for (upper, lower), (high, low) in zip(
            pairwise(self.surfaces), pairwise(heights), strict=True
        ):
            if len(wrong := np.flatnonzero(high - low <= least)) == 0:
                continue
            worst, span = (high - low).argmin(), ""
            if self.dim == 2 and len(wrong) > 1:
                run = np.split(wrong, np.flatnonzero(np.diff(wrong) > 1) + 1)
                first, last = places[next(one for one in run if worst in one)[[0, -1]], 0]
                span = f" from x = {first:.5g} to {last:.5g}"
            if lower is self.surfaces[-1]:
                cure = "Lower the box's first corner."
            elif len(wrong) == len(places):
                cure = "List the layers from the top down, and give a file of depths scale = -1."
            else:
                cure = "Each layer must be thicker than zero everywhere: keep the two apart."
            verb = "crosses" if (low - high)[worst] > least else "touches"
            raise InputError(
                f"{upper.key} {verb} {lower.key}{span}: at {horizontal_place(places[worst])} it "
                f"lies at {'xyz'[self.dim - 1]} = {high[worst]:.7g}, and should be above "
                f"{low[worst]:.7g}. {cure}"
            )


def carried(heights: Array, surfaces: Array, moved: Array) -> Array:
    """Where heights [n] go if the surfaces [surface, n] move, and the layers stretch evenly."""
    each, layer = np.arange(len(heights)), (surfaces[1:-1] > heights).sum(axis=0)
    upper, lower, shifts = surfaces[layer, each], surfaces[layer + 1, each], moved - surfaces
    share = ((heights - lower) / (upper - lower)).clip(0, 1)
    return np.asarray(heights + share * shifts[layer, each] + (1 - share) * shifts[layer + 1, each])


def lattice(lines: Sequence[Array]) -> Array:
    """All combinations of the coordinates, as [..., axis]."""
    return np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
