"""Traces as MiniSEED or SAC, which ObsPy writes. The run's t = 0 is the start of 1970."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from wavegc.errors import InputError
from wavegc.output.destination import creating, file_at, is_folder
from wavegc.output.export.record import ShotRecord
from wavegc.output.results import Results

_NETWORK = "SY"  # which the FDSN keeps for synthetic seismograms
_STATION_LETTERS = {"MiniSEED": 5, "SAC": 8}
# SEED's band codes, by the least number of samples a second
_BANDS = ((1000, "F"), (250, "C"), (80, "H"), (10, "B"), (1.001, "M"), (0.5, "L"), (0, "V"))
_ORIENTATIONS = {2: "XZ", 3: "ENZ"}
_DIRECTIONS = {"X": (90, 90), "E": (90, 90), "N": (0, 90), "Z": (0, 0)}  # azimuth, angle from up


def export_mseed(results: Results, output: str, record: ShotRecord) -> list[Path]:
    """One file, with every digit."""
    obspy = _obspy("mseed")
    stream = obspy.Stream(list(_traces(obspy, results, record, "MiniSEED")))
    _require_kept_times(obspy, stream[0], record)
    path = file_at(output, "traces.mseed")
    with creating(path, results) as partial:
        partial.write_bytes(_encoded(stream, "MSEED"))
    return [path]


def export_sac(results: Results, output: str, record: ShotRecord) -> list[Path]:
    """A file for each trace: in a folder, or beside the file that is named."""
    traces, paths = list(_traces(_obspy("sac"), results, record, "SAC")), []
    receivers = np.repeat(record.receivers, len(record.components), axis=0)
    for trace, receiver in zip(traces, receivers, strict=True):
        trace.stats.sac = _sac_header(trace, record.scale * record.source, record.scale * receiver)
        path = Path(output)
        if is_folder(output):
            path /= f"{trace.id}.sac"
        elif len(traces) > 1:
            path = path.with_name(f"{path.stem}.{trace.id}{path.suffix}")
        with creating(path, results) as partial:
            partial.write_bytes(_encoded(trace, "SAC"))
        paths.append(path)
    return paths


def _obspy(name: str) -> Any:
    try:
        import obspy
    except ImportError as error:
        raise InputError(
            f"--format {name} needs ObsPy, which cannot be imported ({error}). "
            "Install it with `pip install obspy`, or use --format segy or csv."
        ) from None
    return obspy


def _encoded(traces: Any, format_name: str) -> bytes:
    """By way of memory, since ObsPy loses an error that a write of MiniSEED raises."""
    buffer = BytesIO()
    traces.write(buffer, format=format_name)
    return buffer.getvalue()


def _traces(obspy: Any, results: Results, record: ShotRecord, kind: str) -> Iterator[Any]:
    """Receiver after receiver, each with its components."""
    delta = record.scale * record.interval
    band = next(code for rate, code in _BANDS if 1 / delta >= rate * (1 - 1e-9))
    is_pressure = record.quantity == "p" or results.equation == "acoustic"
    for receiver, (network, station) in enumerate(_codes(record.names, kind, results.notes)):
        for i, component in enumerate(record.components):
            letter, location = "P" if is_pressure else "U", ""
            if len(component) == 1:
                letter = _ORIENTATIONS[len(record.source)][i]
            elif component:
                letter, location = "S", component.upper()
            codes = {"network": network, "station": station, "location": location}
            header = codes | {"channel": f"{band}X{letter}", "delta": delta}
            yield obspy.Trace(np.ascontiguousarray(record.values[:, receiver, i]), header)


def _codes(names: tuple[str, ...], kind: str, notes: list[str]) -> list[tuple[str, str]]:
    """Network and station. Names that do not all fit are replaced, never cut short."""
    letters = _STATION_LETTERS[kind]
    pattern = re.compile(rf"(?:([A-Za-z0-9]{{1,2}})\.)?([A-Za-z0-9][\w-]{{0,{letters - 1}}})", re.A)
    found = [match for name in names if (match := pattern.fullmatch(name))]
    codes = [(match[1] or _NETWORK, match[2]) for match in found]
    if len({".".join(code).upper() for code in codes}) == len(names):
        return codes
    notes.append(
        f"{kind} holds station names of up to {letters} letters and digits. Not all of these are "
        "such, so the stations are numbered from 00001, in the order of traces.h5."
    )
    numbers = (divmod(number, 10**5) for number in range(1, len(names) + 1))
    return [(f"S{high}" if high else _NETWORK, f"{low:05}") for high, low in numbers]


def _require_kept_times(obspy: Any, trace: Any, record: ShotRecord) -> None:
    """A trace is cut into blocks whose times are whole microseconds, and must join up again."""
    joined = obspy.read(BytesIO(_encoded(trace, "MSEED")), "MSEED", headonly=True)
    if len(joined) > 1 or not math.isclose(joined[0].stats.delta, trace.stats.delta, rel_tol=1e-6):
        power = 10.0 ** (-3 - math.floor(math.log10(record.interval) + 1e-9))
        raise InputError(
            f"MiniSEED cannot hold a sample interval of {trace.stats.delta:g} s. "
            f"Change the units of time and length together with --scale {power:g}."
        )


def _sac_header(trace: Any, source: Any, receiver: Any) -> dict[str, Any]:
    """SAC has no Cartesian places, so they go to its free fields. Its distances are in km."""
    apart = receiver - source
    header = {f"user{axis}": x for axis, x in enumerate(receiver)}
    header |= {f"user{3 + axis}": x for axis, x in enumerate(source)}
    header |= {"stel": receiver[-1], "dist": np.linalg.norm(apart[:-1]) / 1000, "lcalda": False}
    if direction := _DIRECTIONS.get(trace.stats.channel[-1]):
        header["cmpaz"], header["cmpinc"] = direction
    return header | {"o": 0.0}
