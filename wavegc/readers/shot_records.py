"""Recorded shots, with the place of each trace: what they consist of, and how SEG-Y holds them."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from wavegc.arrays import Array, Indices
from wavegc.errors import InputError
from wavegc.readers.grids.segy import open_segy

DEAD = -1  # in the place of a component

# The standard's trace identification codes, in byte 29
_DEAD_CODES, _AUXILIARY_CODES, _PRESSURE_CODE = (2, 3), range(4, 11), 11
_COMPONENT_CODES = {2: (14, 12), 3: (14, 13, 12)}

# What `wavegc export` says in the textual header
_OURS = re.compile(r"RECORDS? OF (\w+), WRITTEN BY WAVEGC.*THE CASE'S TIMES (\S+)\. ", re.DOTALL)


@dataclass(frozen=True)
class RecordedShot:
    """One source's traces. A coordinate that the data does not state is NaN."""

    source: Array  # [dim]
    receivers: Array  # [trace, dim]
    components: Indices  # [trace]: an axis, 0 for a scalar field, or DEAD
    starts: Array  # [trace]: the time of the first sample
    interval: float
    rounding: float  # how far the format may have moved a coordinate
    read: Callable[[], Array]  # [trace, sample]; a dead trace is not finite


def read_segy_shots(
    path: Path, dim: int, is_vector: bool, quantities: tuple[str, ...]
) -> list[RecordedShot]:
    """Traces that share a source's coordinates are a shot. Only the headers are read now.

    A file that wavegc has written must hold one of `quantities`, and its --scale is undone.
    """
    with _opened(path) as file:
        ours = _OURS.search(bytes(file.text[0]).decode("ascii", "replace"))
        if ours and ours[1].lower() not in quantities:
            raise InputError(
                f"{path} holds {ours[1].lower()}, but the misfit compares u. "
                "Export it with --quantity u."
            )
        scale, codes = float(ours[2]) if ours else 1.0, _field(file, 29)
        is_other = np.isin(codes, _AUXILIARY_CODES) | (is_vector & (codes == _PRESSURE_CODE))
        if not len(kept := np.flatnonzero(~is_other)):
            raise InputError(f"{path} holds no traces of the field. Give a file of shot records.")
        sources, receivers, rounding = _places(file, kept, dim, zero_is_stated=bool(ours))
        starts = (_field(file, 109) * _factors(file, 215))[kept] / 1e3
        interval = _microseconds(path, file, kept) / 1e6
    components = _components(path, codes[kept], dim if is_vector else 1)
    shot_of = np.unique(np.nan_to_num(sources), axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(shot_of, kind="stable")
    return [
        RecordedShot(
            sources[own[0]] / scale,
            receivers[own] / scale,
            components[own],
            starts[own] / scale,
            interval / scale,
            float(rounding[own].max()) / scale,
            partial(_samples, path, kept[own]),
        )
        for own in np.split(order, np.flatnonzero(np.diff(shot_of[order])) + 1)
    ]


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        if (file := open_segy(path)) is None:
            raise InputError(
                f"{path} is not SEG-Y, since its binary header names no known sample format. "
                "Give a SEG-Y file, or a folder that `wavegc run` wrote."
            )
        with file:
            yield file
    except InputError:
        raise
    except (OSError, RuntimeError, IndexError, ValueError, Warning) as error:
        raise InputError(
            f"{path} cannot be read as SEG-Y ({error}). See that it is whole, and that all its "
            "traces have one length."
        ) from None


def _field(file: Any, byte: int) -> Indices:
    return np.array(file.attributes(byte)[:], np.int64)


def _factors(file: Any, byte: int) -> Array:
    """A positive scalar multiplies, a negative one divides, and 0 stands for 1."""
    scalars = _field(file, byte)
    return np.asarray(np.maximum(np.abs(scalars), 1.0) ** np.sign(scalars))


def _places(file: Any, kept: Indices, dim: int, zero_is_stated: bool) -> tuple[Array, Array, Array]:
    """Each trace's source and receiver, and how far rounding may have moved them.

    The last coordinate is the elevation, or in 2D without one, Y. If all are 0, it is not stated.
    """
    across, up = _factors(file, 71)[kept], _factors(file, 69)[kept]
    elevations = _field(file, 45) - _field(file, 49), _field(file, 41)
    found, unit = [], across
    for byte, elevation in zip((73, 81), elevations, strict=True):
        x, y = (_field(file, at)[kept] * across for at in (byte, byte + 4))
        if (last := elevation[kept] * up).any():
            unit = np.maximum(unit, up)
        elif dim == 2:
            last = y
        if not (last.any() or zero_is_stated):
            last = last + np.nan
        found.append(np.column_stack([x, last] if dim == 2 else [x, y, last]))
    # A fraction such as 12.34 is often cut off just below its last digit, not rounded.
    return found[0], found[1], np.where(unit < 1, 1.001, 0.501) * unit


def _microseconds(path: Path, file: Any, kept: Indices) -> int:
    stated = {*(_field(file, 117)[kept] & 0xFFFF).tolist(), file.bin[3217] & 0xFFFF} - {0}
    if len(stated) != 1:
        found = " and ".join(map(str, sorted(stated)[:4])) or 0
        raise InputError(
            f"{path}: its headers give sample intervals of {found} microseconds. Put the true one "
            "into byte 3217 of the file, and into byte 117 of each trace."
        )
    return int(stated.pop())


def _components(path: Path, codes: Indices, count: int) -> Indices:
    components = np.full(len(codes), DEAD)
    is_live = ~np.isin(codes, _DEAD_CODES)
    if count == 1:
        return np.where(is_live, 0, components)
    for axis, code in enumerate(_COMPONENT_CODES[count]):
        components[codes == code] = axis
    unknown = set(codes[is_live & (components == DEAD)].tolist()) - {*_COMPONENT_CODES[3]}
    if unknown:
        wanted = zip(_COMPONENT_CODES[count], "xyz", strict=False)
        raise InputError(
            f"{path}: the code {min(unknown)} in byte 29 of a trace names no component of an "
            f"elastic field. Set {', '.join(f'{code} for {axis}' for code, axis in wanted)}."
        )
    return components


def _samples(path: Path, numbers: Indices) -> Array:
    """A trace of zeros is dead, whatever its code says."""
    with _opened(path) as file:
        values = np.array([file.trace[number] for number in numbers.tolist()], float)
    values[~values.any(axis=1)] = np.nan
    return values
