"""The receivers of a case: listed positions, a station file, and lines, in that order."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wavegc.case.schema import MAX_RECEIVERS, Case
from wavegc.errors import InputError
from wavegc.readers.stations import read_stations


@dataclass(frozen=True)
class Stations:
    """Distinct names, and positions[r, dim]."""

    names: tuple[str, ...]
    positions: NDArray[np.float64]


def receivers(case: Case, dim: int | None = None) -> Stations:
    """All of a case's receivers. Those without a name are R1, R2, ... by their place in the list.

    Give `dim` if the mesh comes from a file.
    """
    table = case.receivers
    dim = len(case.mesh.box[0]) if case.mesh.box else dim
    top = case.mesh.box[1][-1] if case.mesh.box else None
    names, points = [""] * len(table.positions), [list(point) for point in table.positions]
    if table.file is not None:
        listed, positions = read_stations(table.file, dim, top)
        names, points = names + listed, points + positions
    for line in table.lines:
        names += [""] * line.count
        points += np.linspace(line.start, line.stop, line.count).tolist()
    if len(points) > MAX_RECEIVERS:
        raise InputError(f"receivers: there are {len(points):,}; the limit is {MAX_RECEIVERS:,}")
    if len({len(point) for point in points}) > 1:
        raise InputError("receivers: some have two coordinates and some three; make them agree")
    return Stations(
        _with_default_names(names), np.array(points) if points else np.empty((0, dim or 2))
    )


def _with_default_names(names: list[str]) -> tuple[str, ...]:
    """The names, with a distinct one made up for each that is empty."""
    taken, result = set(names), []
    for place, name in enumerate(names, start=1):
        made = f"R{place}"
        while not name and made in taken:
            made += "_"
        result.append(name or made)
    return tuple(result)
