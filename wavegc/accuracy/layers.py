"""The thinnest matched layers whose echo is within a budget, and how strongly they damp."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from wavegc.accuracy.paths import Rays
from wavegc.accuracy.setting import Setting
from wavegc.accuracy.spectra import Spectrum
from wavegc.arrays import Array, Indices, Values
from wavegc.case.schema import Condition
from wavegc.space.pml.hazards import Hazards
from wavegc.space.pml.profile import (
    POWER,
    guide_share,
    guide_shift,
    least_guide_share,
    slope_as_plate,
    strong_shift,
)
from wavegc.space.pml.reflection import LayerEcho, slope_echo

_COUNTS = (2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 26, 32)  # of cells, to try in turn
_STRENGTHS = np.array([1, 1.2, 1.6, 2.5])  # of the damping, over the least that would do
# The most of ln(1 / reflection) for each node across a layer. Far more is unstable in a solid.
_STRONGEST = {"scalar": 4.0, "elastic": 1.3}
_LEAST_NODES = 6  # across a layer
_LOGS = np.geomspace(1, 300, 120)  # of 1 / reflection
_GRAZING = 0.4  # the cosine below which a ray no longer tells the whole echo
_GUIDED = 0.5  # the cosine of waves that are trapped in layers, or scattered
# In wavelengths, by dimension. A slope's echo falls slowly with the width, which soon is costly.
_WIDEST_FOR_A_SLOPE = {2: 6.0, 3: 1.5}
_QUANTILES, _WEIGHTS = np.array([0.05, 0.5, 0.95]), np.array([0.2, 0.6, 0.2])  # of the power


@dataclass(frozen=True)
class LayerChoice:
    """`reflection` is the key of that name, and `echo` the misfit that is expected."""

    cells: int
    width: float
    reflection: float
    echo: float


def typical_cells(degree: int, budget: float) -> int:
    """Roughly the cells across a layer, for comparing costs."""
    return max(2, round(2.2 * math.log(1 / min(budget, 0.1)) / degree))


def matched_layers(
    setting: Setting, degree: int, sizes: Array, budget: float
) -> dict[int, LayerChoice]:
    """By side. `sizes` [axis, lower or upper side] are those of the cells there."""
    waves = [one for one in setting.spectra if one.onset is not None] or setting.spectra
    sides = {
        number: [
            _OpenSide.of(setting, number, float(sizes.flat[number]), degree, one) for one in waves
        ]
        for number, condition in enumerate(setting.sides)
        if condition.type == "pml"
    }
    largest = max((own[0].guide_share or 0.0 for own in sides.values()), default=0.0)
    if least := least_guide_share(largest, degree):
        for own in sides.values():
            own[:] = [replace(one, guide_share=max(one.guide_share or 0.0, least)) for one in own]
    layers = {n: _thinnest(sides[n], setting.sides[n], degree, budget) for n in sides}
    # All layers share the frequency shift of the one that needs the most.
    shifts = {
        n: sides[n][0].shift(one.cells, -math.log(one.reflection)) for n, one in layers.items()
    }
    shared = max((shifts[n] * sides[n][0].rate for n in sides), default=0.0)
    for n, own in sides.items():
        if own[0].guide_share is not None and shared > 1.2 * shifts[n] * own[0].rate:
            shifted = [replace(side, least_shift=float(shared) / side.rate) for side in own]
            layers[n] = _thinnest(shifted, setting.sides[n], degree, budget)
    return layers


def _thinnest(
    sides: list[_OpenSide], condition: Condition, degree: int, budget: float
) -> LayerChoice:
    size = sides[0].size
    counts = [count for count in _COUNTS if count * degree >= _LEAST_NODES]
    if condition.width:
        counts = [max(round(condition.width / size), 1)]
    elif sides[0].slope:
        level = _thinnest([replace(side, slope=0.0) for side in sides], condition, degree, budget)
        most = max(level.cells, *(side.widest_for_slope for side in sides))
        counts = [count for count in counts if count <= most]
    tried: list[LayerChoice] = []
    for cells in (min(count, _COUNTS[-1]) for count in counts):
        least = min(side.nominal(cells, 0.7 * budget) for side in sides)
        strongest = _STRONGEST["scalar" if sides[0].guide_share is None else "elastic"]
        nominal = (least**_STRENGTHS).clip(min=math.exp(-min(strongest * cells * degree, 600)))
        nominal = np.array([condition.reflection]) if condition.reflection else nominal
        echoes = np.max([side.echo(degree, cells, nominal, budget) for side in sides], axis=0)
        weakest = np.argmax(echoes <= max(budget, echoes.min()))
        reflection = float(f"{nominal[weakest]:.1e}")
        width = condition.width or float(f"{cells * size:.4g}")
        tried.append(LayerChoice(cells, width, reflection, float(echoes[weakest])))
        has_stalled = len(tried) > 1 and 0.8 * tried[-2].echo < tried[-1].echo < 1.5 * budget
        if tried[-1].echo <= budget or has_stalled:
            break
    enough = 1.25 * min(layer.echo for layer in tried)
    return next(layer for layer in tried if layer.echo <= enough)


@dataclass(frozen=True)
class _OpenSide:
    """How the waves of one spectrum meet a side. Lengths are in cells."""

    size: float  # of a cell, in the case's units
    degree: int
    rate: float  # the unit of rates here: the fastest speed over that size
    wavenumbers: Array  # [wave speed, frequency]
    slowness: Array  # [wave speed, 1], relative to the fastest wave's
    guide_share: float | None
    speed_ratio: float
    hazards: Hazards
    least_shift: float
    offset: float  # from a source to the farthest receiver, along the side
    gap: float  # from a source to the side, and from there to a receiver
    steepest: float  # the highest cosine to count on, since guided waves follow no ray
    gain: float  # the misfit, if a wall stood there
    far_gain: float  # the same, from the farther receivers alone
    outside: bool
    slope: float  # the steepest with which a surface meets it
    widest_for_slope: float
    is_heard: bool  # whether an echo can reach a receiver before the end
    spectrum: Spectrum
    frequencies: Values  # of the spectrum, with the decay by which a finite record sees them

    @classmethod
    def of(
        cls, setting: Setting, number: int, size: float, degree: int, spectrum: Spectrum
    ) -> _OpenSide:
        (axis, end), material, duration = divmod(number, 2), setting.material, setting.case.time.end
        wall = setting.box[end, axis]
        distances = np.abs(material.points[:, axis] - wall)
        beside = np.flatnonzero(distances <= distances.min() + size)
        fast, slow = material.speeds.fastest[beside], material.speeds.slowest[beside]
        speeds = np.unique([fast.max(), *np.quantile(slow, [0.1, 0.9])])[:, None]
        omega = spectrum.omega[np.searchsorted(np.cumsum(spectrum.power), _QUANTILES)]
        rays = Rays.of(setting, spectrum)
        starts, ends, echoes = spectrum.origins, rays.ends, rays.echoes(number)
        offsets = np.linalg.norm(np.delete(ends - rays.starts, axis, axis=1), axis=1)
        # Rays tell too little of a medium that guides or focuses waves.
        gain = max(float(np.linalg.norm(echoes)), 0.5 if setting.is_uniform else 1)
        far_share = np.linalg.norm(echoes[offsets >= offsets.max() / 2]) / np.linalg.norm(echoes)
        spans = np.maximum(ends.max(0) - starts.min(0), starts.max(0) - ends.min(0))
        offset = float(np.linalg.norm(np.delete(spans, axis)))
        gap = sum(np.abs(places[:, axis] - wall).min() for places in (starts, ends))
        reach, outside = material.speeds.fastest.max() * duration, setting.sides[number].outside
        steepest = 1.0 if setting.is_uniform else _GUIDED
        if _between_walls(setting):  # Near its cut-off, a mode creeps along the duct.
            steepest = float(np.clip(gap / reach, 0.05, _GUIDED))
        slope = setting.surfaces.side_slope(end, axis) if setting.surfaces else 0.0
        share, hazards = _dangers(setting, beside, axis, slope)
        return cls(
            size=size,
            degree=degree,
            rate=float(fast.max()) / size,
            wavenumbers=omega * size / speeds,
            slowness=speeds.max() / speeds,
            guide_share=share,
            speed_ratio=float((fast / slow).max()),
            hazards=hazards,
            least_shift=size / np.ptp(setting.box, axis=0).max(),
            offset=min(offset, reach) / size,
            gap=gap / size,
            steepest=steepest,
            gain=gain,
            far_gain=gain * max(float(far_share), 0.3),
            outside=outside,
            slope=slope,
            widest_for_slope=_WIDEST_FOR_A_SLOPE[setting.dim]
            * 2
            * np.pi
            * slow.max()
            / omega[1]
            / size,
            is_heard=not outside
            or bool(setting.case.output.snapshot_interval)
            or gap < 1.2 * reach,
            spectrum=spectrum,
            frequencies=(1 / duration + 1j * spectrum.omega) * size / fast.max(),
        )

    def nominal(self, cells: int, budget: float) -> float:
        """The reflection at which a continuous layer causes just this misfit, or its least."""
        if not self.is_heard:
            return budget
        misfits = self._undamped(cells, _LOGS)
        return math.exp(-_LOGS[np.argmax(misfits <= max(budget, misfits.min()))])

    def shift(self, cells: int, logs: ArrayLike) -> Array:
        """The layer's frequency shift, for each ln(1 / reflection)."""
        share = max((POWER + 1) * self.hazards.least_shift, guide_shift(self.guide_share or 0))
        shares = np.maximum(
            share,
            (self.guide_share is not None) * strong_shift(logs, self.degree, self.speed_ratio),
        )
        return np.asarray(np.maximum(shares * np.divide(logs, 2 * cells), self.least_shift))

    def echo(self, degree: int, cells: int, nominal: Array, budget: float) -> Array:
        """The misfit for each nominal reflection."""
        if not self.is_heard:
            return 0 * nominal
        each, ratio = nominal[:, None, None], self.hazards.backward_ratio
        shift = self.shift(cells, -np.log(each))
        layer = LayerEcho(
            degree, cells, each, self.slowness, self.guide_share, ratio, shift, self.speed_ratio
        )
        k, cosine = self.wavenumbers, self._cosine(cells)
        # Cells have narrow stop bands, at which any layer reflects. That is the mesh's own error.
        beside = [[layer.of_plane_wave(f * k, c) for f in (0.93, 1.07)] for c in (1, cosine)]
        echoes = self.gain * _misfit(np.min(beside, axis=1).max(axis=0))
        echoes = np.maximum(echoes, self._undamped(cells, -np.log(nominal)))
        if cosine < _GRAZING and echoes.min() < 8 * budget:
            grazing = layer.of_point_source(k, self.offset, self._gap(cells))
            echoes = np.maximum(echoes, self.far_gain * _misfit(grazing))
        radians, is_elastic = cells * k[-2:][:1], self.guide_share is not None  # not the P wave's
        sloping = slope_echo(self.slope, radians, each, is_elastic)
        return np.asarray(np.hypot(echoes, _misfit(sloping)))

    def _undamped(self, cells: int, logs: Array) -> Array:
        """The misfit from what a continuous layer returns, for each ln(1 / reflection)."""
        p, logs = self.frequencies, logs[:, None]
        decays = (
            logs
            * (p / (p + self.shift(cells, logs))).real
            * min(self._cosine(cells), self.steepest)
        )
        return np.asarray(self.gain * np.sqrt(np.exp(-2 * decays) @ self.spectrum.low_power))

    def _cosine(self, cells: int) -> float:
        """Of the angle to the normal, for the wall's echo at the farthest receiver."""
        across = self._gap(cells) + 2 * cells
        return across / math.hypot(across, self.offset)

    def _gap(self, cells: int) -> float:
        return self.gap if self.outside else max(self.gap - 2 * cells, 0.0)


def _dangers(
    setting: Setting, beside: Indices, axis: int, slope: float
) -> tuple[float | None, Hazards]:
    """As the layer itself will find them, from the material at some of the survey's points."""
    if setting.material.has_fluid:
        beside = beside[~setting.material.is_fluid(setting.material.values["vs"][beside])]
    if not (setting.is_elastic and len(beside)):
        return None, Hazards()
    values = {key: one[beside] for key, one in setting.material.values.items()}
    medium = setting.material.equation.medium(values, setting.dim)
    ratios = (one.max() / one.min() for one in (medium.inertia, *medium.stiffness.values()))
    hazards = Hazards.of(medium, axis, setting.dim)
    walls = np.maximum(_between_walls(setting), slope_as_plate(slope))
    return float(guide_share(max(ratios) ** 0.5, walls, hazards.anisotropy)), hazards


def _between_walls(setting: Setting) -> bool:
    walls = np.array([side.type != "pml" for side in setting.sides])
    return bool(walls.reshape(-1, 2).all(axis=1).any())


def _misfit(echoes: Array) -> Array:
    """From [nominal, wave speed, frequency], for the worst of the speeds."""
    return np.asarray(np.sqrt(np.nan_to_num(echoes, nan=1.0) ** 2 @ _WEIGHTS).max(axis=1))
