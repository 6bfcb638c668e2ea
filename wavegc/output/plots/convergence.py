"""Errors against the step or the cell size, on logarithmic axes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from wavegc.output.files import replacing
from wavegc.output.plots.style import BLUE, DPI, INK, RED, styled

_COLOURS = {"u": BLUE, "v": RED, "energy": INK}
_LINES = {"max": "o-", "l2": "s--"}


def draw_convergence(
    path: Path,
    sizes: Sequence[float],
    errors: Mapping[str, Sequence[float]],
    orders: Mapping[str, float],
    label: str,
    title: str,
) -> None:
    """A line for each norm, labelled with its last order. An error of zero is left out."""
    with styled(), replacing(path) as partial:
        figure = Figure((7.5, 4.5), layout="constrained")
        axes = figure.subplots()
        for norm, values in errors.items():
            quantity, _, kind = norm.partition("_")
            name = f"{norm}, order {orders[norm]:.2f}" if norm in orders else norm
            shown = [value or float("nan") for value in values]
            axes.plot(sizes, shown, _LINES[kind], color=_COLOURS[quantity], ms=4, label=name)
        is_exact = not any(map(any, errors.values()))
        axes.set(xscale="log", yscale="linear" if is_exact else "log")
        axes.set(xlabel=label, ylabel="error", title=title)
        axes.set_xticks(sizes, [f"{size:.3g}" for size in sizes])
        axes.set_xticks([], minor=True)
        axes.grid(visible=True)
        figure.legend(loc="outside right center", frameon=False)
        figure.savefig(partial, format="png", dpi=DPI)
