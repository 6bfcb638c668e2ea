"""The observed data of a case's shots, and the misfit to them. Each shot is read when it is due."""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline

from wavegc.arrays import Array
from wavegc.collective import on_root, together
from wavegc.errors import InputError
from wavegc.output.traces import Traces
from wavegc.readers.shot_records import RecordedShot, read_segy_shots
from wavegc.solvers.core.slab import multiples_in
from wavegc.survey.gradients.misfits import Misfit
from wavegc.survey.observed.folders import read_folder_shots
from wavegc.survey.observed.matching import MatchedShot, match_shots
from wavegc.survey.prepared import PreparedSurvey

_SLACK = 1e-6  # of an interval, by which rounding may put a time outside the record


@dataclass(frozen=True)
class ObservedData:
    """`fingerprint` changes with any sample that is used, and not with the order of the traces."""

    shots: Sequence[MatchedShot]
    interval: float  # the case's
    samples: int
    fingerprint: str
    warnings: tuple[str, ...]

    @classmethod
    def open(cls, path: Path, survey: PreparedSurvey) -> ObservedData:
        """Match all of the data against the case, or refuse it. Collective."""
        dim = int(survey.propagator.model.mesh.geometric_dimension)
        try:
            return on_root(survey.ensemble.world, lambda: _matched(path, survey, dim))
        except InputError as error:
            raise InputError(f"--observed: {error}") from None

    def shot(self, number: int) -> tuple[Array, NDArray[np.bool_]]:
        """Values [time, receiver, component], and which of them were observed. The rest are 0."""
        recorded, traces = self.shots[number].recorded, self.shots[number].traces
        stored, times = recorded.read(), self.interval * np.arange(self.samples)
        values = np.zeros((self.samples, traces.size))
        is_known, traces = np.zeros(values.shape, bool), traces.ravel()
        for start in np.unique(recorded.starts[traces[traces >= 0]]):
            columns = np.flatnonzero((traces >= 0) & (recorded.starts[traces] == start))
            at = (times - start) / recorded.interval
            rows = np.flatnonzero((at > -_SLACK) & (at < stored.shape[1] - 1 + _SLACK))
            values[np.ix_(rows, columns)] = _interpolated(stored[traces[columns]].T, at[rows])
            is_known[np.ix_(rows, columns)] = True
        shape = self.samples, *self.shots[number].traces.shape
        return values.reshape(shape), is_known.reshape(shape)

    def least_squares(self, number: int, comm: MPI.Comm) -> Misfit:
        """½ · interval · Σ (u - observed)², over the observed samples. Collective on `comm`."""
        with together(comm):
            values, is_known = self.shot(number)

        def misfit(traces: Traces) -> tuple[float, Array]:
            residual = (traces.u.reshape(values.shape) - values) * is_known
            derivative = self.interval * residual.reshape(traces.u.shape)
            return self.interval / 2 * float((residual**2).sum()), derivative

        return misfit


def _interpolated(samples: Array, at: Array) -> Array:
    """samples[n, trace] at fractional indices, by a spline of degree 5."""
    whole = np.rint(at).astype(int)
    if np.all(np.abs(at - whole) < _SLACK):
        return samples[whole]
    spline = make_interp_spline(np.arange(len(samples)), samples, k=min(5, len(samples) - 1))
    return np.asarray(spline(at))


def _matched(path: Path, survey: PreparedSurvey, dim: int) -> ObservedData:
    case = survey.case
    if not path.exists():
        raise InputError(f"there is no {path}. Give a results folder, or a SEG-Y file.")
    read = read_folder_shots if path.is_dir() else read_segy_shots
    quantities = ("u", "p") if case.equation == "acoustic" else ("u",)
    records = read(path, dim, case.physics.is_vector, quantities)
    shots = match_shots(survey.shots, records, dim, case.physics.components(dim))
    interval = case.receivers.interval
    samples = len(multiples_in(0, case.time.end, interval))
    data, crc, known = ObservedData(shots, interval, samples, "", ()), 0, 0
    for number in range(len(shots)):
        values, is_known = data.shot(number)
        crc, known = zlib.crc32(is_known.data, zlib.crc32(values.data, crc)), known + is_known.sum()
    if not known:
        raise InputError(
            f"{path} has no live sample for the case's shots, between t = 0 and {case.time.end:g}. "
            "Give data that covers them."
        )
    warnings = tuple(f"--observed: {text}" for text in _warnings(data, records, int(known)))
    return ObservedData(shots, interval, samples, f"{known}:{crc}", warnings)


def _warnings(data: ObservedData, records: Sequence[RecordedShot], known: int) -> Iterator[str]:
    wanted = sum(shot.traces.size for shot in data.shots)
    live = sum(int((shot.traces >= 0).sum()) for shot in data.shots)
    if live < wanted:
        yield f"{wanted - live:,} of {wanted:,} traces are dead or missing, and are left out."
    if known < live * data.samples:
        share = 100 * (1 - known / (live * data.samples))
        yield f"{share:.2g} % of the case's times lie outside the record, and are left out."
    if others := sum(shot.others for shot in data.shots):
        yield f"{others:,} traces stand where the case has no receiver, and are left out."
    if (unused := len(records) - len({id(shot.recorded) for shot in data.shots})) > 0:
        yield f"{unused:,} of its {len(records):,} shots are not in the case, and are left out."
    for name, places in ("sources", records[0].source), ("receivers", records[0].receivers[0]):
        if np.isnan(places[-1]):
            yield f"it states no elevation for the {name}, so the case's could not be compared."
