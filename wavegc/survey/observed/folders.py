"""The results of a run or of a survey as recorded shots."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np

from wavegc.arrays import Array
from wavegc.errors import InputError
from wavegc.output.results import Results
from wavegc.readers.shot_records import RecordedShot


def read_folder_shots(
    folder: Path, dim: int, is_vector: bool, quantities: tuple[str, ...]
) -> list[RecordedShot]:
    """Of the first of `quantities` that they hold."""
    results = Results.open(folder)
    return [
        _shot(one, dim, dim if is_vector else 1, quantities)
        for one in [*results.shots().values()] or [results]
    ]


def _shot(results: Results, dim: int, count: int, quantities: tuple[str, ...]) -> RecordedShot:
    if (status := results.summary.get("status", "finished")) != "finished":
        raise InputError(f'{results.folder}: its run is "{status}". Finish it with --resume.')
    traces, sources = results.traces(), results.sources
    quantity = next((name for name in quantities if name in traces.recorded), quantities[0])
    _, receivers, components = traces.components(quantity)[1].shape
    if (traces.position.shape[1], components) != (dim, count):
        raise InputError(
            f"{results.folder} holds {components} components in {traces.position.shape[1]}D, but "
            f"the case has {count} in {dim}D. Give data of the case's equation and dimension."
        )
    return RecordedShot(
        sources[0] if len(sources) else np.full(dim, np.nan),
        np.repeat(traces.position, count, axis=0),
        np.tile(np.arange(count), receivers),
        np.zeros(receivers * count),
        float(traces.time[1]) if len(traces.time) > 1 else 1.0,
        0.0,
        partial(_samples, results.folder, quantity),
    )


def _samples(folder: Path, quantity: str) -> Array:
    values = Results(folder, {}).traces().components(quantity)[1]
    return values.reshape(len(values), -1).T
