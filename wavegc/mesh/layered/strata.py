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
    """

    surfaces: tuple[Surface, ...]
    names: tuple[str, ...]
    box: Array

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
        strata = cls((upper_side(case), *bottoms, floor), tuple(one.name for one in layers), box)
        strata._require_order()
        key = side_keys(case, strata.dim)[-1]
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

    def heights(self, places: Array) -> Array:
        """[surface, ...] at places[..., dim - 1]."""
        return np.array([surface(places) for surface in self.surfaces])

    @cached_property
    def samples(self) -> tuple[Array, Array]:
        """A fine lattice of places [..., dim - 1], and the heights there."""
        lines = [np.linspace(*ends, _SAMPLES[self.dim]) for ends in self.box.T[:-1]]
        if self.dim == 2:
            lines = [np.unique(np.concatenate([*lines, *self.grid_lines(0)]))]
        places = lattice(lines)
        return places, self.heights(places)

    def grid_lines(self, axis: int) -> Iterator[Array]:
        """Where the surfaces that are grids have their samples, within the box."""
        for surface in self.surfaces:
            if isinstance(grid := surface.value, RegularGrid):
                line = grid.origin[axis] + grid.spacing[axis] * np.arange(grid.shape[axis])
                yield line.clip(*self.box[:, axis])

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


def lattice(lines: Sequence[Array]) -> Array:
    """All combinations of the coordinates, as [..., axis]."""
    return np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
