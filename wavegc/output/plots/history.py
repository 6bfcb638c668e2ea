"""How a run went: its energy, its step sizes and the solver's work."""

from __future__ import annotations

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.ticker import MaxNLocator

from wavegc.output.fields.lattice import Floats
from wavegc.output.plots.style import BLUE, RED, Panel, View
from wavegc.output.traces import History


def history_panel(history: History, initial_energy: float | None, view: View) -> Panel:
    """Three plots over time, side by side. The history has one step at least."""
    return Panel(3.0, partial(_draw, history, initial_energy, view))


def _draw(history: History, initial_energy: float | None, view: View, figure: FigureBase) -> None:
    energy, steps, work = figure.subplots(1, 3, sharex=True)
    times = np.append(0, history.time)
    energies = np.append(np.nan if initial_energy is None else initial_energy, history.energy)
    _draw_energy(energy, times[np.isfinite(energies)], energies[np.isfinite(energies)])
    for axes, values in ((steps, history.step), (work, history.iterations)):
        axes.plot(times, np.append(values[0], values), drawstyle="steps-pre", color=BLUE)
        axes.set_ylim(0, 1.15 * values.max() or 1)
    # The last step may be a sliver that lands on the end.
    if history.step.max() > 10 * history.step[:-1].min(initial=np.inf):
        steps.set_ylim(history.step.min() / 1.5, history.step.max() * 1.5)
        steps.set_yscale("log")
    steps.set(title=f"Steps: {len(history.step):,}", ylabel=view.time_label("step size"))
    work.set(title=f"Iterations a step: {history.iterations.mean():.3g}", ylabel="iterations")
    work.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    for axes in (energy, steps, work):
        axes.set(xlabel=view.time_label(), xlim=(0, times[-1]))
        axes.spines[["top", "right"]].set_visible(False)
        axes.locator_params(axis="x", nbins=4)
        axes.grid(True)


def _draw_energy(axes: Axes, times: Floats, energies: Floats) -> None:
    peak = energies.max(initial=0)
    axes.plot(times, energies, color=RED, marker="." if len(times) < 30 else "")
    axes.set(ylabel="energy", ylim=(0, 1.15 * peak or 1), title="Energy")
    if peak > 0 and len(energies) > 1 and (drift := np.ptp(energies) / peak) < 1e-2:
        axes.set_title(f"Energy, constant to {drift:.0e}")
