"""What all pictures share: the user's choices, colours and type."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import matplotlib.style
import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import FigureBase

from wavegc.output.fields.lattice import Floats

WIDTH = 10.0  # inches
DPI = 150
INK, BLUE, RED, GOLD = "#22252a", "#1b5e9e", "#c2362b", "#ffc933"
SIGNED = LinearSegmentedColormap.from_list(
    "signed", ["#0b2545", BLUE, "#8fb8de", "#fbfaf7", "#f0a880", RED, "#5c0f14"], N=255
)

_SETTINGS = {
    "font.size": 10,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.linewidth": 0.6,
    "axes.formatter.limits": (-5, 6),
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.2,
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.6,
    "axes.axisbelow": True,
    "agg.path.chunksize": 10_000,
    **dict.fromkeys(("text.color", "axes.labelcolor", "axes.edgecolor"), INK),
    **dict.fromkeys(("xtick.color", "ytick.color"), INK),
}


@dataclass(frozen=True)
class View:
    """What to show. `plane` is an axis and a coordinate along it."""

    quantity: str = "u"
    time: float | None = None
    plane: tuple[int, float] | None = None
    length_unit: str = ""
    time_unit: str = ""

    def length_label(self, name: str) -> str:
        return f"{name} ({literal(self.length_unit)})" if self.length_unit else name

    def time_label(self, name: str = "time") -> str:
        return f"{name} ({literal(self.time_unit)})" if self.time_unit else name

    def quantity_label(self, component: str) -> str:
        """For a component such as "", "x" or "xy"."""
        symbol = r"\varepsilon" if self.quantity == "strain" else self.quantity
        return f"${symbol}_{{{component}}}$" if component else f"${symbol}$"


@dataclass(frozen=True)
class Panel:
    """A drawing that fills `WIDTH` by `height` inches, alone or on a sheet with others."""

    height: float
    draw: Callable[[FigureBase], object]


@contextmanager
def styled() -> Iterator[None]:
    """Our look, whatever the user's matplotlibrc says. A letter that the font lacks is a box."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*(missing from|does not support).*")
        yield


def literal(text: str, most: int = 24) -> str:
    """A user's text as a short label, which Matplotlib will not take for markup."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")


def clip_level(values: Floats, percentile: float) -> float:
    """Where colours saturate: a percentile of the amplitudes, leaving out what is still quiet."""
    sizes = abs(values[np.isfinite(values)])
    loud = sizes[sizes > 1e-4 * sizes.max(initial=0)]
    return float(np.percentile(loud, percentile)) if len(loud) else 0.0
