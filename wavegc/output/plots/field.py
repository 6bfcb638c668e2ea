"""The wave field in colour over the material in grey, as stills and as an animation."""

from __future__ import annotations

import math
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba
from matplotlib.figure import Figure, FigureBase
from matplotlib.image import AxesImage
from PIL import Image

from wavegc.output.plots.scene import Scene
from wavegc.output.plots.style import BLUE, GOLD, INK, RED, WIDTH, Panel, View, clip_level, literal

_GROUND = LinearSegmentedColormap.from_list("ground", ["#f7f5f0", "#77746e"])
_WAVE = LinearSegmentedColormap.from_list(
    "wave",
    [
        (0, to_rgba("#0d3a70")),
        (0.25, to_rgba(BLUE, 0.75)),
        (0.5, to_rgba("#3d8bd9", 0)),
        (0.5, to_rgba("#f2703c", 0)),
        (0.75, to_rgba(RED, 0.75)),
        (1, to_rgba("#86161a")),
    ],
    N=255,
)
_SATURATED = 99  # percentile
_MOST_MARKERS = 60
_FRAME_MILLISECONDS = (50, 400)


def field_panel(scene: Scene, view: View) -> Panel:
    """One plot for each of the scene's times, each with colours scaled to its own amplitude."""
    count, aspect = len(scene.times), _aspect(scene)
    columns = min(count, 1 if aspect < 0.3 else 2 if aspect < 1.6 else 4)
    rows = math.ceil(count / columns)
    height = min((WIDTH - 2) / columns * aspect, 6.5) + 0.35
    return Panel(rows * height + 0.6, partial(_draw_stills, scene, view, (rows, columns)))


def write_animation(scene: Scene, view: View, path: Path) -> None:
    """A looping GIF. Its colours follow the amplitude down to the median's, so that it can fade."""
    width = min(8, 2.2 + 5 / _aspect(scene))
    figure = Figure((width, (width - 2.2) * _aspect(scene) + 0.9), dpi=100, layout="compressed")
    canvas = FigureCanvasAgg(figure)
    axes = figure.subplots()
    wave = _draw_scene(axes, scene, view)
    _draw_bars(figure, [axes], scene)
    levels = np.array([clip_level(image, _SATURATED) for image in scene.waves])
    levels = np.maximum(levels, np.median(levels))

    def picture(number: int) -> Image.Image:
        _show(wave, scene, view, number, levels[number])
        canvas.draw()
        figure.set_layout_engine("none")
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    # One palette for all frames keeps the background from flickering.
    palette = picture(len(levels) // 2).quantize(255, Image.Quantize.MAXCOVERAGE)
    frames = (
        picture(number).quantize(palette=palette, dither=Image.Dither.NONE)
        for number in range(len(levels))
    )
    duration = int(np.clip(5000 / len(levels), *_FRAME_MILLISECONDS))
    next(frames).save(path, "GIF", save_all=True, append_images=frames, duration=duration, loop=0)


def _aspect(scene: Scene) -> float:
    return float(scene.canvas.counts[1] / scene.canvas.counts[0])


def _draw_stills(scene: Scene, view: View, layout: tuple[int, int], figure: FigureBase) -> None:
    places = figure.add_gridspec(*layout)
    plots = [figure.add_subplot(places[number]) for number in range(len(scene.times))]
    levels = np.array([clip_level(image, _SATURATED) for image in scene.waves])
    for number, axes in enumerate(plots):
        level = max(levels[number], 1e-4 * levels.max())
        _show(_draw_scene(axes, scene, view), scene, view, number, level)
        axes.label_outer()
    _draw_bars(figure, plots, scene)


def _draw_scene(axes: Axes, scene: Scene, view: View) -> AxesImage:
    """Draw all that stays the same in time, and return the image that takes the wave."""
    canvas = scene.canvas
    extent = canvas.lower[0], canvas.upper[0], canvas.lower[1], canvas.upper[1]
    show = partial(axes.imshow, extent=extent, origin="lower", aspect="auto")
    if scene.material is None:
        show(0 * scene.waves[0], cmap=_GROUND, vmin=-0.05, vmax=1)
    else:
        show(scene.material[1], cmap=_GROUND)
    wave = show(scene.waves[0], cmap=_WAVE, interpolation="bilinear")
    receivers = scene.survey.receivers[:: len(scene.survey.receivers) // _MOST_MARKERS + 1]
    mark = partial(axes.plot, mec=INK, mew=0.5, clip_on=False, scalex=False, scaley=False, zorder=3)
    if len(receivers):
        mark(*receivers[:, canvas.axes].T, "v", ms=4, mfc="white")
    if len(scene.survey.sources):
        mark(*scene.survey.sources[:, canvas.axes].T, "*", ms=11, mfc=GOLD)
    across, up = (view.length_label("xyz"[axis]) for axis in canvas.axes)
    axes.set(xlabel=across, ylabel=up, box_aspect=_aspect(scene))
    return wave


def _show(wave: AxesImage, scene: Scene, view: View, number: int, level: float) -> None:
    wave.set_data(scene.waves[number])
    wave.set_clim(-level or -1, level or 1)
    title = f"t = {scene.times[number]:.6g} {literal(view.time_unit)}".strip()
    if (plane := scene.canvas.plane) is not None:
        title += f",  {'xyz'[plane[0]]} = {plane[1]:.6g} {literal(view.length_unit)}"
    wave.axes.set_title(title)
    wave.axes.set_title(f"scale {level:.2g}", loc="right", fontsize=9)


def _draw_bars(figure: FigureBase, plots: list[Axes], scene: Scene) -> None:
    slim = 20 * max(min(_aspect(scene) * len(plots), 2), 0.6)
    bar = partial(figure.colorbar, ax=plots, aspect=slim, pad=0.02)
    if scene.material is not None:
        bar(plots[0].images[0], label=scene.material[0])
    bar(ScalarMappable(Normalize(-1, 1), _WAVE), label=f"{scene.label} / scale", ticks=[-1, 0, 1])
