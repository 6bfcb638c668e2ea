"""The frames of a run as images of one plane, with the material and the survey behind them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from wavegc.errors import InputError
from wavegc.output.fields.frame import QUANTITIES, Frame, VtkMesh
from wavegc.output.fields.lattice import Floats
from wavegc.output.plots.raster import Canvas, Raster
from wavegc.output.plots.style import View
from wavegc.physics.catalogue import material_keys


@dataclass(frozen=True)
class Survey:
    """Positions [n, dim]; either may be empty."""

    sources: Floats
    receivers: Floats


@dataclass(frozen=True)
class Scene:
    """`waves` [times, rows, columns] of the quantity `label`, and the material if it varies."""

    canvas: Canvas
    times: list[float]
    waves: Floats
    label: str
    material: tuple[str, Floats] | None
    survey: Survey


def build_scene(frames: Sequence[Frame], survey: Survey, view: View, pixels: float) -> Scene:
    """Of a vector field it shows the component that is largest half way through the frames."""
    quantity = view.quantity if view.quantity in QUANTITIES else "v"
    sample = _by_component(frames[len(frames) // 2].values(quantity))
    component = int((sample**2).sum(axis=0).argmax())
    canvas, waves = None, []
    for _, group in groupby(frames, lambda frame: frame.grid_name):
        sharing = list(group)
        grid = sharing[0].grid()
        canvas = canvas or Canvas.over(grid, _plane(grid, survey, view), pixels)
        raster = Raster(grid, canvas)
        waves.append(
            raster.smooth(_by_component(f.values(quantity))[:, component] for f in sharing)
        )
    assert canvas is not None
    label = View(quantity).quantity_label("xyz"[component] * (sample.shape[1] > 1))
    times = [frame.time for frame in frames]
    return Scene(canvas, times, np.concatenate(waves), label, _material(grid, raster), survey)


def _by_component(values: Floats) -> Floats:
    return values.reshape(len(values), -1)


def _plane(grid: VtkMesh, survey: Survey, view: View) -> tuple[int, float] | None:
    if grid.lattice.dim == 2:
        if view.plane is not None:
            raise InputError("--slice is for 3D runs, and this one is 2D. Leave it out.")
        return None
    lower, upper = grid.points.min(axis=0), grid.points.max(axis=0)
    through = survey.sources[0] if len(survey.sources) else (lower + upper) / 2
    axis, value = view.plane or (1, float(through[1]))
    slack = 1e-9 * (upper[axis] - lower[axis])
    if view.plane is not None and not lower[axis] - slack <= value <= upper[axis] + slack:
        raise InputError(
            f"--slice {'xyz'[axis]}={value:g} misses the mesh. "
            f"Give a value from {lower[axis]:g} to {upper[axis]:g}."
        )
    return axis, value


def _material(grid: VtkMesh, raster: Raster) -> tuple[str, Floats] | None:
    """The first property that varies in the plane."""
    for name in material_keys():
        if name in grid.point_material:
            image = raster.blended(grid.point_material[name])
        elif name in grid.cell_material:
            image = raster.flat(grid.cell_material[name])
        else:
            continue
        seen = image[np.isfinite(image)]
        if len(seen) and np.ptp(seen) > 1e-3 * abs(seen).max():
            return name, image
    return None
