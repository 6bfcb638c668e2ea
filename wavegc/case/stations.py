"""Where a case's point sources and receivers stand, in each of its shots."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wavegc.arrays import Array
from wavegc.case.schema import MAX_RECEIVERS, MAX_SHOTS, Case, Receivers, SurveyTable
from wavegc.case.surfaces import Surface
from wavegc.errors import InputError
from wavegc.readers.stations import read_stations


@dataclass(frozen=True)
class Stations:
    """Distinct names, and positions[r, dim]."""

    names: tuple[str, ...]
    positions: NDArray[np.float64]


def receivers(case: Case, dim: int | None = None) -> Stations:
    """Listed positions, the station file's, and lines, in that order.

    Those without a name are R1, R2, ... by their place in the list. Give `dim` if the mesh comes
    from a file.
    """
    table = case.receivers
    dim = len(case.mesh.box[0]) if case.mesh.box else dim
    names, points = _listed(table, case, dim)
    if len(points) > MAX_RECEIVERS:
        raise InputError(f"receivers: there are {len(points):,}; the limit is {MAX_RECEIVERS:,}")
    if len({len(point) for point in points}) > 1:
        raise InputError("receivers: some have two coordinates and some three; make them agree")
    if not points:
        return Stations((), np.empty((0, dim or 2)))
    places = np.array(points) + (table.shift or 0)
    return Stations(_with_default_names(names), _located(case, places, table.depth))


def shot_cases(case: Case) -> list[Case]:
    """For each shot of the survey, the case of that shot alone. Without a survey, this one."""
    if (survey := case.survey) is None:
        return [case]
    (first, *others), home, table = case.sources, source_positions(case)[0], case.receivers
    _, places = _listed(survey, case, len(home))
    if len(places) > MAX_SHOTS:
        raise InputError(f"survey: there are {len(places):,} shots; the limit is {MAX_SHOTS:,}")
    moves = _located(case, np.array(places), survey.depth) - home
    shifts = moves[:, : len(home) - (table.depth is not None)] + (table.shift or 0)
    shots = []
    for place, shift in zip(places, shifts.tolist(), strict=True):
        source = first.model_copy(update={"position": tuple(place), "depth": survey.depth})
        own = table.model_copy(update={"shift": tuple(shift)}) if survey.moving else table
        tables = {"sources": (source, *others), "receivers": own}
        shots.append(case.model_copy(update=tables | {"survey": None, "inversion": None}))
    return shots


def stations_in(
    path: Path, case: Case, dim: int | None, depth: float | None
) -> tuple[list[str], list[list[float]]]:
    """A station file's names and places. With a `depth` these lack their last coordinate."""
    top = upper_side(case) if case.mesh.box else None
    return read_stations(path, dim, top, horizontal=depth is not None)


def source_positions(case: Case) -> dict[int, Array]:
    """All coordinates of each point source, by its number."""
    given = {i: source for i, source in enumerate(case.sources) if source.position is not None}
    positions = {i: np.array(source.position, float) for i, source in given.items()}
    if buried := {i: source.depth for i, source in given.items() if source.depth is not None}:
        places = np.array([positions[i] for i in buried])
        positions |= zip(buried, _located(case, places, np.array([*buried.values()])), strict=True)
    return positions


def upper_side(case: Case) -> Surface:
    """Of a box: `mesh.top`, or else the level of its upper corner."""
    box, top = case.mesh.box, case.mesh.top
    assert box is not None
    key = "the upper side of mesh.box" if top is None else "mesh.top"
    return Surface.of(key, box[1][-1] if top is None else top, box)


def _listed(
    table: Receivers | SurveyTable, case: Case, dim: int | None
) -> tuple[list[str], list[list[float]]]:
    names, points = [""] * len(table.positions), [list(point) for point in table.positions]
    if table.file is not None:
        listed, positions = stations_in(table.file, case, dim, table.depth)
        names, points = names + listed, points + positions
    for line in table.lines:
        names += [""] * line.count
        points += np.linspace(line.start, line.stop, line.count).tolist()
    return names, points


def _located(case: Case, places: Array, depth: Array | float | None) -> Array:
    return places if depth is None else np.column_stack([places, upper_side(case)(places) - depth])


def _with_default_names(names: list[str]) -> tuple[str, ...]:
    """The names, with a distinct one made up for each that is empty."""
    taken, result = set(names), []
    for place, name in enumerate(names, start=1):
        made = f"R{place}"
        while not name and made in taken:
            made += "_"
        result.append(name or made)
    return tuple(result)
