"""How the power of a case's waves is spread over frequency, out to the faintest tail."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import fft, special

from wavegc.accuracy.estimates import binned
from wavegc.arrays import Array
from wavegc.case.schema import Case
from wavegc.case.sources import Source
from wavegc.case.wavelets import wavelet
from wavegc.formulas.formula import Formula
from wavegc.model.spectrum import distinct_wavelets

_LATTICE = {2: 128, 3: 32}  # points an axis, on which a field's spectrum is taken
_NEGLIGIBLE = 1e-11  # of a field's peak


@dataclass(frozen=True)
class Spectrum:
    """Shares of the power, at rising angular frequencies."""

    omega: Array
    power: Array
    onset: float | None
    """When the waves set out. None for the shape of a load, which only has to be resolved."""
    origins: Array
    """Points [n, dim] that they set out from."""
    low_power: Array
    """The shares where the low frequencies are strongest, while `power` favours the high ones."""

    @property
    def dominant(self) -> float:
        return float(self.omega[np.searchsorted(np.cumsum(self.power), 0.5)])

    def misfit(self, errors: Array) -> Array:
        """The relative L2 misfit, from relative errors [..., frequency]. None can exceed 2."""
        return np.sqrt(np.minimum(errors, 2) ** 2 @ self.power)

    def core(self) -> Spectrum:
        """Without the last thousandth of the power, which a jump spreads far."""
        count = np.searchsorted(np.cumsum(self.power), 0.999) + 1
        omega, power, low = self.omega[:count], self.power[:count], self.low_power[:count]
        return replace(self, omega=omega, power=power, low_power=low)


def spectra(
    case: Case, box: Array, sources: Array, speed_at: Callable[[Array], float], tilt: int
) -> list[Spectrum]:
    """One for each wavelet and each formula of the data. `speed_at` takes points [n, dim].

    The power of a point source is weighted by ω to the `tilt`, up to twice its dominant frequency.
    """
    with np.errstate(all="ignore"):
        found = [*_of_point_sources(case, sources, tilt), *_of_formulas(case, box, speed_at)]
    return [spectrum for spectrum in found if spectrum is not None]


def _of_point_sources(case: Case, origins: Array, tilt: int) -> Iterator[Spectrum | None]:
    is_couple = any(source.moment for source in case.sources)
    shapes = {}  # Wavelets that differ only in their delay count once, as the earliest.
    for source in sorted(distinct_wavelets(case).values(), key=lambda one: -(one.delay or 0)):
        shapes[source.wavelet, source.frequency] = source
    for source in shapes.values():
        found = _of_signal(partial(_values, source), case.time.end, origins)
        if found is not None:
            # A point radiates power as ω^(dim - 3), and a couple ω² times more.
            ratios = found.omega / found.dominant
            low = found.power * ratios ** (origins.shape[1] - 3 + 2 * is_couple)
            power = low * np.minimum(ratios, 2) ** tilt
            yield replace(found, power=power / power.sum(), low_power=low / low.sum())


def _values(source: Source, times: Array) -> Array:
    return wavelet(source)(times, 0)


def _of_formulas(
    case: Case, box: Array, speed_at: Callable[[Array], float]
) -> Iterator[Spectrum | None]:
    end = case.time.end
    for formula in (*(case.initial.u or ()), *(case.initial.v or ())):
        yield _of_field(formula, 0.0, box, speed_at)
    loads = [formula for source in case.sources for formula in source.expression or ()]
    data = [formula for side in case.boundary.values() for formula in side.value or ()]
    exact = list(case.exact.u if case.exact else ())
    for formula in (*loads, *data, *exact):
        points = np.random.default_rng(0).uniform(box[0], box[1], (1024, box.shape[1]))
        times = np.linspace(0, end, 257)
        strength = np.nan_to_num(np.abs(formula(points, times[:, None])), posinf=0)
        when, where = np.unravel_index(strength.argmax(), strength.shape)
        yield _of_signal(partial(formula, points[where]), end, box, from_rest=formula not in exact)
        if formula not in data and (shape := _of_field(formula, times[when], box, speed_at)):
            yield shape if formula in exact else replace(shape, onset=None)


def _of_signal(
    signal: Callable[[Array], Array], end: float, origins: Array, from_rest: bool = True
) -> Spectrum | None:
    """The signal is followed past the run and faded out there, so that its end is no jump."""
    for count in 2**12, 2**15, 2**18:
        times = np.linspace(0 if from_rest else -end, 2 * end, count)
        fade = special.erfc((np.abs(times / end - 0.5) - 1) / 0.1)
        values = np.nan_to_num(signal(times) * fade, posinf=0, neginf=0)
        peak = np.abs(values).max()
        power = np.abs(fft.rfft(values / (peak or 1), 2 * count)) ** 2
        if power[count // 8 :].sum() < 1e-4 * power.sum():
            break
    if not peak:
        return None
    omega, power = binned(2 * np.pi * fft.rfftfreq(2 * count, times[1] - times[0]), power)
    onset = float(times[np.argmax(np.abs(values) > peak / 2)])
    power /= power.sum()
    return Spectrum(omega, power, max(onset, 0.0), origins, power)


def _of_field(
    formula: Formula, t: float, box: Array, speed_at: Callable[[Array], float]
) -> Spectrum | None:
    """The waves that a field in space breaks up into, by its sine or cosine series."""
    dim, window = box.shape[1], box
    count = _LATTICE[dim]
    for _ in range(4):  # Close in on where the field is not zero.
        seen, spacing = window, np.ptp(window, axis=0) / count
        axes = seen[0] + spacing * (np.arange(count)[:, None] + 0.5)
        points = np.stack(np.meshgrid(*axes.T, indexing="ij"), axis=-1)
        values = np.nan_to_num(formula(points, t), posinf=0, neginf=0)
        if not (peak := np.abs(values).max()):
            return None
        support = points[np.abs(values) > _NEGLIGIBLE * peak]
        window = np.clip([support.min(0) - 2 * spacing, support.max(0) + 2 * spacing], *box)
        if np.all(np.ptp(window, axis=0) > 0.7 * np.ptp(seen, axis=0)):
            break
    strong, squares = points[np.abs(values) > peak / 10], np.zeros(())
    for axis in range(dim):
        # Mirrored oddly at an end where it vanishes, and evenly elsewhere, a mode stays smooth.
        walls = points.take([0, 0], axis)
        np.moveaxis(walls[..., axis], axis, -1)[:] = seen[:, axis]
        sizes = np.abs(np.moveaxis(formula(walls, t), axis, 0)).reshape(2, -1).max(axis=1)
        is_odd = (sizes < 1e-9 * peak).tolist()
        transform = fft.dst if is_odd[0] else fft.dct
        values = transform(values, 2 if is_odd[0] == is_odd[1] else 4, axis=axis, norm="ortho")
        numbers = np.pi * (np.arange(count) + sum(is_odd) / 2) / np.ptp(seen[:, axis])
        squares = np.add.outer(squares, numbers**2)
    speed = speed_at(strong[:: len(strong) // 64 + 1])
    omega, power = binned(speed * np.sqrt(squares).ravel(), (values.ravel() / peak) ** 2)
    if power.sum() < 1e-20:
        return None
    power /= power.sum()
    return Spectrum(omega, power, 0.0, np.array([strong.min(0), strong.max(0)]), power)
