"""The coefficients of pml.hpp: what a matched layer's cells add to a shifted product."""

from __future__ import annotations

from dataclasses import replace
from typing import Protocol

import numpy as np

from wavegc.arrays import Array, Indices, Values
from wavegc.kernels.cells import Discretisation, InterleavedArrays, inverse_entries, masses


class StretchProfile(Protocol):
    """Stretches axis j by S_j = 1 + damping_j s / (1 + alpha s), in some owned cells."""

    @property
    def cells(self) -> Indices: ...

    @property
    def alpha(self) -> float: ...

    def damping(self, points: Array) -> Array:
        """[..., axis] at points [..., dim]."""


def layer_integrals(
    problem: Discretisation, stretch: StretchProfile
) -> tuple[Discretisation, dict[str, Values]]:
    """The problem on the layer's cells alone, and their arrays by name."""
    layer = replace(
        problem,
        layout=problem.layout.part(stretch.cells),
        geometry=replace(problem.geometry, rectangular=problem.geometry.aligned),
    )
    batches = InterleavedArrays(len(layer.layout.cells))
    for cells, medium, volume, P in layer.samples():
        rates = stretch.damping(layer.geometry.points(cells, layer.grid))
        batches.append(
            metric=inverse_entries(P, layer.rectangular),
            moduli=layer.equation.law.moduli(medium, layer.dim),
            rates=list(np.moveaxis(rates, -1, 0)),
            **masses(medium, volume),
        )
    return layer, batches.arrays | {"nodes": layer.layout.listed_nodes()}
