"""Warnings about a case that is valid, but will probably not give what its author wants."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from wavegc.arrays import Array
from wavegc.case.checks import entries
from wavegc.case.grids import Grid
from wavegc.case.schema import Case
from wavegc.case.sources import SampledWavelet, Source
from wavegc.case.stations import receivers, source_positions
from wavegc.case.surfaces import HeightGrid
from wavegc.case.wavelets import wavelet
from wavegc.check.boundaries import mesh_groups, points_on_fixed_sides
from wavegc.check.fluids import cut_cells
from wavegc.check.resolution import TOLERABLE, Resolution
from wavegc.mesh.geometry import CellMaps
from wavegc.model.discretise import Model
from wavegc.model.spectrum import distinct_wavelets, jumps, sample_times
from wavegc.space.pml.damping import LayerDamping
from wavegc.space.pml.reflection import slope_echo

_CUT_OFF = 2e-3  # of the peak; a Ricker wavelet is below this one period before its peak
_LAYER_CELLS, _LAYER_POINTS = 2, 6  # the least across a matched layer
_LOUD_ECHO = 0.02  # the misfit from which a slope in a matched layer gets a warning
_WIDE_GAP = 0.01  # of the dominant wavelength, between a surface and the cells' faces
_MOST_SHOWN = 3  # warnings of one kind


def warnings(model: Model) -> list[str]:
    """Each names a key, what looks wrong, and a cure. Collective, and the same on all ranks."""
    return general_warnings(model) + misplaced_points(model)


def misplaced_points(model: Model) -> list[str]:
    """The warnings that depend on where the sources and receivers stand. Collective."""
    kinds = _points_in_layers(model), points_on_fixed_sides(model)
    return [text for kind in kinds for text in first_few(list(kind))]


def general_warnings(model: Model) -> list[str]:
    """Those that hold for every shot of a survey. Collective."""
    resolution = Resolution.of(model)
    kinds = (
        _units(resolution, float(np.ptp(model.domain.bounds, axis=0).max())),
        _grids(model.case, model.domain.bounds.shape[1]),
        mesh_groups(model.case, model.domain),
        _wavelets(model.case),
        _under_resolution(resolution),
        cut_cells(model, resolution),
        _thin_layers(model, model.layer) if model.layer else (),
        _slopes_in_layers(model, resolution),
        _surfaces(model, resolution),
    )
    return [text for kind in kinds for text in first_few(list(kind))]


def first_few(texts: list[str]) -> list[str]:
    """Of many warnings of one kind. The last says how many are left out."""
    if len(texts) <= _MOST_SHOWN + 1:
        return texts
    *first, last = texts[:_MOST_SHOWN]
    return [*first, f"{last} ({len(texts) - _MOST_SHOWN} more like this.)"]


def _units(resolution: Resolution, extent: float) -> Iterator[str]:
    slowest, fastest, band = resolution.slowest, resolution.fastest, resolution.band
    reach = fastest * resolution.case.time.end
    if fastest < 20 and extent >= 100 and reach < extent / 20:
        yield (
            f"material: speeds up to {fastest:g} look like km/s on a mesh in metres. Waves would "
            f"travel {reach:.3g} in the whole run, and the mesh is {extent:g} long. Multiply them "
            "by 1000, for a grid with scale = 1000."
        )
    elif slowest > 100 and band and slowest / band.highest > 30 * extent:
        yield (
            f"material: speeds from {slowest:g} look like m/s on a mesh in kilometres. The "
            f"shortest wave is {slowest / band.highest:.3g} long, and the mesh {extent:g}. "
            "Give both in one unit."
        )


def _under_resolution(resolution: Resolution) -> Iterator[str]:
    case, band = resolution.case, resolution.band
    if band is None or case.exact:  # With [exact], the run measures its own error.
        return
    f = band.highest
    points, needed = resolution.points_a_wavelength(f), resolution.points_needed(TOLERABLE)
    if points < needed and not case.accuracy:  # which has warnings of its own
        yield (
            f"mesh: too few points a wavelength: {points:.2g} at frequency {f:.3g}, where degree "
            f"{case.space.degree} needs {needed:.2g}. Use cells of "
            f"{resolution.good_cell_size(f):g} where the material is slowest, "
            "or raise space.degree."
        )
    if case.time.is_galerkin and case.time.tolerance is None and not case.accuracy:
        yield from _too_long_steps(resolution, f)
    table = case.receivers
    if (table.positions or table.file or table.lines) and table.interval * band.dominant > 1 / 3:
        yield (
            f"receivers.interval: samples {table.interval:g} apart alias the traces. "
            f"Use {0.25 / f:.1g}; it does not change the step."
        )


def _too_long_steps(resolution: Resolution, f: float) -> Iterator[str]:
    time = resolution.case.time
    steps, needed = resolution.steps_a_period(f), resolution.steps_needed(TOLERABLE)
    if steps < needed:
        yield (
            f"time.{'nodes' if time.nodes else 'step'}: too few steps a period: {steps:.2g} "
            f"at frequency {f:.3g}, where {time.scheme} needs {needed:.2g}. Use steps of "
            f"{resolution.good_step(f):g}, or a scheme of a higher degree."
        )


def _grids(case: Case, dim: int) -> Iterator[str]:
    for key, value in entries(case):
        if isinstance(value, Grid):
            grid = value.load(dim - isinstance(value, HeightGrid))
            yield from (f"{key}: {problem}" for problem in grid.warnings)


def _wavelets(case: Case) -> Iterator[str]:
    run = sample_times(case)
    for number, source in distinct_wavelets(case).items():
        if source.wavelet != "ricker" and source.frequency is not None:
            yield f"source.{number}.frequency: only a Ricker wavelet uses it. Remove it."
        if problem := _start_problem(source, run):
            yield f"source.{number}: {problem}"
        for word, (time, share) in jumps(source, case.time.end).items():
            if time > 0:  # A jump at t = 0 has just had its warning.
                yield (
                    f"source.{number}: the wavelet {word} far from zero, at {100 * share:.3g} % "
                    f"of its peak, and is zero beyond its samples. The jump at t = {time:.6g} "
                    "excites ripples. Taper the samples to zero, or extend them over the whole run."
                )


def _start_problem(source: Source, run: Array) -> str | None:
    """A warning if the wavelet is undefined, is cut off at t = 0, or is zero during the run."""
    delay, signal = source.delay or 0.0, wavelet(source)
    if isinstance(source.wavelet, SampledWavelet):
        times = source.wavelet.samples()[0] + delay
        cure = f"Set delay = {delay - times[0]:.6g}." if times[0] < 0 else "Let it rise from zero."
    elif source.wavelet == "ricker" and source.frequency:
        times = delay + np.linspace(-3, 3, 601) / source.frequency
        cure = f"Set delay = {1.5 / source.frequency:.3g} or more."
    else:
        times, cure = run, "Let it rise from zero."
    times = np.append(times, [0.0, run[-1]])
    sizes = np.abs(signal(times, 0))
    if len(undefined := times[~np.isfinite(sizes)]):
        return (
            f"the wavelet has no finite value at t = {undefined.min():.3g}, so the run will fail "
            "there. Guard it with where(condition, a, b)."
        )
    peak, early = sizes.max(), sizes[times <= 0].max()
    if early > _CUT_OFF * peak:
        return (
            f"the wavelet is cut off at t = 0, having reached {100 * early / peak:.3g} % of its "
            f"peak. The jump excites waves that no mesh resolves. {cure}"
        )
    if sizes[times <= run[-1]].max() <= _CUT_OFF * peak:
        return "the wavelet is silent until time.end. Check its delay, and the unit of time."
    return None


def _points_in_layers(model: Model) -> Iterator[str]:
    layer, case = model.layer, model.case
    if layer is None:
        return
    for number, position in source_positions(case).items():
        if layer.damping(position).any():
            yield (
                f"source.{number}.position: it lies inside a matched layer (pml), which absorbs "
                "its waves at once. The layers are within the mesh: move it, or enlarge the mesh."
            )
    stations = receivers(case, model.mesh.geometric_dimension)
    inside = np.flatnonzero(layer.damping(stations.positions).any(axis=1))
    if len(inside):
        yield (
            f"receivers: a matched layer (pml) holds {len(inside)} of them, first "
            f"{stations.names[inside[0]]!r}. "
            "What they record is not physical: move them, or enlarge the mesh."
        )


def _slopes_in_layers(model: Model, resolution: Resolution) -> Iterator[str]:
    shape, layer, band = model.domain.shape, model.layer, resolution.band
    if shape is None or layer is None or band is None or model.case.accuracy:
        return
    wavenumber = 2 * np.pi * band.dominant / resolution.slowest
    for side, axis in np.argwhere(layer.widths[:, :-1]):
        slope, width = shape.strata.side_slopes[side, axis], layer.widths[side, axis]
        reflection = np.exp(-2 * layer.strengths[side, axis] * width / resolution.fastest)
        echo = slope_echo(slope, wavenumber * width, reflection, model.equation.is_vector)
        if echo > _LOUD_ECHO:
            yield (
                f"boundary: a surface runs into the matched layer (pml) at {'xyz'[axis]}"
                f"{('min', 'max')[side]} at {np.degrees(np.arctan(slope)):.2g}°, and about "
                f"{100 * echo:.0f} % of a wave along it returns. Widen the layer."
            )


def _surfaces(model: Model, resolution: Resolution) -> Iterator[str]:
    shape, band = model.domain.shape, resolution.band
    if shape is None or band is None or model.case.accuracy:
        return
    for surface, gap in zip(shape.strata.surfaces, shape.gaps, strict=True):
        if gap > _WIDE_GAP * resolution.slowest / band.dominant:
            yield (
                f"{surface.key}: the cells' faces lie up to {gap:.2g} from it. Use more cells "
                "across, put mesh.faces on its kinks, or smooth it."
            )


def _thin_layers(model: Model, layer: LayerDamping) -> Iterator[str]:
    nodes, comm = CellMaps.of(model.mesh).nodes, model.mesh.comm
    needed = max(_LAYER_CELLS, _LAYER_POINTS / model.case.space.degree)
    thin: dict[str, list[str]] = {}
    for side, axis in np.argwhere(layer.widths):
        width, along = layer.widths[side, axis], nodes[..., axis]
        reached = np.abs(along - layer.bounds[side, axis]).min(axis=1) < width / 2
        total, count = comm.allreduce(np.array([np.ptp(along[reached], 1).sum(), reached.sum()]))
        size = total / count
        if width < 0.99 * needed * size:
            text = (
                f"is thin, {width / size:.2g} cells wide, and will reflect. "
                f"Use width = {max(3, needed) * size:.3g}."
            )
            thin.setdefault(text, []).append("xyz"[axis] + ("min", "max")[side])
    for text, sides in thin.items():
        yield f"boundary: the matched layer (pml) at {', '.join(sorted(sides))} {text}"
