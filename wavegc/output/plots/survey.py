"""A survey's pictures: where its sources and receivers stand, and the traces of a few shots."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np
from matplotlib.figure import FigureBase
from matplotlib.ticker import MaxNLocator

from wavegc.errors import InputError
from wavegc.output.fields.lattice import Floats
from wavegc.output.plots import file_names
from wavegc.output.plots.style import BLUE, GOLD, INK, Panel, View
from wavegc.output.plots.traces import traces_panel
from wavegc.output.results import Results
from wavegc.output.traces import TRACES, read_traces

_GATHERS, _MOST_ROWS = 3, 200


def survey_panels(shots: Mapping[int, Results], view: View) -> dict[str, list[Panel]]:
    """By the names of their files."""
    recorded = {i: shot for i, shot in shots.items() if (shot.folder / TRACES).exists()}
    places = {i: read_traces(shots[i].folder).position for i in _evenly([*recorded], _MOST_ROWS)}
    sources = {i: shot.sources[0] for i, shot in shots.items() if len(shot.sources)}
    if not sources:
        raise InputError("no shot has begun, so there is nothing to draw yet. Wait for one.")
    sheets = {file_names.SURVEY: [Panel(4.5, partial(_draw_geometry, sources, places, view))]}
    finished = [i for i, shot in recorded.items() if shot.summary.get("status") == "finished"]
    for number in _evenly(finished, _GATHERS):
        panel = traces_panel(shots[number].traces(), shots[number].sources, view)
        titled = Panel(min(panel.height, 4.5), partial(_draw_titled, panel, f"shot {number + 1}"))
        sheets.setdefault(file_names.TRACES, []).append(titled)
    return sheets


def _evenly(numbers: list[int], most: int) -> list[int]:
    picks = np.linspace(0, len(numbers) - 1, min(most, len(numbers))).round()
    return [numbers[int(pick)] for pick in picks]


def _draw_titled(panel: Panel, title: str, figure: FigureBase) -> None:
    panel.draw(figure)
    figure.suptitle(title, fontweight="bold")


def _draw_geometry(
    sources: Mapping[int, Floats], receivers: Mapping[int, Floats], view: View, figure: FigureBase
) -> None:
    """In 3D a map. In 2D a stacking chart: a row for each shot, along the longer axis."""
    axes, shots = figure.subplots(), np.array([*sources.values()])
    stations = np.vstack([shots[:0], *receivers.values()])
    if shots.shape[1] == 3:
        dots, stars = np.unique(stations[:, :2], axis=0).T, shots[:, :2].T
        axes.set(xlabel=view.length_label("x"), ylabel=view.length_label("y"), aspect="equal")
    else:
        axis = int(np.ptp(shots, axis=0).argmax())
        rows = np.repeat([*receivers], [len(one) for one in receivers.values()])
        dots = np.array([stations[:, axis], rows + 1])
        stars = np.array([shots[:, axis], np.array([*sources]) + 1])
        axes.set(xlabel=view.length_label("xy"[axis]), ylabel="shot")
        axes.set_ylim(max(sources) + 1.6, min(sources) + 0.4)
        axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.plot(*dots, "v", ms=3, mew=0, color=BLUE, label="receivers")
    axes.plot(*stars, "*", ms=11, mfc=GOLD, mec=INK, mew=0.6, label="sources")
    axes.set_title(f"{len(sources):,} shot{'s' * (len(sources) > 1)}")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderpad=0)
