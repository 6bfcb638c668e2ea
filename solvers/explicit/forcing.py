"""Sources and moving walls, as fixed shapes with an amplitude at each step.

A pulse is transformed for leapfrog as a whole. One that is under way at t = 0 is split in two:
its Taylor polynomial there, faded out on both sides, and a rest that starts smoothly. The first
part goes on into negative times, as initial data do.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from scipy import sparse

from wavegc.arrays import Array, Indices, Vector
from wavegc.solvers.core.system import Pulse, Signal, System
from wavegc.solvers.explicit.stability import CHOSEN
from wavegc.solvers.explicit.transform import TimeTransform, falling_edge

_OVERSAMPLING = 4  # samples of a pulse in a step, so that a jump in it keeps its place
_FADE_AT_START, _FADE_AT_END = 48, 256  # steps. What comes after the end cannot act before it.
_PROBES = 256


@dataclass(frozen=True)
class SampledPulse:
    """A pulse at evenly spaced times, as the sum of its two parts."""

    times: Vector
    two_sided: Vector
    causal: Vector
    derivatives: Vector  # of the two-sided part at t = 0, up to the third

    @classmethod
    def of(cls, pulse: Pulse, step: float, end: float, level: float) -> SampledPulse:
        last = math.ceil(end / step) + _FADE_AT_END
        numbers = np.arange(-_FADE_AT_START * _OVERSAMPLING, last * _OVERSAMPLING)
        times = (numbers + 0.5) * step / _OVERSAMPLING
        values = np.zeros(len(times))
        with np.errstate(all="ignore"):
            values[times > 0] = pulse(times[times > 0], 0)
            derivatives = np.array([float(pulse(0.0, order)) for order in range(4)])
        values[(times > end) & ~np.isfinite(values)] = 0
        values *= falling_edge((times - end) / (_FADE_AT_END * step), level)
        taylor = derivatives * step ** np.arange(4) / [1, 1, 2, 6]
        if not math.sqrt(level) * np.abs(values).max() < np.abs(taylor).max() < math.inf:
            return cls(times, np.zeros(len(times)), values, np.zeros(4))
        fade = falling_edge(np.abs(times) / (_FADE_AT_START * step), level)
        two_sided = Polynomial(taylor)(times / step) * fade
        return cls(times, two_sided, values - two_sided * (times > 0), derivatives)

    @property
    def peak(self) -> float:
        return float(np.abs((self.causal + self.two_sided)[self.times > 0]).max())

    def reach(self, level: float) -> float:
        """The Ωτ/2 above which both parts' spectra stay below `level` of their highest value."""
        size = 1 << len(self.times).bit_length()
        spectrum = np.abs(np.fft.rfft([self.two_sided, self.causal], size)).max(axis=0)
        highest = np.flatnonzero(spectrum >= level * spectrum.max())[-1] + 1
        return float(math.pi * highest * _OVERSAMPLING / size * spectrum.any())

    def transformed(self, transform: TimeTransform, steps: range) -> Array:
        """Both parts at those steps."""
        parts = np.zeros((2, len(steps)))
        for part, values in zip(parts, (self.two_sided, self.causal), strict=True):
            if len(used := np.flatnonzero(np.abs(values) > 1e-17 * np.abs(values).max())):
                start, interval = self.times[used[0]], transform.step / _OVERSAMPLING
                part[:] = transform.source(values[used[0] : used[-1] + 1], start, interval, steps)
        return parts


class Forcing:
    """A term for each shape with a pulse, then one for each row of the signals that have none.

    Those are read at each step as they are, and keep leapfrog's error in time.
    """

    def __init__(self, system: System, step: float, end: float, level: float) -> None:
        self._step, self._end, self._level = step, end, level
        signals = [(one, False) for one in system.loads] + [
            (one, True) for one in system.fixed_values
        ]
        terms = [(one.rows, *term, moves) for one, moves in signals for term in one.terms]
        self._general = [(one, moves) for one, moves in signals if not one.terms]
        self.pulses = [SampledPulse.of(pulse, step, end, level) for _, _, pulse, _ in terms]
        self.is_wall = np.array([moves for *_, moves in terms], dtype=bool)

        columns = [
            _columns(system, rows, 0 * rows, shape, 1, moves) for rows, shape, _, moves in terms
        ]
        for one, moves in self._general:
            count = len(one.rows)
            columns.append(
                _columns(system, one.rows, np.arange(count), np.ones(count), count, moves)
            )
        self.shapes = sparse.hstack(
            [sparse.csc_array((system.operators.rows, 0)), *columns]
        ).tocsc()

    @property
    def is_abrupt(self) -> bool:
        """Whether something is under way at t = 0."""
        return bool(self._general) or any(pulse.derivatives.any() for pulse in self.pulses)

    @property
    def is_finite(self) -> bool:
        return all(np.isfinite(pulse.causal).all() for pulse in self.pulses)

    def band(self) -> float:
        """The highest θ in the forcing, as far as the transform can serve."""
        reaches = [pulse.reach(self._level) for pulse in self.pulses]
        return math.asin(min(max([float(bool(self._general)), *reaches]), CHOSEN))

    def is_silent_after(self, t: float) -> bool:
        """Whether the pulses would be the same if they were faded out from t on."""
        late = (
            np.abs((p.causal + p.two_sided)[p.times > t]).max() / (p.peak or 1) for p in self.pulses
        )
        return max(late, default=0) <= self._level

    def peaks(self) -> Vector:
        """Roughly each term's largest amplitude. Collective."""
        general = (self._peak(signal) for signal, _ in self._general)
        return np.concatenate([[pulse.peak for pulse in self.pulses], *general])

    def transform(self, transform: TimeTransform) -> None:
        """Make the amplitudes. `first` is then the first step that is not silent, or 0."""
        last = math.ceil(self._end / self._step) + _FADE_AT_END + 2 * transform.ahead
        steps = range(-_FADE_AT_START - 2 * transform.ahead, last)
        parts = np.zeros((2, len(steps), len(self.pulses)))
        for term, pulse in enumerate(self.pulses):
            parts[..., term] = pulse.transformed(transform, steps)
        self._two_sided, self._causal, self._origin = parts[0], parts[1], -steps.start
        sounding = (np.abs(parts[1]) > 0.1 * self._level * np.abs(parts[1]).max(axis=0)).any(axis=1)
        self.first = min(0, steps[np.argmax(sounding)] - 1) if sounding.any() else 0
        self.first = max(self.first, steps.start)

    def forward(self, steps: range) -> Array:
        """The amplitudes [step, term]. Before step 0 they are the causal parts'. Collective."""
        at = slice(self._origin + steps.start, self._origin + steps.stop + 1)
        values = self._causal[at] + self._two_sided[at] * (steps.start >= 0)
        columns = [np.where(self.is_wall, np.diff(values, axis=0), values[:-1])]
        for signal, moves in self._general:
            numbers = range(steps.start, steps.stop + moves)
            values = np.array([signal.at(max(n, 0) * self._step, 0) for n in numbers])
            columns.append(np.diff(values, axis=0) if moves else values * (steps.start >= 0))
        return np.hstack(columns)

    def backward(self, count: int) -> Array:
        """The two-sided parts' amplitudes for the steps from 0 back in time. Collective."""
        values = self._two_sided[self._origin - count : self._origin + 1][::-1]
        columns = [np.where(self.is_wall, np.diff(values, axis=0), values[:-1])]
        for signal, moves in self._general:
            value = -self._step * signal.at(0, 1) if moves else signal.at(0, 0)
            columns.append(np.tile(np.nan_to_num(value, posinf=0, neginf=0), (count, 1)))
        return np.hstack(columns)

    def at_start(self) -> tuple[Vector, Vector]:
        """The two-sided parts at step 0, as the load and the walls' values. Collective."""
        values, walls = [self._two_sided[self._origin]], [self.is_wall]
        for signal, moves in self._general:
            values.append(signal.at(0, 0))
            walls.append(np.full(len(signal.rows), moves))
        amplitudes, is_wall = np.concatenate(values), np.concatenate(walls)
        return self.shapes @ (amplitudes * ~is_wall), self.shapes @ (amplitudes * is_wall)

    def derivative_at_start(self, order: int) -> tuple[Vector, Vector]:
        """The same for a derivative in time, of the terms that have a pulse."""
        amplitudes = np.array([pulse.derivatives[order] for pulse in self.pulses])
        shapes = self.shapes[:, : len(amplitudes)]
        return shapes @ (amplitudes * ~self.is_wall), shapes @ (amplitudes * self.is_wall)

    def _peak(self, signal: Signal) -> Vector:
        times = np.linspace(0, self._end, _PROBES)
        loudest = times[np.abs(signal.probe(times)).max(axis=1).argmax()]
        return np.abs([signal.at(t, 0) for t in (loudest, *times[:: _PROBES // 4])]).max(axis=0)


def longest_step(system: System, step: float, end: float) -> float:
    """At most `step`, and so short that leapfrog can represent every frequency of the pulses.

    That decides only on a mesh that is too coarse for them. A smooth pulse has died away at 2.2
    times the frequency where it has 5 % left, and a jump never does.
    """
    pulses = [pulse for one in system.loads + system.fixed_values for _, pulse in one.terms]
    sampled = (SampledPulse.of(pulse, step, end, 1e-6) for pulse in pulses)
    reaches = [2.2 * one.reach(0.05) for one in sampled if np.isfinite(one.causal).all()]
    return step * CHOSEN / max([CHOSEN, *reaches])


def _columns(
    system: System, rows: Indices, columns: Indices, values: Vector, count: int, moves: bool
) -> sparse.csc_array:
    """Some columns of the shapes. A load does not act on fixed rows."""
    kept = moves | ~np.isin(rows, system.fixed)
    shape = system.operators.rows, count
    return sparse.csc_array((values[kept], (rows[kept], columns[kept])), shape)
