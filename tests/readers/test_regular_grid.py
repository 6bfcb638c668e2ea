"""Interpolation on a regular grid: beyond its edges, and its derivatives by the samples."""

import numpy as np
import pytest

from wavegc.errors import InputError
from wavegc.readers.regular_grid import RegularGrid

VALUES = np.random.default_rng(0).uniform(1, 2, (4, 3))
GRID = RegularGrid("a", (4, 3), (100, 0), (10, -5), VALUES.__getitem__, scale=2)


def test_a_grid_goes_on_as_it_ends():
    beyond = np.array([[0.0, 50], [115, -99], [1e4, -5]])
    expected = [VALUES[0, 0], VALUES[1:3, 2].mean(), VALUES[3, 1]]
    np.testing.assert_allclose(GRID.clamped(beyond), 2 * np.array(expected))
    with pytest.raises(InputError, match="does not cover"):
        GRID(beyond)


def test_the_stencil_holds_the_derivatives_by_the_samples():
    points = np.random.default_rng(1).uniform([90, -15], [140, 5], (30, 2))
    gradient = np.zeros(GRID.shape)
    for at, weights in GRID.stencil(points):
        np.add.at(gradient, tuple(at.T), weights)
    changed = GRID.with_values(GRID.window() + VALUES**2)
    change = changed.clamped(points).sum() - GRID.clamped(points).sum()
    assert change == pytest.approx(np.vdot(gradient, VALUES**2))


def test_a_grid_may_have_one_axis_and_any_sign():
    heights = RegularGrid("top", (3,), (0,), (10,), np.array([-4, 2, 0]).__getitem__)
    assert heights(np.array([[5.0], [15]]), positive=None).tolist() == [-1, 1]
