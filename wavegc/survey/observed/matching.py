"""Which recorded trace belongs to which of the case's shots and receivers, by their coordinates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from wavegc.arrays import Array, Indices
from wavegc.case.schema import Case
from wavegc.case.stations import Stations, receivers, source_positions
from wavegc.errors import InputError
from wavegc.readers.shot_records import DEAD, RecordedShot

# Of the geometry's extent: places this near are always the same, and those this far never are.
_NEAREST, _FARTHEST = 1e-6, 1e-2
_CURE = "Correct the case, or the data's coordinates and their scalars."


@dataclass(frozen=True)
class MatchedShot:
    recorded: RecordedShot
    traces: Indices  # [receiver, component]: the live one's number in `recorded`, or -1
    others: int  # how many of its traces stand where the case has no receiver


def match_shots(
    shots: Sequence[Case], records: Sequence[RecordedShot], dim: int, components: int
) -> list[MatchedShot]:
    """One for each of the case's shots. The data may hold other shots too.

    A shot's data may lack receivers, or have more. If it does both, the geometries differ.
    """
    sources, matched = np.array([record.source for record in records]), []
    for number, shot in enumerate(shots, start=1):
        stations = receivers(shot, dim)
        source = next(iter(source_positions(shot).values()), np.full(dim, np.nan))
        places = np.vstack([stations.positions, source])
        extent = float((np.nanmax(places, axis=0) - np.nanmin(places, axis=0)).max())
        gaps = np.nan_to_num(np.abs(sources - source)).max(axis=1)
        record = records[nearest := int(gaps.argmin())]
        tolerance = max(min(record.rounding, _FARTHEST * extent), _NEAREST * extent)
        name = f"shot {number}" + f", at {_shown(source)}," * bool(np.isfinite(source).all())
        if gaps[nearest] > tolerance:
            raise InputError(
                f"{name} has no trace for receiver '{stations.names[0]}' or any other: the "
                f"data's nearest source is at {_shown(record.source)}. {_CURE}"
            )
        if np.isnan(gaps + source[0] + sources[:, 0]).any() and max(len(records), len(shots)) > 1:
            raise InputError(
                f"{name} cannot be told from the others, since a source's position is unknown. "
                "Give the case a point source, and keep each shot's summary.json."
            )
        matched.append(_match(name, stations, record, components, tolerance))
    return matched


def _match(
    name: str, stations: Stations, record: RecordedShot, components: int, tolerance: float
) -> MatchedShot:
    is_stated = np.isfinite(record.receivers).all(axis=0)
    places, place_of = np.unique(record.receivers[:, is_stated], axis=0, return_inverse=True)
    wanted, place_of = stations.positions[:, is_stated], place_of.ravel()
    gaps, nearest = KDTree(places).query(wanted, p=np.inf)
    is_found = gaps <= tolerance
    is_other = ~np.isin(place_of, nearest[is_found]) & (record.components != DEAD)
    if not is_found.all() and is_other.any():
        first, others = int(is_found.argmin()), record.receivers[is_other]
        other = others[np.abs(others[:, is_stated] - wanted[first]).max(axis=1).argmin()]
        raise InputError(
            f"{name} has no trace for receiver '{stations.names[first]}' at "
            f"{_shown(stations.positions[first])}, but one at {_shown(other)}, where the case has "
            f"no receiver. {_CURE}"
        )
    values = record.read()
    is_live = (record.components != DEAD) & np.isfinite(values).all(axis=1) & ~is_other
    table = np.full((len(places), components), -1)
    for trace in np.flatnonzero(is_live):
        at = place_of[trace], record.components[trace]
        if table[at] >= 0 and not np.array_equal(values[table[at]], values[trace]):
            raise InputError(
                f"{name} has different traces at {_shown(record.receivers[trace])}, for receiver "
                f"'{stations.names[int(np.argmax(is_found & (nearest == at[0])))]}'. Keep one of "
                "them, or give the data the coordinates that tell them apart."
            )
        table[at] = trace
    return MatchedShot(record, np.where(is_found[:, None], table[nearest], -1), int(is_other.sum()))


def _shown(place: Array) -> str:
    return f"({', '.join(f'{x + 0.0:.9g}' if np.isfinite(x) else '?' for x in place)})"
