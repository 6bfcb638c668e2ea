"""Traces as SEG-Y shot records of IEEE floats, with the geometry in the trace headers.

The headers hold whole numbers: the sample interval in microseconds, in 16 bits, and coordinates
in 32 bits times a power of ten. An interval that does not fit is refused, never rounded.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import numpy as np
import segyio
from segyio import BinField, TraceField

from wavegc import __version__
from wavegc.errors import InputError
from wavegc.output.destination import creating, file_at
from wavegc.output.export.record import ShotRecord
from wavegc.output.fields.lattice import Floats
from wavegc.output.results import Results

_INT16, _UINT16, _INT32 = 2**15 - 1, 2**16 - 1, 2**31 - 1
_IEEE_FLOAT = 5

# The standard's trace identification codes: plain data, or in-line, cross-line and vertical.
_CODES = {1: (1,), 2: (14, 12), 3: (14, 13, 12)}


def export_segy(results: Results, output: str, record: ShotRecord) -> list[Path]:
    """One trace for each component of each receiver."""
    return export_segy_shots(results, output, {0: lambda: record})


def export_segy_shots(
    results: Results, output: str, shots: Mapping[int, Callable[[], ShotRecord]]
) -> list[Path]:
    """One shot after another, by their numbers from 0. Only one is held in memory at a time."""
    first = next(iter(shots.values()))()
    microseconds, samples = _microseconds(first.interval, first.scale), len(first.values)
    if samples > _INT16:
        results.notes.append(
            f"ObsPy and older programs read up to {_INT16:,} samples a trace, and these have "
            f"{samples:,}. For them, resample with a longer --interval."
        )
    places = [_places(number, read(), first) for number, read in shots.items()]
    scalar, whole = _rounded(np.array(places), results.notes)
    _, receivers, components = first.values.shape
    codes = _CODES[components] if first.quantity != "strain" else (1,) * components
    spec, each = segyio.spec(), receivers * components
    spec.format, spec.samples, spec.tracecount = _IEEE_FLOAT, range(samples), len(shots) * each
    path = file_at(output, "traces.segy")
    with creating(path, results) as partial:
        # segyio does not say why a write has failed, so try the room first.
        size = partial.write_bytes(bytes(3600 + spec.tracecount * (240 + 4 * samples)))
        with segyio.create(partial, spec) as file:
            file.text[0] = _text(first)
            file.bin.update(_binary_header(microseconds, samples, each))
            for i, (shot, read) in enumerate(shots.items()):
                values, geometry = read().values, list(_geometry(scalar, whole[i]))
                apart = places[i][1:] - places[i][0]
                numbering = (
                    _numbering(apart, components, results.notes)
                    if len(shots) == 1
                    else _numbering_in_survey(apart, components, shot)
                )
                for own, (receiver, component) in enumerate(np.ndindex(receivers, components)):
                    number = i * each + own
                    header = _trace_header(number + 1, codes[component], microseconds, samples)
                    header |= {TraceField.FieldRecord: shot + 1, TraceField.TraceNumber: own + 1}
                    file.header[number] = header | geometry[receiver] | numbering[own]
                    file.trace[number] = values[:, receiver, component].astype(np.float32)
        if partial.stat().st_size < size:  # Nor does it report a failure of its last write.
            raise OSError("its end is missing")
    return [path]


def _places(number: int, record: ShotRecord, first: ShotRecord) -> Floats:
    """The source's, then the receivers'."""
    if (record.values.shape, record.interval) != (first.values.shape, first.interval):
        raise InputError(
            f"shot {number + 1} has other samples or receivers than the first, so one file cannot "
            "hold both. Finish the survey with --resume, or export each shot's folder."
        )
    return record.scale * np.vstack([record.source, record.receivers])


def _microseconds(interval: float, scale: float) -> int:
    exact = 1e6 * scale * interval
    if 0.5 < exact < _INT16 + 0.5 and math.isclose(exact, round(exact), rel_tol=1e-9):
        return round(exact)
    if 1 < exact < _INT16:
        cure = f"Resample with --interval {math.floor(exact) / (1e6 * scale):.12g}"
    else:
        power = 10.0 ** (3 - math.floor(math.log10(1e6 * interval) + 1e-9))
        cure = f"Change the units of time and length together with --scale {power:g}"
        if exact > 1 and exact < 100 * _INT16:
            cure += f", or resample with --interval {0.02 / scale:g}"
    raise InputError(
        f"SEG-Y holds a sample interval of 1 to {_INT16} whole microseconds, "
        f"and this one is {exact:.10g}. {cure}."
    )


def _rounded(places: Floats, notes: list[str]) -> tuple[int, np.ndarray]:
    """One scalar for all places [shot, point, dim], and their whole numbers."""
    scalar, whole = _scaled(places)
    unit = scalar if scalar > 0 else -1 / scalar
    if (error := abs(whole * unit - places).max()) > 1e-4 * np.ptp(places, axis=1).max():
        notes.append(f"SEG-Y rounds the coordinates by up to {error:.2g}. A --scale makes it less.")
    return scalar, whole


def _geometry(scalar: int, whole: np.ndarray) -> Iterator[dict[int, int]]:
    """The last coordinate is an elevation; in 2D it is also Y, for a plane that is a map."""
    shot, *groups = whole.tolist()
    for group in groups:
        yield {
            TraceField.SourceGroupScalar: scalar,
            TraceField.SourceX: shot[0],
            TraceField.SourceY: shot[1],
            TraceField.GroupX: group[0],
            TraceField.GroupY: group[1],
            TraceField.CoordinateUnits: 1,
            TraceField.ElevationScalar: scalar,
            TraceField.ReceiverGroupElevation: group[-1],
            TraceField.SourceSurfaceElevation: max(shot[-1], 0),
            TraceField.SourceDepth: max(-shot[-1], 0),
        }


def _numbering(apart: Floats, components: int, notes: list[str]) -> list[dict[int, int]]:
    """Each trace's offset and line numbers, from its receiver's place relative to the source.

    By default segyio opens only what it can take for a sorted cube. That is one gather whose
    offsets all differ, or else one line of traces of which the first two have the same offset.
    """
    plain, signed = _offsets(apart)
    for candidate in plain, signed, 0 * plain:
        offsets = candidate.repeat(components).tolist()
        is_gather = len(set(offsets)) == len(offsets)
        if is_gather or offsets[0] == offsets[1]:
            break
    if plain.any() and not any(offsets):
        notes.append(
            "The headers' offsets are left at 0, since some are equal and segyio would then refuse "
            "the file. Take them from the coordinates."
        )
    return [
        {
            TraceField.offset: offset,
            TraceField.INLINE_3D: 1,
            TraceField.CROSSLINE_3D: 1 if is_gather else number,
        }
        for number, offset in enumerate(offsets, start=1)
    ]


def _numbering_in_survey(apart: Floats, components: int, shot: int) -> list[dict[int, int]]:
    """Many shots make no sorted cube, so segyio opens them with `ignore_geometry=True`."""
    return [
        {TraceField.offset: offset, TraceField.INLINE_3D: shot + 1, TraceField.CROSSLINE_3D: number}
        for number, offset in enumerate(_offsets(apart)[0].repeat(components).tolist(), start=1)
    ]


def _offsets(apart: Floats) -> tuple[np.ndarray, np.ndarray]:
    """The usual ones, which have a sign only in 2D, and those with a sign."""
    distances = np.linalg.norm(apart[:, :-1], axis=1).clip(max=_INT32).round().astype(int)
    signs = np.sign(np.where(apart[:, 0] != 0, apart[:, 0], apart[:, -2])).astype(int)
    return signs * distances if apart.shape[1] == 2 else distances, signs * distances


def _scaled(places: Floats) -> tuple[int, np.ndarray]:
    """The plainest scalar that loses nothing, or else the finest that fits, and the integers."""
    fitting = [p for p in range(-4, 5) if abs(places).max() * 10.0**p <= _INT32]
    if not fitting:
        raise InputError("the coordinates are too large for SEG-Y. Shrink them with --scale.")
    exact = (p for p in fitting if p >= 0 and np.allclose(places, places.round(p), 1e-12, 1e-12))
    power = next(exact, fitting[-1])
    scalar = -(10**power) if power > 0 else 10**-power
    return scalar, np.rint(places * 10.0**power).astype(np.int64)


def _binary_header(microseconds: int, samples: int, traces: int) -> dict[int, int]:
    """A count of samples beyond 16 bits needs revision 2, which ObsPy does not read."""
    return {
        BinField.Interval: microseconds,
        BinField.IntervalOriginal: microseconds,
        BinField.Samples: _short(samples),
        BinField.SamplesOriginal: _short(samples),
        BinField.Traces: traces if traces <= _INT16 else 0,
        BinField.AuxTraces: 0,
        BinField.SortingCode: 1,
        BinField.TraceFlag: 1,
        BinField.SEGYRevision: 2 if samples > _UINT16 else 1,
    }


def _trace_header(number: int, code: int, microseconds: int, samples: int) -> dict[int, int]:
    return {
        TraceField.TRACE_SEQUENCE_LINE: number,
        TraceField.TRACE_SEQUENCE_FILE: number,
        TraceField.TraceIdentificationCode: code,
        TraceField.TRACE_SAMPLE_COUNT: _short(samples),
        TraceField.TRACE_SAMPLE_INTERVAL: microseconds,
    }


def _short(samples: int) -> int:
    return samples if samples <= _UINT16 else 0


def _text(record: ShotRecord) -> str:
    quantity, components, scale = record.quantity, len(record.components), record.scale
    lines = [
        f"SYNTHETIC SHOT RECORD OF {quantity.upper()}, WRITTEN BY WAVEGC {__version__}",
        f"TIMES AND LENGTHS ARE THE CASE'S TIMES {scale:.9g}. THE FIRST SAMPLE IS AT TIME 0",
        "SOURCE X, Y: BYTES 73, 77. RECEIVER X, Y: 81, 85. THEIR SCALAR: 71",
        "LAST COORDINATE OF RECEIVER: BYTE 41. OF SOURCE: 45 LESS 49. SCALAR: 69",
    ]
    if quantity == "strain":
        lines.append(f"EACH RECEIVER HAS THE TRACES {', '.join(record.components).upper()}")
    elif components > 1:
        codes = ", ".join(f"{a}: {c}" for a, c in zip("XYZ", _CODES[components], strict=False))
        lines.append(f"A TRACE FOR EACH COMPONENT OF EACH RECEIVER. BYTE 29 IS {codes}")
    return segyio.tools.create_text_header(dict(enumerate(lines, 1)) | {40: "END TEXTUAL HEADER"})
