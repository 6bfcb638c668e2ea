"""The cheapest cells and degree whose estimated misfit is within a budget."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from wavegc.accuracy.axes import MOST_CELLS, Axis, clocks
from wavegc.accuracy.estimates import Roughness, largest_within, top_frequency
from wavegc.accuracy.layers import typical_cells
from wavegc.accuracy.material.profiles import POWER
from wavegc.accuracy.misfits import SpaceMisfits
from wavegc.accuracy.setting import Setting
from wavegc.arrays import Array
from wavegc.errors import InputError
from wavegc.mesh.faces import divided
from wavegc.mesh.geometry import CellMaps

_DEGREES = range(3, 9)  # A node costs about the same in all of these.
_DEGREES_ON_GIVEN_CELLS, _DEGREES_OF_SIMPLICES = range(2, 13), range(2, 7)
_LANES = 8  # cells along x that leapfrog steps at once
_LAYER_COST = 2  # of a cell, in ordinary ones
_SOURCE_CELLS = np.geomspace(1 / 30, 30, 48)  # over the nearest receiver's offset

# A jump in a wavelet, or in a modulus inside cells, converges so slowly that an accuracy may be out
# of reach. The cost is bounded by so many node updates, or so many times that of the smooth part.
_AFFORDABLE_UPDATES, _AFFORDABLE_FACTOR = 1e11, 100


@dataclass(frozen=True)
class CellLayout:
    """A degree, and cells: between `faces` on a box, or else the Gmsh mesh's, before `refine`."""

    degree: int
    faces: list[Array]
    refine: int
    side_cells: Array  # their sizes after `refine`, as [axis, lower or upper side]
    stable_step: float  # an estimate of leapfrog's, for comparing costs
    nodes: float  # weighted by their cost
    crossing: float = 0.0  # the longest time that a wave takes over a cell
    causes: tuple[tuple[str, float], ...] = ()  # of the misfit

    @property
    def misfit(self) -> float:
        return math.hypot(*(part for _, part in self.causes))

    @property
    def updates(self) -> float:
        """The node updates for a unit of time."""
        return self.nodes / self.stable_step


def cheapest_layout(misfits: SpaceMisfits, budget: float) -> CellLayout:
    """What the case states is kept. If none is within the budget, the best affordable one."""
    setting = misfits.setting
    if setting.gmsh or setting.case.mesh.cells:
        layouts = list((_on_a_gmsh_mesh if setting.gmsh else _on_given_cells)(misfits, budget))
        if (least := min(layout.misfit for layout in layouts)) > budget:
            budget = 1.2 * least
        serving = (layout for layout in layouts if layout.misfit <= budget)
        return min(serving, key=lambda layout: layout.updates)
    options, end = _axis_options(misfits), setting.case.time.end
    layout = _on_a_box(options, budget)
    if layout is None or layout.updates * end > _AFFORDABLE_UPDATES:
        core = replace(misfits, spectra=[spectrum.core() for spectrum in misfits.spectra])
        plain = [[replace(axis[0], misfits=core, roughness=None)] for axis in options]
        smooth = _on_a_box(plain, budget)
        most = max(_AFFORDABLE_UPDATES / end, _AFFORDABLE_FACTOR * smooth.updates if smooth else 0)
        while smooth and budget < 4 and (layout is None or layout.updates > most):
            budget *= 1.5
            layout = _on_a_box(options, budget)
    if layout is None:
        wavelength = 2 * np.pi * setting.material.speeds.slowest.min() / setting.dominant
        raise InputError(
            f"accuracy: the mesh would be far too large. The dominant wave is {wavelength:.3g} "
            f"long, and the box {np.ptp(setting.box, axis=0).max():g}. Check the units of speeds, "
            "lengths and times."
        )
    return layout


def _degrees(setting: Setting, usual: range) -> range:
    space = setting.case.space
    if "degree" in space.model_fields_set or not setting.case.accuracy:
        return range(space.degree, space.degree + 1)
    return _DEGREES_OF_SIMPLICES if setting.is_simplex else usual


def _axis_options(misfits: SpaceMisfits) -> list[list[Axis]]:
    """Three ways to mesh each axis. A flat interface has no face, one, or one at each edge."""
    options = []
    for number, (places, clock) in enumerate(clocks(misfits.setting)):
        profile = misfits.setting.profiles[number]
        inner = [np.empty(0), profile.interfaces.mean(axis=1), profile.interfaces.ravel()]
        fixed, layered = profile.ends, misfits.setting.material.layered
        if layered and number == misfits.setting.dim - 1:
            fixed = layered.levels
        elif fit := misfits.setting.surfaces:
            inner += [np.union1d(faces, fit.kinks(number)) for faces in inner]
        fixed = np.union1d(fixed, profile.floors)
        lists = dict.fromkeys(tuple(np.union1d(fixed, faces)) for faces in inner)
        options.append(
            [
                Axis(misfits, number, places, clock, breaks, profile.roughness(clock, breaks))
                for breaks in map(np.array, lists)
            ]
        )
    return options


def _on_a_box(options: list[list[Axis]], budget: float) -> CellLayout | None:
    misfits, found = options[0][0].misfits, []
    for degree in _degrees(misfits.setting, _DEGREES):
        source_cell = math.inf
        if len(misfits.offsets):
            sizes = _SOURCE_CELLS * misfits.offsets[0]
            source_cell = largest_within(budget / 2, sizes, misfits.near_field(degree, sizes))
        divisions = (
            [
                (axis, x)
                for axis in ways
                if (x := axis.faces(degree, budget, source_cell)) is not None
            ]
            for ways in options
        )
        for pairs in product(*divisions):
            axes, faces = zip(*pairs, strict=True)
            found.append((_box_layout(misfits.setting, degree, list(faces), budget), axes))
    return _judged(*min(found, key=_price)) if found else None


def _price(candidate: tuple[CellLayout, Sequence[Axis]]) -> float:
    """Quadrature displaces a formula's jump inside a cell, so a face on it is worth some cost."""
    layout, axes = candidate
    return layout.updates * (2 if any(axis.cuts_a_jump for axis in axes) else 1)


def _on_given_cells(misfits: SpaceMisfits, budget: float) -> Iterator[CellLayout]:
    setting, mesh = misfits.setting, misfits.setting.case.mesh
    assert mesh.cells is not None
    if max(mesh.cells) > 100 * MOST_CELLS:
        raise InputError(f"mesh.cells: {max(mesh.cells):,} are too many along one axis.")
    axes = []
    for number, (places, clock) in enumerate(clocks(setting)):
        listed = mesh.faces[number] if mesh.faces else ()
        along = np.array(listed) if listed else divided(setting.box[:, number], mesh.cells[number])
        if (layered := setting.material.layered) and number == setting.dim - 1:
            along = layered.row_faces(setting.case, along)
        roughness = setting.profiles[number].roughness(clock, along)
        axes.append(Axis(misfits, number, places, clock, along, roughness))
    for degree in _degrees(setting, _DEGREES_ON_GIVEN_CELLS):
        yield _judged(_box_layout(setting, degree, [axis.breaks for axis in axes], budget), axes)


def _box_layout(setting: Setting, degree: int, faces: list[Array], budget: float) -> CellLayout:
    """With its cost, but not yet its misfit."""
    refine = setting.case.mesh.refine
    sizes = [np.diff(along) / 2**refine for along in faces]
    plain = np.array([len(size) << refine for size in sizes], float)
    whole = plain.copy()
    for number, side in enumerate(setting.sides):
        if side.outside:
            size = sizes[number // 2][-(number % 2)]
            whole[number // 2] += side.width / size if side.width else typical_cells(degree, budget)
    cells = plain.prod() + _LAYER_COST * (whole.prod() - plain.prod())
    cells *= _LANES * math.ceil(whole[0] / _LANES) / whole[0]

    depth = setting.depth_axis
    profile = setting.profiles[depth]
    rows = np.searchsorted(faces[depth][1:-1], (profile.edges[1:] + profile.edges[:-1]) / 2)
    heights = sizes[depth][rows] if len(rows) > 1 else sizes[depth].min()
    if (layered := setting.material.layered) and setting.surfaces:
        thinning = layered.thinning((profile.edges[1:] + profile.edges[:-1]) / 2)
        heights = heights * thinning / setting.surfaces.steepness
    across = sum(size.min() ** -2 for axis, size in enumerate(sizes) if axis != depth)
    rate = (profile.top_speed * np.sqrt(across + heights**-2)).max()
    rate = max(rate, profile.top_speed.min() / sizes[depth].min())
    step = 2 / (top_frequency(degree) * float(rate))
    side_cells = np.array([(size[0], size[-1]) for size in sizes])
    return CellLayout(degree, faces, refine, side_cells, step, cells * degree**setting.dim)


def _judged(layout: CellLayout, axes: Sequence[Axis]) -> CellLayout:
    misfits, parts = axes[0].misfits, 2**layout.refine
    source_cell, along = 0.0, []
    for axis, faces in zip(axes, layout.faces, strict=True):
        along.append((axis.crossing(faces) / parts, axis.roughness))
        cells = np.searchsorted(faces[1:-1], misfits.setting.plain_sources[:, axis.number])
        source_cell = np.diff(faces)[cells].max(initial=source_cell)
    layout = _with_misfit(layout, misfits, along, source_cell / parts)
    if fit := misfits.setting.surfaces:
        columns = enumerate(divided(faces, parts) for faces in layout.faces[:-1])
        gaps = max(fit.misfit(number, faces, layout.degree) for number, faces in columns)
        layout = replace(layout, causes=(*layout.causes, ("surfaces", gaps)))
    return layout


def _with_misfit(
    layout: CellLayout,
    misfits: SpaceMisfits,
    along: Sequence[tuple[float, Roughness | None]],
    source_cell: float,
) -> CellLayout:
    """From the crossing time and the roughness along each axis, of which the worst counts."""
    found = (
        misfits.by_cause(layout.degree, np.array([time]), rough, axis)
        for axis, (time, rough) in enumerate(along)
    )
    worst = max(found, key=lambda causes: float(np.linalg.norm(list(causes.values()))))
    worst["near field"] = misfits.near_field(layout.degree, np.array([source_cell]))
    causes = tuple((cause, float(part[0])) for cause, part in worst.items())
    return replace(layout, crossing=max(time for time, _ in along), causes=causes)


def _on_a_gmsh_mesh(misfits: SpaceMisfits, budget: float) -> Iterator[CellLayout]:
    setting, material, mesh = misfits.setting, misfits.setting.material, misfits.setting.case.mesh
    assert setting.gmsh is not None
    maps = CellMaps.through(setting.gmsh.nodes, setting.gmsh.reference)
    jacobians = maps.jacobians(np.arange(len(maps.nodes)), maps.reference.mean(axis=0)[None])
    edges = np.linalg.svd(jacobians, compute_uv=False)  # [cell, axis], the longest first
    crossings, volumes = edges[:, 0] / material.speeds.slowest, edges.prod(axis=1)
    typical = np.average((crossings / crossings.max()) ** POWER, weights=volumes) ** (1 / POWER)
    at_stations = crossings[material.nearest(np.vstack([setting.sources, setting.receivers]))]
    crossing = float(at_stations.max(initial=typical * crossings.max()))
    source_cell = edges[material.nearest(setting.sources), 0].max(initial=0)
    rate = float((material.speeds.fastest * np.linalg.norm(1 / edges, axis=1)).max())
    side_cells = np.full((setting.dim, 2), np.average(edges[:, 0], weights=volumes))
    clock = np.outer(np.ptp(setting.box, axis=0) * np.mean(1 / material.speeds.slowest), [0, 1])
    roughnesses: list[Roughness | None] = [
        profile.roughness(clock[axis], setting.gmsh.vertices[:, axis])
        for axis, profile in enumerate(setting.profiles)
    ]
    is_fixed = "refine" in mesh.model_fields_set or not setting.case.accuracy
    for refine in [mesh.refine] if is_fixed else range(6 - setting.dim):
        parts, serves = 2**refine, False
        along = [(crossing / parts, one) for one in roughnesses or [None] * setting.dim]
        for degree in _degrees(setting, _DEGREES_ON_GIVEN_CELLS):
            step = 2 / (top_frequency(degree) * rate * parts)
            nodes = len(edges) * (degree * parts) ** setting.dim
            layout = CellLayout(degree, [], refine, side_cells / parts, step, nodes)
            yield (layout := _with_misfit(layout, misfits, along, source_cell / parts))
            serves |= layout.misfit <= budget and degree in _DEGREES
        if serves:
            return
