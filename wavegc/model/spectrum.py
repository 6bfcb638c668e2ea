"""The frequencies that a case excites."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wavegc.arrays import Array
from wavegc.case.schema import Case
from wavegc.case.sources import SampledWavelet, Source
from wavegc.case.wavelets import wavelet
from wavegc.formulas.formula import Formula

# A Ricker wavelet is customarily resolved up to 2.5 times its peak frequency, where its spectrum
# has fallen to 3.3 % of its peak. Other signals are held to the same level.
RICKER_REACH = 2.5
_EDGE_LEVEL = RICKER_REACH**2 * np.exp(1 - RICKER_REACH**2)
_JUMP = 0.01  # of the peak: a larger first or last sample is a jump from or to zero


@dataclass(frozen=True, order=True)
class Band:
    """The highest frequency that matters, and the strongest one."""

    highest: float
    dominant: float


def band(case: Case, bounds: Array, speed: float) -> Band | None:
    """The band of the source or data with the shortest waves. None if nothing oscillates."""
    return max(bands(case, bounds, speed), default=None)


def bands(case: Case, bounds: Array, speed: float) -> list[Band]:
    """Those of all the sources and data that oscillate."""
    points = np.random.default_rng(0).uniform(bounds[0], bounds[1], (2**14, bounds.shape[1]))
    with np.errstate(all="ignore"):
        found = [*_forcing_bands(case, points), *_field_bands(case, points, speed)]
    return [one for one in found if 0 < one.highest < np.inf]


def sample_times(case: Case) -> Array:
    """Evenly spaced times over the run, much closer together than its steps."""
    steps = len(case.time.nodes or ()) or case.time.end / (case.time.step or case.time.end)
    least = 2**16 if case.time.tolerance else 2**12
    return np.linspace(0, case.time.end, int(np.clip(16 * steps, least, 2**18)))


def distinct_wavelets(case: Case) -> dict[int, Source]:
    """The first point source with each wavelet, by its number."""
    first: dict[object, tuple[int, Source]] = {}
    for number, source in enumerate(case.sources):
        if source.position is not None:
            first.setdefault((source.wavelet, source.frequency, source.delay), (number, source))
    return dict(first.values())


def jumps(source: Source, end: float) -> dict[str, tuple[float, float]]:
    """Where a sampled wavelet "begins" or "ends" far from zero, up to the time `end`.

    Each is a time, and the sample there as a share of the peak.
    """
    if not isinstance(source.wavelet, SampledWavelet):
        return {}
    times, values = source.wavelet.samples()
    times, sizes = times + (source.delay or 0.0), np.abs(values)
    return {
        word: (float(times[i]), float(sizes[i] / sizes.max()))
        for word, i in (("begins", 0), ("ends", -1))
        if sizes[i] > _JUMP * sizes.max() and 0 <= times[i] < end * (1 - 1e-9)
    }


def _forcing_bands(case: Case, points: Array) -> Iterator[Band]:
    """The bands of the sources and of the boundary data."""
    times = sample_times(case)
    formulas = [formula for side in case.boundary.values() for formula in side.value or ()]
    formulas += [formula for source in case.sources for formula in source.expression or ()]
    for source in distinct_wavelets(case).values():
        if source.wavelet == "ricker" and source.frequency:
            yield Band(RICKER_REACH * source.frequency, source.frequency)
        else:
            yield _of_wavelet(source, times)
    for formula in formulas:
        if "t" in formula.variables:
            # The formula's time history at the point where it is largest
            strength = np.abs(formula(points[:1024], times[:: len(times) // 61, None]))
            place = points[np.nan_to_num(strength, posinf=0).max(axis=0).argmax()]
            yield _of_signal(formula(place, times), case.time.end)


def _of_wavelet(source: Source, times: Array) -> Band:
    """Without the jumps at the ends of its samples, which no mesh resolves and get a warning."""
    cuts = {word: time for word, (time, _) in jumps(source, times[-1]).items()}
    first, last = cuts.get("begins", 0.0), cuts.get("ends", times[-1])
    values = wavelet(source)(np.linspace(first, last, len(times)), 0)
    if "begins" in cuts:
        values = values * _fade_out(len(values))[::-1]
    return _of_signal(values, last - first) if last > first else Band(0.0, 0.0)


def _fade_out(count: int) -> Array:
    """1 for the first half of the samples, and then smoothly down to 0."""
    return np.asarray(np.sin(np.pi / 2 * np.clip(np.linspace(2, 0, count), 0, 1)) ** 2)


def _of_signal(values: Array, duration: float) -> Band:
    # Faded out, since the end of the run is no jump in the signal.
    fade = _fade_out(len(values))
    length = 4 * len(values)
    amplitudes = np.abs(np.fft.rfft(np.nan_to_num(values, posinf=0, neginf=0) * fade, length))
    if not amplitudes.max() > 0:
        return Band(0.0, 0.0)
    frequencies = np.fft.rfftfreq(length, duration / (len(values) - 1))
    highest = frequencies[amplitudes >= _EDGE_LEVEL * amplitudes.max()][-1]
    return Band(float(highest), float(frequencies[amplitudes.argmax()]))


def _field_bands(case: Case, points: Array, speed: float) -> Iterator[Band]:
    """The bands of the initial data and of an exact solution, from their Rayleigh quotients."""
    axes = "xyz"[: points.shape[1]]
    if case.exact:
        times = np.linspace(0, case.time.end, len(points))
        rate = _mean_frequency(case.exact.u, "t", points, times)
        yield Band(rate, rate)
    for field in (case.initial.u, case.initial.v):
        rate = speed * _mean_frequency(field or (), axes, points, 0.0)
        yield Band(rate, rate)


def _mean_frequency(
    field: tuple[Formula, ...], variables: str, points: Array, t: Array | float
) -> float:
    """A mean frequency or wavenumber, in cycles: ‖derivative‖ / (2π ‖field‖)."""

    def squared(formulas: list[Formula]) -> np.float64:
        return np.nansum([formula(points, t) ** 2 for formula in formulas])

    slopes = [formula.derivative(variable) for formula in field for variable in variables]
    return float(np.sqrt(squared(slopes) / squared(list(field))) / (2 * np.pi))
