"""Which pictures a run's results allow, and the files that they go to."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from wavegc.errors import InputError
from wavegc.output import traces as tables
from wavegc.output.destination import creating, is_folder
from wavegc.output.fields.frame import QUANTITIES, Frame, nearest
from wavegc.output.grids import GRADIENT, read_grids
from wavegc.output.plots import file_names
from wavegc.output.plots.field import field_panel, write_animation
from wavegc.output.plots.grids import grid_panel
from wavegc.output.plots.history import history_panel
from wavegc.output.plots.scene import Survey, build_scene
from wavegc.output.plots.style import DPI, WIDTH, Panel, View, styled
from wavegc.output.plots.survey import survey_panels
from wavegc.output.plots.traces import traces_panel
from wavegc.output.results import Results

_SHEETS = (".png", ".jpg", ".jpeg", ".pdf", ".svg")
_STILLS, _STILL_PIXELS = 4, 400_000
_MOST_FRAMES, _FRAME_PIXELS = 120, 200_000


def draw_pictures(results: Results, output: str, view: View) -> list[Path]:
    """Draw each picture into a folder, all stills in one figure, or the animation alone."""
    path, kind = Path(output), "folder" if is_folder(output) else Path(output).suffix.lower()
    if kind not in ("folder", ".gif", *_SHEETS):
        raise InputError(
            f"--output {output}: give a folder, or a {', '.join(_SHEETS)} or .gif file."
        )
    if sheets := _sheets_of_many_shots(results, view):
        if kind == ".gif" or view.time is not None:
            raise InputError(f"{results.folder} holds no field. Give the folder of one shot.")
        with styled():
            if kind != "folder":
                return [_save(results, [one for some in sheets.values() for one in some], path)]
            return [_save(results, some, path / name) for name, some in sheets.items()]
    traces = _traces(results)
    survey = Survey(results.sources, traces.position if traces else np.empty((0, 3)))
    frames = _frames(results, view)
    with styled():
        if kind == ".gif":
            return [_animate(results, frames, survey, view, path)]
        panels = dict(_panels(results, traces, frames, survey, view))
        if not panels:
            raise InputError(f"{results.folder} holds nothing to draw yet. Wait for some steps.")
        if kind != "folder":
            return [_save(results, list(panels.values()), path)]
        paths = [_save(results, [panel], path / name) for name, panel in panels.items()]
        if len(frames) > 1 and view.time is None:
            paths.append(_animate(results, frames, survey, view, path / file_names.ANIMATION))
        return paths


def _sheets_of_many_shots(results: Results, view: View) -> dict[str, list[Panel]]:
    """Those of a gradient or a survey, by their files' names."""
    if (path := results.folder / GRADIENT).exists():
        grids, _ = read_grids(path)
        panels = [grid_panel(grids[key], f"the misfit's gradient by {key}", view) for key in grids]
        return {file_names.GRADIENT: panels}
    return survey_panels(shots, view) if (shots := results.shots()) else {}


def _traces(results: Results) -> tables.Traces | None:
    return tables.read_traces(results.folder) if (results.folder / tables.TRACES).exists() else None


def _frames(results: Results, view: View) -> Sequence[Frame]:
    """A field that cannot be read should not keep the traces from being drawn."""
    try:
        frames = results.frames()
    except InputError as error:
        results.notes.append(f"The field is not drawn: {error}")
        return []
    if frames and view.quantity not in QUANTITIES:
        results.notes.append(f"The field shows v, since only the receivers record {view.quantity}.")
    return frames


def _panels(
    results: Results,
    traces: tables.Traces | None,
    frames: Sequence[Frame],
    survey: Survey,
    view: View,
) -> Iterator[tuple[str, Panel]]:
    if traces is not None and len(traces.time):
        yield file_names.TRACES, traces_panel(traces, survey.sources, view)
    if frames:
        scene = build_scene(_stills(frames, view.time), survey, view, _STILL_PIXELS)
        yield file_names.FIELD, field_panel(scene, view)
    if (results.folder / tables.HISTORY).exists():
        history = tables.read_history(results.folder)
        if len(history.time):
            initial_energy = (results.summary.get("energy") or {}).get("initial")
            yield file_names.HISTORY, history_panel(history, initial_energy, view)


def _stills(frames: Sequence[Frame], time: float | None) -> Sequence[Frame]:
    """The frame nearest to `time`, or a few that divide the run evenly."""
    if time is not None:
        return [nearest(frames, time)]
    if len(frames) <= _STILLS:
        return frames
    return [frames[(len(frames) - 1) * part // _STILLS] for part in range(1, _STILLS + 1)]


def _save(results: Results, panels: Sequence[Panel], path: Path) -> Path:
    heights = [panel.height for panel in panels]
    figure = Figure((WIDTH, sum(heights)), layout="constrained")
    parts = figure.subfigures(len(panels), 1, height_ratios=heights, squeeze=False)
    for panel, part in zip(panels, parts.flat, strict=True):
        panel.draw(part)
    with creating(path, results) as partial:
        figure.savefig(partial, format=path.suffix[1:].lower(), dpi=DPI, bbox_inches="tight")
    return path


def _animate(
    results: Results, frames: Sequence[Frame], survey: Survey, view: View, path: Path
) -> Path:
    if len(frames) < 2:
        raise InputError(
            f"{results.folder} holds too few snapshots for an animation. "
            "Run with a shorter output.snapshot_interval."
        )
    stride = (len(frames) - 1) // _MOST_FRAMES + 1
    with creating(path, results) as partial:
        write_animation(build_scene(frames[::stride], survey, view, _FRAME_PIXELS), view, partial)
    return path
