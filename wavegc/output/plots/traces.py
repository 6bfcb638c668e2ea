"""What the receivers recorded: wiggles for a few, and a gather for many."""

from __future__ import annotations

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import AsinhNorm
from matplotlib.figure import FigureBase

from wavegc.output.fields.lattice import Floats
from wavegc.output.plots.style import GOLD, INK, RED, SIGNED, Panel, View, clip_level, literal
from wavegc.output.traces import Traces

_MOST_WIGGLES = 24
_MOST_PIXELS = 4000


def traces_panel(traces: Traces, sources: Floats, view: View) -> Panel:
    """One column for each component."""
    components, values = traces.components(view.quantity)
    labels = [view.quantity_label(component) for component in components]
    values = np.nan_to_num(values, posinf=0, neginf=0)
    if len(traces.name) > _MOST_WIGGLES and len(traces.time) > 1:
        return Panel(6.2, partial(_draw_gather, traces, values, labels, sources, view))
    height = float(np.interp(len(traces.name), (1, 6, _MOST_WIGGLES), (3, 5, 8)))
    return Panel(height, partial(_draw_wiggles, traces, values, labels, view))


def _draw_wiggles(
    traces: Traces, values: Floats, labels: list[str], view: View, figure: FigureBase
) -> None:
    _, count, components = values.shape
    peaks = abs(values).max(axis=(0, 2))
    # A receiver that the wave has not reached would otherwise show its rounding errors in full.
    scales = np.maximum(peaks, 1e-4 * peaks.max() or 1) / 0.48
    columns = figure.subplots(1, components, sharey=True, squeeze=False)[0]
    for component, axes in enumerate(columns):
        for row in range(count):
            curve = row - values[:, row, component] / scales[row]
            axes.fill_between(traces.time, row, np.minimum(curve, row), color=RED, alpha=0.3, lw=0)
            axes.plot(traces.time, curve, color=INK, linewidth=0.9)
        axes.set(xlabel=view.time_label(), xlim=(0, traces.time[-1] or 1))
        axes.set_title(f"{labels[component]}, scaled to each peak")
        axes.grid(True)
    columns[0].set(ylabel="receiver", ylim=(count - 0.4, -0.6))
    columns[0].set_yticks(range(count), [literal(name) for name in traces.name])
    right = columns[-1].secondary_yaxis("right")
    right.set_yticks(range(count), [f"{peak:.3g}" for peak in peaks])
    right.set_ylabel("peak amplitude")


def _draw_gather(
    traces: Traces,
    values: Floats,
    labels: list[str],
    sources: Floats,
    view: View,
    figure: FigureBase,
) -> None:
    axis = _axis_of_line(traces.position)
    if axis is None:
        label, places = "receiver number", np.arange(1.0, len(traces.name) + 1)
    else:
        label, places = view.length_label(f"receiver {'xyz'[axis]}"), traces.position[:, axis]
    # Linear for weak arrivals and logarithmic for strong, so that reflections show beside both.
    level = clip_level(values, 99.7) or 1
    norm = AsinhNorm(max(clip_level(values, 75), level / 100), vmin=-level, vmax=level)
    half = (places[1] - places[0]) / 2, traces.time[1] / 2
    extent = places[0] - half[0], places[-1] + half[0], traces.time[-1] + half[1], -half[1]
    columns = figure.subplots(1, values.shape[2], sharey=True, squeeze=False)[0]
    for component, axes in enumerate(columns):
        image = axes.imshow(
            _thinned(values[..., component]),
            cmap=SIGNED,
            norm=norm,
            extent=extent,
            aspect="auto",
            interpolation="nearest" if axis is None else "lanczos",
            interpolation_stage="data",
        )
        axes.set(xlabel=label, xlim=sorted(extent[:2]), ylim=(traces.time[-1], 0))
        axes.set_title(f"{labels[component]} at {len(places)} receivers")
        if axis is not None and len(sources):
            _mark_sources(axes, sources[:, axis])
    columns[0].set_ylabel(view.time_label())
    ticks = [float(f"{t:.1g}") for t in norm.inverse(np.linspace(0.08, 0.92, 7)).data]
    ticks[3] = 0
    beside = columns[-1].inset_axes((1 + 0.015 * len(columns), 0, 0.018 * len(columns), 1))
    bar = figure.colorbar(image, beside, extend="both", ticks=ticks)
    bar.ax.set_yticklabels([f"{tick:g}".replace("-", "−", tick < 0) for tick in ticks])
    bar.minorticks_off()
    bar.set_label("amplitude")


def _axis_of_line(positions: Floats) -> int | None:
    """The axis along which the receivers follow one another evenly, if they do."""
    axis = int(np.ptp(positions, axis=0).argmax())
    gaps = np.diff(positions[:, axis])
    return axis if np.ptp(gaps) < 0.05 * abs(gaps.mean()) else None


def _thinned(values: Floats) -> Floats:
    """No more rows and columns than a picture can show."""
    rows, columns = (np.linspace(0, n - 1, min(n, _MOST_PIXELS)).round() for n in values.shape)
    return values[np.ix_(rows.astype(int), columns.astype(int))]


def _mark_sources(axes: Axes, places: Floats) -> None:
    low, high = axes.get_xlim()
    seen = places[(low <= places) & (places <= high)]
    if len(seen):  # An empty line that is not clipped would spoil the layout.
        axes.plot(seen, 0 * seen, "*", ms=13, mfc=GOLD, mec=INK, mew=0.6, clip_on=False, zorder=3)
