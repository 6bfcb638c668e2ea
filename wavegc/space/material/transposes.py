"""The transposes of reading a grid: they add what values at points give to its samples."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from wavegc.arrays import Array
from wavegc.readers.regular_grid import RegularGrid
from wavegc.space.material.fields import MaterialField, _linear, along_axis


def add_transposed_at(field: MaterialField, points: Array, values: Array, samples: Array) -> None:
    """For `MaterialField.at`."""
    assert isinstance(field.value, RegularGrid)
    flat = np.broadcast_to(values, points.shape[:-1]).ravel()
    points = points if field.inward is None else field.inward(points)
    points = points if field.box is None else points.clip(*field.box)
    for indices, weights in field.value.stencil(points.reshape(len(flat), -1)):
        places = np.ravel_multi_index(tuple(indices.T), samples.shape)
        np.add.at(samples.reshape(-1), places, weights * flat)


def add_transposed_on(
    field: MaterialField, axes: Sequence[Array], values: Array, samples: Array
) -> None:
    """For `MaterialField.on`."""
    assert isinstance(field.value, RegularGrid)
    if field.box is not None:
        axes = [x.clip(*ends) for x, ends in zip(axes, field.box.T, strict=True)]
    weights, window = zip(*(_linear(field.value, *along) for along in enumerate(axes)), strict=True)
    values = np.broadcast_to(values, [len(x) for x in axes])
    for axis, matrix in enumerate(weights):
        values = along_axis(matrix.T, values, axis)
    samples[window] += values
