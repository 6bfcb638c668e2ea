"""Signed values on a grid, such as a gradient. Of a 3D grid, one plane."""

from __future__ import annotations

from functools import partial

import numpy as np
from matplotlib.figure import FigureBase

from wavegc.errors import InputError
from wavegc.output.fields.lattice import Floats
from wavegc.output.grids import GridValues
from wavegc.output.plots.style import SIGNED, WIDTH, Panel, View, clip_level


def grid_panel(grid: GridValues, title: str, view: View) -> Panel:
    """The default plane is the one of constant y with the most in it."""
    values, axes = grid.values, list(range(grid.values.ndim))
    if values.ndim == 3:
        axis, index = 1, int((values**2).sum(axis=(0, 2)).argmax())
        if view.plane:
            axis, place = view.plane
            index = round((place - grid.origin[axis]) / grid.spacing[axis])
        if not 0 <= index < values.shape[axis]:
            low, high = sorted(_edges(grid, axis))
            raise InputError(f"--slice: the grid spans {'xyz'[axis]} = {low:g} to {high:g}.")
        title += f", at {'xyz'[axis]} = {grid.origin[axis] + index * grid.spacing[axis]:g}"
        values = np.moveaxis(values, axis, 0)[index]
        axes.remove(axis)
    across, up = (_edges(grid, axis) for axis in axes)
    height = float(np.clip(0.8 * WIDTH * np.ptp(up) / np.ptp(across), 1.5, 6)) + 0.9
    labels = [view.length_label("xyz"[axis]) for axis in axes]
    return Panel(height, partial(_draw, values, (*across, *up), labels, title))


def _edges(grid: GridValues, axis: int) -> tuple[float, float]:
    first, spacing = grid.origin[axis], grid.spacing[axis]
    return first - spacing / 2, first + (grid.values.shape[axis] - 0.5) * spacing


def _draw(
    values: Floats,
    extent: tuple[float, float, float, float],
    labels: list[str],
    title: str,
    figure: FigureBase,
) -> None:
    axes, level = figure.subplots(), clip_level(values, 98) or 1
    image = axes.imshow(values.T, SIGNED, vmin=-level, vmax=level, origin="lower", extent=extent)
    axes.set(xlabel=labels[0], ylabel=labels[1], xlim=sorted(extent[:2]), ylim=sorted(extent[2:]))
    axes.set_title(title)
    figure.colorbar(image, axes.inset_axes((1.02, 0, 0.02, 1)), extend="both")
