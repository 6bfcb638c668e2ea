"""The matched layers' filter variables: how they are stored, and how they meet the solution."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from wavegc.arrays import Array, Indices, Values, Vector
from wavegc.mesh.geometry import SKEW
from wavegc.space.halo import Halo


class FilterPatch(Protocol):
    """The filters of some cells that are stretched along the same `axes`.

    A cell's fields are [component, node], and its variables [axis, slot, component, point]. Slot j
    is for direction j of the gradient or the flux, and the last one for the inertial force.
    """

    cells: Indices
    axes: list[int]

    @property
    def nodes(self) -> Indices:
        """[cell, node], in Firedrake's numbering."""

    @property
    def points(self) -> Array:
        """[cell, point, dim]"""

    def arranged(self, by_cell: Values) -> Values:
        """An array [cell, ...] in the order that `rate` and `force` take and give."""

    def rate(self, s: complex, z_known: Values, u: Values, v: Values, a: Values) -> Values:
        """z', where z = z_known + s z'."""

    def force(self, s: complex, z_known: Values, u: Values, v: Values, a: Values) -> Values:
        """The stretched equation's force less the plain one's."""


class LayerVariables:
    """z holds the patches' variables, one patch after another. Fields have the layers' `rows` only.

    As stored, z has a row for each of `cells`, with the columns [axis, slot, component, point].
    There a cell's points are in the order of their place, which no partition changes.
    """

    def __init__(self, V: Any, cells: Indices, filters: Sequence[FilterPatch]) -> None:
        halo = self.halo = Halo(V, V.cell_node_map().values[cells])
        rows = [self.rows_of(patch) for patch in filters]
        is_used = np.arange(halo.local_rows) >= halo.owned_rows
        for some in halo.shared_rows, *rows:
            is_used[some] = True
        self.rows: Indices = np.flatnonzero(is_used[: halo.owned_rows])
        packed = np.cumsum(is_used) - 1
        self._halo = halo.moved(packed, len(self.rows))

        dim = V.mesh().geometric_dimension
        points = halo.comm.allreduce(filters[0].points.shape[1] if filters else 0, op=max)
        self._stored_shape = len(cells), dim, dim + 1, V.block_size, points
        places = [self._stored_places(patch, cells) for patch in filters]
        self._places = np.concatenate([np.empty(0, int), *map(np.ravel, places)])
        ends = np.cumsum([part.size for part in places], dtype=int)
        self._patches = [
            (patch, packed[its_rows], slice(end - part.size, end), part.shape)
            for patch, its_rows, part, end in zip(filters, rows, places, ends, strict=True)
        ]

    def rows_of(self, patch: FilterPatch) -> Indices:
        """The local rows of a patch's fields."""
        rows = self.halo.rows(self.halo.renumbered(patch.nodes)[..., None])
        return patch.arranged(rows.swapaxes(1, 2))

    def restore(self, stored: Array | None) -> Vector:
        return np.zeros(len(self._places)) if stored is None else stored.take(self._places)

    def store(self, z: Vector) -> Array:
        stored = np.zeros((self._stored_shape[0], np.prod(self._stored_shape[1:])))
        stored.ravel()[self._places] = z
        return stored

    def rate(self, s: complex, z_known: Values, u: Values, v: Values, a: Values) -> Values:
        rates = np.empty(len(self._places), u.dtype)
        for patch, _, piece, inputs in self._inputs(z_known, u, v, a):
            rates[piece] = patch.rate(s, *inputs).ravel()
        return rates

    def force(self, s: complex, z_known: Values, u: Values, v: Values, a: Values) -> Values:
        force = np.zeros(self._halo.local_rows, u.dtype)
        for patch, rows, _, inputs in self._inputs(z_known, u, v, a):
            np.add.at(force, rows.ravel(), patch.force(s, *inputs).ravel())
        return self._halo.summed(force)

    def _inputs(
        self, z_known: Values, *fields: Values
    ) -> Iterator[tuple[FilterPatch, Indices, slice, list[Values]]]:
        """For each patch: its rows, its slice of z, and its part of `z_known` and of each field."""
        local = [self._with_ghosts(field) for field in fields]
        for patch, rows, piece, shape in self._patches:
            yield (
                patch,
                rows,
                piece,
                [z_known[piece].reshape(shape), *(x.take(rows) for x in local)],
            )

    def _with_ghosts(self, owned: Values) -> Values:
        if self._halo.silent:
            return owned
        local = np.append(owned, np.empty(self._halo.local_rows - len(owned), owned.dtype))
        self._halo.fetch(local)()
        return local

    def _stored_places(self, patch: FilterPatch, cells: Indices) -> Indices:
        """Where each of a patch's variables is stored."""
        points = patch.points
        heights = (points - points.mean(axis=1, keepdims=True)) @ SKEW[: points.shape[2]]
        point = heights.argsort(axis=1).argsort(axis=1)[:, None, None, None]
        slots, components = map(np.arange, self._stored_shape[2:4])
        rows, axes = np.searchsorted(cells, patch.cells), np.array(patch.axes)
        index = (each[..., None] for each in np.ix_(rows, axes, slots, components))
        return patch.arranged(np.ravel_multi_index((*index, point), self._stored_shape))
