"""The data of each batch of cells, as force.hpp reads them. Each batch stores only what it needs.

In this order, and with the lane last:

- √|J| J⁻¹: its diagonal if all the cells lie along the axes, else [point, reference axis, axis];
- the moduli: once if they are constant in each cell, else at each point with its weight. With
  constant Q, those of each term follow the unrelaxed ones, with the other sign;
- the reaction at each point, if the equation has one;
- the damping of each stretched axis: along that axis if the layers are separable, else by point.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from wavegc.arrays import Array, Indices, Values
from wavegc.kernels.explicit.placement import EMPTY
from wavegc.kernels.fields import CellPolynomials, Geometry, chunks, node_grid
from wavegc.kernels.layout import aligned, upright
from wavegc.kernels.reference import LineElement
from wavegc.physics.equation import MaterialLaw
from wavegc.physics.medium import Medium
from wavegc.space.attenuation.terms import Attenuation
from wavegc.space.pml.damping import LayerDamping

HAS_CELLS, CURVED, VARYING, DAMPED = 1, 2, 4, 8  # `Kind` in arguments.hpp
STRETCHED = 16  # times a bit for each axis
_ROUNDING = 1e-11


@dataclass(frozen=True)
class CellData:
    """The owned cells, and what is known at their points. The medium holds `CellPolynomials`."""

    nodes: Indices  # [cell, n, ..., n]
    line: LineElement
    geometry: Geometry
    law: MaterialLaw
    medium: Medium
    layer: LayerDamping | None
    attenuation: Attenuation | None
    terms: tuple[Medium, ...]  # the attenuation's, if it is the stiffness that relaxes

    @classmethod
    def of(
        cls,
        V: Any,
        law: MaterialLaw,
        medium: Medium,
        layer: LayerDamping | None,
        attenuation: Attenuation | None = None,
    ) -> CellData:
        """Collective."""
        mesh, frames = V.mesh(), upright(V.mesh())
        nodes = frames.turn(node_grid(V)[1])[: mesh.cell_set.size]
        line = LineElement.of(nodes.shape[1] - 1, lumped=True)
        # The mass and the friction come from the operators.
        convert = cache(lambda one: None if one is None else CellPolynomials.material(one, frames))
        relaxing = attenuation.terms if attenuation and not attenuation.is_inertial else ()
        fields, *terms = (
            replace(one, inertia=None, friction=None).map(convert) for one in (medium, *relaxing)
        )
        geometry = Geometry.of(mesh, frames)
        return cls(nodes, line, geometry, law, fields, layer, attenuation, tuple(terms))

    @property
    def count(self) -> int:
        return len(self.nodes)

    @property
    def dim(self) -> int:
        return self.nodes.ndim - 1

    @property
    def points(self) -> int:
        return int(len(self.line.nodes) ** self.dim)

    def kinds(self) -> Indices:
        """Each cell's bits, and a last entry of 0 for an empty lane."""
        kinds = np.append(np.full(self.count, HAS_CELLS), 0)
        for piece in chunks(self.count, self.points):
            cells = np.arange(self.count)[piece]
            if not self.geometry.aligned:
                P = self._inverses(cells)
                kinds[piece] |= CURVED * _differs(P, P[:, :1] * np.eye(self.dim))
            moduli = self._moduli(cells)
            kinds[piece] |= VARYING * _differs(moduli, moduli[:, :1])
        for cells in self._layer_cells():
            is_stretched = self._damping(cells).any(axis=1)
            kinds[cells] |= STRETCHED * (is_stretched @ 2 ** np.arange(self.dim))
        return kinds

    def entries(self, cells: Indices, kind: int, scale: float, separable: bool) -> Array:
        """As [cell, entry], for a batch of that kind. K is multiplied by `scale`."""
        weights = np.prod(np.meshgrid(*[self.line.weights] * self.dim), axis=0).ravel()
        P, moduli = self._inverses(cells), scale * self._moduli(cells)
        full = len(cells), self.points, self.dim, self.dim
        parts = [np.broadcast_to(P, full) if kind & CURVED else P[:, 0].diagonal(0, 1, 2)]
        parts.append(moduli * weights[:, None] if kind & VARYING else moduli[:, 0])
        if self.medium.reaction is not None:
            reaction = self.medium.reaction(cells, self._grid) * self.geometry(cells, self._grid)[0]
            parts.append(scale * weights * reaction.reshape(len(cells), -1))
        if axes := stretched_axes(kind):
            damping = self._damping(cells)
            n = len(self.line.nodes)
            for axis in axes:
                line = np.arange(n) * n ** (self.dim - 1 - axis)
                parts.append(damping[:, line if separable else slice(None), axis])
        return np.hstack([part.reshape(len(cells), -1) for part in parts])

    @property
    def _grid(self) -> list[Array]:
        return [self.line.nodes] * self.dim

    def _inverses(self, cells: Indices) -> Array:
        """[cell, point or 1, reference axis, axis]"""
        P = self.geometry(cells, self._grid)[1]
        return P.reshape(self.dim, self.dim, len(cells), -1).transpose(2, 3, 0, 1)

    def _moduli(self, cells: Indices) -> Array:
        """[cell, point or 1, modulus]"""
        plain, *terms = (
            self.law.moduli(medium.map(lambda field: field and field(cells, self._grid)), self.dim)
            for medium in (self.medium, *self.terms)
        )
        moduli = np.broadcast_arrays(*plain, *(-one for term in terms for one in term))
        return np.stack(moduli, axis=-1).reshape(len(cells), -1, len(moduli))

    def _damping(self, cells: Indices) -> Array:
        """[cell, point, axis]"""
        points = self.geometry.points(cells, self._grid).reshape(len(cells), -1, self.dim)
        return self.layer.damping(points) if self.layer else 0 * points

    def _layer_cells(self) -> Iterator[Indices]:
        cells = self.layer.cells if self.layer else np.empty(0, int)
        return (cells[piece] for piece in chunks(len(cells), self.points))


def stretched_axes(kind: int) -> list[int]:
    return [axis for axis in range(3) if kind // STRETCHED >> axis & 1]


def batch_coefficients(
    data: CellData, batches: Indices, kinds: Indices, real: Any, **options: Any
) -> tuple[Values, Indices]:
    """All the entries as [entry, lane], and where each batch's begin. `options` go to `entries`."""
    lanes, sizes = batches.shape[1], np.zeros(len(batches), dtype=int)
    occurring = np.setdiff1d(kinds, 0).tolist()
    for kind in occurring:
        sizes[kinds == kind] = data.entries(np.zeros(1, int), kind, **options).shape[1]
    starts = np.cumsum(sizes) - sizes
    coefficients = aligned(sizes.sum() * lanes, real).reshape(-1, lanes)
    for kind in occurring:
        alike = np.flatnonzero(kinds == kind)
        for piece in chunks(len(alike), data.points * lanes):
            cells = batches[alike[piece]].ravel()
            entries = (
                data.entries(np.maximum(cells, 0), kind, **options) * (cells != EMPTY)[:, None]
            )
            rows = starts[alike[piece], None] + np.arange(entries.shape[1])
            coefficients[rows] = entries.reshape(-1, lanes, entries.shape[1]).swapaxes(1, 2)
    return coefficients, starts


def _differs(values: Array, plain: Array) -> Indices:
    """For each cell, whether it does so by more than rounding."""
    others = tuple(range(1, values.ndim))
    return np.asarray(np.abs(values - plain).max(others) > _ROUNDING * np.abs(plain).max(others))
