"""The keys of [material] as functions of position, in NumPy. Nothing here is collective."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from wavegc.arrays import Array
from wavegc.case.grids import Grid
from wavegc.errors import InputError
from wavegc.formulas.formula import Formula
from wavegc.physics.equation import Equation, Parameter
from wavegc.physics.medium import Medium
from wavegc.readers.regular_grid import LARGEST_SAMPLE, RegularGrid, Window

_LARGE_WINDOW = 2**24  # samples
_INSET = 1e-12  # of the box: a formula that jumps on a side goes on with its value inside


@dataclass(frozen=True)
class MaterialField:
    """One parameter. Beyond `box` [2, dim], where layers are added, it goes on as it ends.

    It does so along the axes, or along the ways by which `inward` brings points back to the box.
    """

    key: str
    value: Formula | RegularGrid
    parameter: Parameter
    box: Array | None
    inward: Callable[[Array], Array] | None = None

    @classmethod
    def of(
        cls, key: str, value: Formula | Grid, parameter: Parameter, dim: int, box: Array | None
    ) -> MaterialField:
        return cls(key, value.load(dim) if isinstance(value, Grid) else value, parameter, box)

    @property
    def _positive(self) -> bool | None:
        """As grids take it: False allows zero too, and None any sign."""
        return None if self.parameter.is_signed else not self.parameter.is_optional

    @property
    def is_constant(self) -> bool:
        return isinstance(self.value, Formula) and not self.value.variables

    def at(self, points: Array) -> Array:
        """The values at points[..., dim]; a constant is one number."""
        points = self._inside(points)
        if isinstance(self.value, RegularGrid):
            return self.value(points, self._positive)
        values = self.value(points)
        valid = np.isfinite(values)
        if self._positive is not None:
            valid &= values > 0 if self._positive else values >= 0
        if not valid.all():
            first = np.unravel_index(valid.argmin(), valid.shape)
            sign = {True: " and positive", False: " and zero or more", None: ""}[self._positive]
            raise InputError(
                f"{self.key}: it is {values[first]:g} at {place(points[first])}, but it must be "
                f"finite{sign} everywhere. "
                "Correct the formula, or bound it with max(formula, least)."
            )
        return values

    def on(self, axes: Sequence[Array]) -> Array:
        """The values on a lattice of rising coordinates, with length 1 where they cannot vary."""
        if isinstance(self.value, Formula):
            used = self.value.variables
            axes = [x if name in used else x[:1] for name, x in zip("xyz", axes, strict=False)]
            return self.at(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1))
        grid, (weights, window) = self.value, self._interpolation(axes)
        spanned = math.prod(one.stop - one.start for one in window)
        if spanned > max(_LARGE_WINDOW, 100 * math.prod(map(len, axes))):  # Read it piece by piece.
            return grid.clamped(np.stack(np.meshgrid(*axes, indexing="ij"), -1), self._positive)
        samples = grid.window(window)
        if not 0 < samples.min() <= samples.max() < LARGEST_SAMPLE:
            indices = np.indices(samples.shape).reshape(len(axes), -1).T + [w.start for w in window]
            grid.require_valid(samples.ravel(), indices, self._positive)
        grows = np.greater([len(x) for x in axes], samples.shape)  # Those that shrink go first.
        for axis in sorted(range(len(axes)), key=lambda axis: (grows[axis], -axis)):
            samples = along_axis(weights[axis], samples, axis)
        return samples

    def add_transposed_at(self, points: Array, values: Array, samples: Array) -> None:
        """The transpose of a grid's `at`: add what values at points give to its samples."""
        assert isinstance(self.value, RegularGrid)
        flat = np.broadcast_to(values, points.shape[:-1]).ravel()
        for indices, weights in self.value.stencil(self._inside(points).reshape(len(flat), -1)):
            places = np.ravel_multi_index(tuple(indices.T), samples.shape)
            np.add.at(samples.reshape(-1), places, weights * flat)

    def add_transposed_on(self, axes: Sequence[Array], values: Array, samples: Array) -> None:
        """The same for `on`."""
        weights, window = self._interpolation(axes)
        values = np.broadcast_to(values, [len(x) for x in axes])
        for axis, matrix in enumerate(weights):
            values = along_axis(matrix.T, values, axis)
        samples[window] += values

    def _inside(self, points: Array) -> Array:
        """Where the values at the points are read."""
        if self.is_constant:
            points = points[(0,) * (points.ndim - 1)]
        elif self.inward is not None:
            points = self.inward(points)
        if self.box is not None:
            inset = _INSET * np.abs(self.box).max(axis=0) * isinstance(self.value, Formula)
            points = points.clip(self.box[0] + inset, self.box[1] - inset)
        return points

    def _interpolation(self, axes: Sequence[Array]) -> tuple[Sequence[sparse.csr_array], Window]:
        """A grid's matrix for each axis of a lattice, and the samples that they act on."""
        assert isinstance(self.value, RegularGrid)
        if self.box is not None:
            axes = [x.clip(*ends) for x, ends in zip(axes, self.box.T, strict=True)]
        weights, window = zip(*(_linear(self.value, *x) for x in enumerate(axes)), strict=True)
        return weights, window


def along_axis(matrix: Any, values: Array, axis: int) -> Array:
    """A sparse matrix times each line of `values` along an axis. The first axis is the fastest."""
    lines = np.moveaxis(values, axis, 0)
    product = matrix @ lines.reshape(len(lines), -1)
    return np.moveaxis(product.reshape(-1, *lines.shape[1:]), 0, axis)


def checked_medium(
    equation: Equation, values: Mapping[str, Array], points: Sequence[Array]
) -> Medium:
    """The coefficients for the parameters' values. `points` holds their coordinates by axis."""
    dim = len(points)

    def first_of(faulty: Array, *arrays: Array) -> tuple[str, list[float]]:
        faulty, *found = np.broadcast_arrays(faulty, *points, *arrays)
        entries = [float(array.flat[faulty.argmax()]) for array in found]
        return place(np.array(entries[:dim])), entries[dim:]

    for constraint in equation.constraints:
        # An optional parameter is left out where it is zero.
        keys = [k for k in constraint.keys if k in values or not equation.parameters[k].is_optional]
        if not values.keys() >= set(keys):
            continue
        holds, advice = np.asarray(constraint.holds(values, dim)), constraint.advice(dim)
        if not holds.all():
            where, (own, *rest) = first_of(~holds, *(values[k] for k in keys))
            if constraint.blames:
                raise InputError(f"material.{constraint.blames}: near {where} {advice}.")
            beside = " and ".join(f"{k} is {x:g}" for k, x in zip(keys[1:], rest, strict=True))
            raise InputError(
                f"material.{keys[0]}: it is {own:g} near {where}, where {beside}. "
                f"{advice[0].upper()}{advice[1:]}."
            )
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        medium = equation.medium(values, dim).map(np.asarray)
    for coefficient in medium.inertia, medium.modulus:
        if not 0 < coefficient.min() <= coefficient.max() < np.inf:
            where, _ = first_of(~np.isfinite(coefficient) | (coefficient <= 0))
            raise InputError(
                f"material: near {where}, density times speed squared leaves the range of "
                "floating-point numbers. Use units that bring them nearer to 1."
            )
    return medium


def with_compliances(medium: Medium) -> Medium:
    """The medium with each modulus replaced by its reciprocal. Twice gives the medium back."""
    return replace(medium, stiffness={name: 1 / value for name, value in medium.stiffness.items()})


def place(point: Array) -> str:
    """A point, for a message."""
    shown = np.where(np.abs(point) < 1e-7 * np.abs(point).max(), 0, point)
    return f"({', '.join(f'{x:.6g}' for x in shown)})"


def _linear(grid: RegularGrid, axis: int, x: Array) -> tuple[sparse.csr_array, slice]:
    """Linear interpolation along one axis, from the window of samples that it needs."""
    index = np.clip((x - grid.origin[axis]) / grid.spacing[axis], 0, grid.shape[axis] - 1)
    # A point on a grid line, up to rounding, must not touch the samples beyond it.
    index = np.where(np.abs(index - np.rint(index)) < 1e-9, np.rint(index), index)
    pairs = np.column_stack([np.floor(index), np.ceil(index)]).astype(int)
    weights = np.column_stack([1 - index % 1, index % 1])
    entries = weights.ravel(), (pairs - pairs.min()).ravel(), 2 * np.arange(len(x) + 1)
    return sparse.csr_array(entries), slice(int(pairs.min()), int(pairs.max()) + 1)
