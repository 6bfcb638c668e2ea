"""The wave field in colour over the material in grey, as stills and as an animation."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba
from matplotlib.figure import Figure, FigureBase
from matplotlib.image import AxesImage
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator
from PIL import Image

from wavegc.output.plots.scene import Scene
from wavegc.output.plots.style import BLUE, GOLD, INK, RED, WIDTH, Panel, View, clip_level, literal

_GROUND = LinearSegmentedColormap.from_list("ground", ["#f7f5f0", "#8d8a83"])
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
_STRIP = 0.7  # inches, for the colour bars
_SATURATED = 99  # percentile
_MOST_MARKERS = 40
_FRAME_MILLISECONDS = (50, 400)


def field_panel(scene: Scene, view: View) -> Panel:
    """One plot for each of the scene's times, each with colours scaled to its own amplitude."""
    count, aspect = len(scene.times), _aspect(scene)
    columns = min(count, 1 if aspect < 0.35 else 2 if aspect < 1.3 and count == 4 else 4)
    rows = math.ceil(count / columns)
    height = rows * (min((WIDTH - 1.1) / columns * aspect, 6.5) + 0.35) + 0.5 + _STRIP
    return Panel(height, partial(_draw_stills, scene, view, (rows, columns), height))


def write_animation(scene: Scene, view: View, path: Path) -> None:
    """A looping GIF. Its colours follow the amplitude down to the median's, so that it can fade."""
    width = min(8, 5.5 / _aspect(scene))
    size = max(width + 1.1, 6.5), width * _aspect(scene) + 0.85 + _STRIP
    figure = Figure(size, dpi=100, layout="constrained")
    main, strip = _split(figure, size[1])
    axes = main.subplots()
    wave = _draw_scene(axes, scene, view)
    _draw_bars(strip, wave, scene)
    levels = np.array([clip_level(image, _SATURATED) for image in scene.waves])
    levels = np.maximum(levels, np.median(levels))
    redraw = _repainter(figure, [wave, *axes.lines, *_show(wave, scene, view, 0, levels[0])])

    def picture(number: int) -> Image.Image:
        _show(wave, scene, view, number, levels[number])
        return redraw()

    # One palette for all frames keeps the background from flickering.
    palette = picture(len(levels) // 2).quantize(255, Image.Quantize.MAXCOVERAGE)
    frames = (
        picture(number).quantize(palette=palette, dither=Image.Dither.NONE)
        for number in range(len(levels))
    )
    duration = int(np.clip(5000 / len(levels), *_FRAME_MILLISECONDS))
    next(frames).save(path, "GIF", save_all=True, append_images=frames, duration=duration, loop=0)


def _repainter(figure: Figure, moving: list[Artist]) -> Callable[[], Image.Image]:
    """Draw the rest of the figure once, and return a function that adds the moving parts."""
    canvas = FigureCanvasAgg(figure)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    for artist in moving:
        artist.set_visible(False)
    canvas.draw()
    still = canvas.copy_from_bbox(figure.bbox)

    def redraw() -> Image.Image:
        canvas.restore_region(still)
        for artist in moving:
            artist.set_visible(True)
            figure.draw_artist(artist)
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    return redraw


def _aspect(scene: Scene) -> float:
    return float(scene.canvas.counts[1] / scene.canvas.counts[0])


def _draw_stills(
    scene: Scene, view: View, layout: tuple[int, int], height: float, figure: FigureBase
) -> None:
    main, strip = _split(figure, height)
    plots = main.subplots(*layout, squeeze=False).ravel()
    levels = np.array([clip_level(image, _SATURATED) for image in scene.waves])
    for number, axes in enumerate(plots):
        wave = _draw_scene(axes, scene, view)
        _show(wave, scene, view, number, max(levels[number], 1e-4 * levels.max()))
        axes.label_outer()
    _draw_bars(strip, wave, scene)


def _draw_scene(axes: Axes, scene: Scene, view: View) -> AxesImage:
    """Draw all that stays the same in time, and return the image that takes the wave."""
    canvas = scene.canvas
    extent = canvas.lower[0], canvas.upper[0], canvas.lower[1], canvas.upper[1]
    show = partial(axes.imshow, extent=extent, origin="lower", aspect="auto")
    if scene.material is None:
        show(0 * scene.waves[0], cmap=_GROUND, vmin=-0.1, vmax=1)
    else:
        show(scene.material[1], cmap=_GROUND)
    wave = show(scene.waves[0], cmap=_WAVE, interpolation="bilinear", interpolation_stage="data")
    if 0 < (is_mesh := np.isfinite(scene.waves[0])).sum() < is_mesh.size:
        axes.contour(is_mesh, [0.5], extent=extent, origin="lower", colors=INK, linewidths=0.6)
    receivers = scene.survey.receivers[:: len(scene.survey.receivers) // _MOST_MARKERS + 1]
    mark = partial(axes.plot, mec=INK, mew=0.5, clip_on=False, scalex=False, scaley=False, zorder=3)
    if len(receivers):
        mark(*receivers[:, canvas.axes].T, "v", ms=4 if len(receivers) > 12 else 6, mfc="white")
    if len(scene.survey.sources):
        mark(*scene.survey.sources[:, canvas.axes].T, "*", ms=11, mfc=GOLD)
    across, up = (view.length_label("xyz"[axis]) for axis in canvas.axes)
    axes.set(xlabel=across, ylabel=up, box_aspect=_aspect(scene))
    axes.locator_params(axis="x", nbins=6 if _aspect(scene) < 0.95 else 3)
    return wave


def _show(wave: AxesImage, scene: Scene, view: View, number: int, level: float) -> list[Text]:
    """Put one time into the image, and return the titles that say which."""
    wave.set_data(scene.waves[number])
    wave.set_clim(-level or -1, level or 1)
    time = f"t = {scene.times[number]:.6g} {literal(view.time_unit)}"
    scale = f"scale {float(f'{level:.2g}'):g}"
    return [wave.axes.set_title(time), wave.axes.set_title(scale, loc="right", fontsize=9)]


def _split(figure: FigureBase, height: float) -> tuple[FigureBase, FigureBase]:
    """The room for the plots, and a strip under it for the colour bars."""
    rows = figure.add_gridspec(2, 1, height_ratios=[height - _STRIP, _STRIP])
    return figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])


def _draw_bars(strip: FigureBase, wave: AxesImage, scene: Scene) -> None:
    where = ""
    if (plane := scene.canvas.plane) is not None:
        where = f" at {'xyz'[plane[0]]} = {plane[1]:.6g}"
    bars = {f"{scene.label}{where}, divided by the scale": ScalarMappable(Normalize(-1, 1), _WAVE)}
    if scene.material is not None:
        bars[scene.material[0]] = wave.axes.images[0]
    for number, (label, colours) in enumerate(bars.items()):
        axes = strip.add_axes((0.56 - 0.22 * len(bars) + 0.44 * number, 0.72, 0.36, 0.18))
        ticks = MaxNLocator(4, steps=[1, 2, 5, 10])
        strip.colorbar(colours, axes, orientation="horizontal", label=label, ticks=ticks)
