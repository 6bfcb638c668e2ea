"""One recorded quantity as seismic formats take it: evenly sampled, and in the units asked for."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from wavegc.errors import InputError
from wavegc.output.fields.lattice import Floats
from wavegc.output.results import Results

_MOST_VALUES = 2**28  # of a resampled record, which is held in memory


@dataclass(frozen=True)
class ShotRecord:
    """`values` is [sample, receiver, component]. Times and places are still to be scaled."""

    quantity: str
    names: tuple[str, ...]
    components: list[str]
    values: Floats
    interval: float
    source: Floats
    receivers: Floats
    scale: float

    @classmethod
    def of(
        cls, results: Results, quantity: str, interval: float | None, scale: float
    ) -> ShotRecord:
        """Resampled to `interval`, if that is given."""
        traces, sources = results.traces(), results.sources
        components, values = traces.components(quantity)
        if len(traces.time) < 2:
            raise InputError(
                f"{results.folder} holds one sample a trace, and this format needs two. "
                "Wait for the run, or run with a shorter receivers.interval."
            )
        if interval:
            values = _resampled(traces.time, values, interval)
        if len(sources) != 1:
            which = "the first one's position" if len(sources) else "0 for its position"
            results.notes.append(
                f"The case has {len(sources)} point sources: the headers give {which}."
            )
        source = sources[0] if len(sources) else 0 * traces.position[0]
        step = interval or float(traces.time[1])
        return cls(quantity, traces.name, components, values, step, source, traces.position, scale)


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
