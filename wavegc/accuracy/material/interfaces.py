"""Planes across an axis on which the material jumps, so that cell faces can follow them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from wavegc.accuracy.material.levelled import LayeredField
from wavegc.arrays import Array
from wavegc.readers.regular_grid import RegularGrid
from wavegc.space.material.fields import MaterialField

_Field = MaterialField | LayeredField

_LEAST_JUMP = 1e-4  # relatively
_MOST = 200
_SECTIONS, _ROUNDS = 32, 8  # of the search, which ends at the rounding error


def flat_interfaces(fields: Iterable[_Field], lines: Sequence[Array], axis: int) -> Array:
    """Intervals [n, 2] on the axis. A formula's jump has no thickness, and a grid's one spacing.

    `lines` is a lattice that is fine along the axis, and irregular across it.
    """
    found = [np.empty((0, 2))]
    for field in fields:
        if isinstance(field, LayeredField):
            found += [_of_formula(field, lines, axis)] if field.varies else []
        elif isinstance(field.value, RegularGrid):
            found.append(_of_grid(field, field.value, lines, axis))
        elif "xyz"[axis] in field.value.variables:
            found.append(_of_formula(field, lines, axis))
    intervals = np.unique(np.concatenate(found), axis=0)
    return intervals if len(intervals) <= _MOST else found[0]


def _of_grid(field: MaterialField, grid: RegularGrid, lines: Sequence[Array], axis: int) -> Array:
    x = np.sort(grid.origin[axis] + grid.spacing[axis] * np.arange(grid.shape[axis]))
    x = x[(lines[axis][0] < x) & (x < lines[axis][-1])]
    if len(x) < 2:
        return np.empty((0, 2))
    is_step = _stands_out(_changes(field, lines, axis, x))
    # A slanted interface is a staircase on a grid, so a flat one must run most of the way.
    where = np.flatnonzero(is_step.reshape(len(is_step), -1).mean(axis=1) > 0.5)
    return np.column_stack([x[where], x[where + 1]])


def _of_formula(field: _Field, lines: Sequence[Array], axis: int) -> Array:
    x = lines[axis]
    where = np.flatnonzero(_is_wide(_stands_out(_changes(field, lines, axis, x))))
    if not 0 < len(where) <= _MOST:
        return np.empty((0, 2))
    lower, upper, each = x[where], x[where + 1], np.arange(len(where))
    for _ in range(_ROUNDS):
        cuts = np.linspace(lower, upper, _SECTIONS + 1, axis=1)
        changes = _changes(field, lines, axis, cuts.ravel())
        changes = changes[(_SECTIONS + 1) * each[:, None] + np.arange(_SECTIONS)]
        largest = changes.reshape(len(where), _SECTIONS, -1).sum(axis=2).argmax(axis=1)
        lower, upper = cuts[each, largest], cuts[each, largest + 1]
    digits = 12 - int(np.ceil(np.log10(x[-1] - x[0])))
    places = upper[_is_wide(changes[each, largest] > _LEAST_JUMP)].round(digits)
    return np.column_stack([places, places])


def _changes(field: _Field, lines: Sequence[Array], axis: int, x: Array) -> Array:
    """The relative change from each of the coordinates x to the next, as [x, lines...]."""
    values = np.moveaxis(field.on([*lines[:axis], x, *lines[axis + 1 :]]), axis, 0)
    values = np.broadcast_to(values, (len(x), *values.shape[1:]))
    return np.abs(np.diff(values, axis=0)) / (values[1:] + values[:-1]).clip(min=1e-300)


def _stands_out(changes: Array) -> NDArray[np.bool_]:
    padded = np.pad(changes, [(1, 1)] + [(0, 0)] * (changes.ndim - 1))
    return changes > np.maximum(_LEAST_JUMP, 2 * (padded[2:] + padded[:-2]))


def _is_wide(jumps: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Whether two lines or more jump, along each axis on which the material depends."""
    wide = jumps.reshape(len(jumps), -1).any(axis=1)
    for across in range(1, jumps.ndim):
        rows = np.moveaxis(jumps, across, 1).reshape(len(jumps), jumps.shape[across], -1)
        wide &= rows.any(axis=2).sum(axis=1) >= min(2, jumps.shape[across])
    return np.asarray(wide)
