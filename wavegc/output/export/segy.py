"""Traces as a SEG-Y shot record of IEEE floats, with the geometry in the trace headers.

The headers hold whole numbers: the sample interval in microseconds, in 16 bits, and coordinates
in 32 bits times a power of ten. An interval that does not fit is refused, never rounded.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import segyio
from segyio import BinField, TraceField

from wavegc import __version__
from wavegc.errors import InputError
from wavegc.output.destination import creating, file_at
from wavegc.output.fields.lattice import Floats
from wavegc.output.results import Results
from wavegc.output.traces import Traces

_INT16, _UINT16, _INT32 = 2**15 - 1, 2**16 - 1, 2**31 - 1
_IEEE_FLOAT = 5
_MOST_VALUES = 2**28  # of a resampled record, which is held in memory

# The standard's trace identification codes: plain data, or in-line, cross-line and vertical.
_CODES = {1: (1,), 2: (14, 12), 3: (14, 13, 12)}


def export_segy(
    results: Results, output: str, quantity: str, interval: float | None, scale: float
) -> list[Path]:
    """Write one of u, v and a, resampled to `interval` if given, with times and lengths scaled."""
    traces = results.traces()
    values = getattr(traces, quantity).reshape(len(traces.time), len(traces.name), -1)
    microseconds = _microseconds(interval or _recorded_interval(results, traces), scale)
    if interval:
        values = _resampled(traces.time, values, interval)
    samples, receivers, components = values.shape
    if len(results.sources) != 1:
        which = "the first one's position" if len(results.sources) else "0 for its position"
        results.notes.append(
            f"The case has {len(results.sources)} point sources: the headers give {which}."
        )
    source = results.sources[0] if len(results.sources) else 0 * traces.position[0]
    geometry = list(_geometry(scale * source, scale * traces.position, results.notes))
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = _IEEE_FLOAT, range(samples), values[0].size
    path = file_at(output, "traces.segy")
    with creating(path, results) as partial:
        # segyio does not say why a write has failed, so try the room first.
        size = partial.write_bytes(bytes(3600 + spec.tracecount * (240 + 4 * samples)))
        with segyio.create(partial, spec) as file:
            file.text[0] = _text(quantity, components, scale)
            file.bin.update(_binary_header(microseconds, samples, spec.tracecount))
            for number, (receiver, component) in enumerate(np.ndindex(receivers, components)):
                code = _CODES[components][component]
                header = _trace_header(number + 1, code, microseconds, samples)
                file.header[number] = header | geometry[receiver]
                file.trace[number] = values[:, receiver, component].astype(np.float32)
        if partial.stat().st_size < size:  # Nor does it report a failure of its last write.
            raise OSError("its end is missing")
    return [path]


def _recorded_interval(results: Results, traces: Traces) -> float:
    if len(traces.time) < 2:
        raise InputError(
            f"{results.folder} holds one sample a trace, and SEG-Y needs two. "
            "Wait for the run, or run with a shorter receivers.interval."
        )
    return float(traces.time[1])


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


def _resampled(times: Floats, values: Floats, interval: float) -> Floats:
    from scipy.interpolate import make_interp_spline

    count = math.floor(times[-1] / interval * (1 + 1e-12)) + 1
    if count < 2 or count * values[0].size > _MOST_VALUES:
        raise InputError(
            f"--interval {interval:g} makes {count:,} samples of traces that end at "
            f"t = {times[-1]:g}. Give one near receivers.interval."
        )
    spline = make_interp_spline(times, values, k=min(5, len(times) - 1), check_finite=False)
    return spline(interval * np.arange(count))


def _geometry(source: Floats, receivers: Floats, notes: list[str]) -> Iterator[dict[int, int]]:
    """The last coordinate is an elevation; in 2D it is also Y, for a plane that is a map."""
    places = np.vstack([source, receivers])
    scalar, whole = _scaled(places)
    unit = scalar if scalar > 0 else -1 / scalar
    if (error := abs(whole * unit - places).max()) > 1e-4 * np.ptp(places, axis=0).max():
        notes.append(f"SEG-Y rounds the coordinates by up to {error:.2g}. A --scale makes it less.")
    shot, *groups = whole.tolist()
    apart = receivers - source
    offsets = apart[:, 0] if len(source) == 2 else np.hypot(apart[:, 0], apart[:, 1])
    for group, offset in zip(groups, offsets.clip(-_INT32, _INT32), strict=True):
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
            TraceField.offset: round(offset),
        }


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
    """Counts beyond 16 bits go to the fields that revision 2 added for them."""
    return {
        BinField.Interval: microseconds,
        BinField.IntervalOriginal: microseconds,
        BinField.Samples: _short(samples),
        BinField.SamplesOriginal: _short(samples),
        BinField.Traces: traces if traces <= _INT16 else 0,
        BinField.ExtTraces: traces if traces > _INT16 else 0,
        BinField.AuxTraces: 0,
        BinField.SortingCode: 1,
        BinField.TraceFlag: 1,
        BinField.SEGYRevision: 2 if samples > _UINT16 or traces > _INT16 else 1,
    }


def _trace_header(number: int, code: int, microseconds: int, samples: int) -> dict[int, int]:
    return {
        TraceField.TRACE_SEQUENCE_LINE: number,
        TraceField.TRACE_SEQUENCE_FILE: number,
        TraceField.FieldRecord: 1,
        TraceField.TraceNumber: number,
        TraceField.TraceIdentificationCode: code,
        TraceField.TRACE_SAMPLE_COUNT: _short(samples),
        TraceField.TRACE_SAMPLE_INTERVAL: microseconds,
    }


def _short(samples: int) -> int:
    return samples if samples <= _UINT16 else 0


def _text(quantity: str, components: int, scale: float) -> str:
    lines = [
        f"SYNTHETIC SHOT RECORD OF {quantity.upper()}, WRITTEN BY WAVEGC {__version__}",
        f"TIMES AND LENGTHS ARE THE CASE'S TIMES {scale:g}. THE FIRST SAMPLE IS AT TIME 0",
        "SOURCE X, Y: BYTES 73, 77. RECEIVER X, Y: 81, 85. THEIR SCALAR: 71",
        "LAST COORDINATE OF RECEIVER: BYTE 41. OF SOURCE: 45 LESS 49. SCALAR: 69",
    ]
    if components > 1:
        codes = ", ".join(f"{a}: {c}" for a, c in zip("XYZ", _CODES[components], strict=False))
        lines.append(f"A TRACE FOR EACH COMPONENT OF EACH RECEIVER. BYTE 29 IS {codes}")
    return segyio.tools.create_text_header(dict(enumerate(lines, 1)) | {40: "END TEXTUAL HEADER"})
