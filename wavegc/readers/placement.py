"""Where a grid lies, from the coordinates in its file and the origin and spacing in the case.

Keys that name the same points as the file, from either end or in other units, change nothing.
Keys that name other points are believed with a warning, or refused if their meaning is unclear.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from wavegc.errors import InputError
from wavegc.readers.grids.samples import FileAxis, Samples
from wavegc.readers.regular_grid import RegularGrid

_METRES = {
    "m|met(er|re)s?": 1.0,
    "km|kilomet(er|re)s?": 1e3,
    "cm|centimet(er|re)s?": 1e-2,
    "mm|millimet(er|re)s?": 1e-3,
    "ft|feet|foot": 0.3048,
}
_AGREEMENT = 1e-2  # of a step: how far a stated place may be from the file's


@dataclass(frozen=True)
class _Stated:
    """What the case says of one axis."""

    origin: float | None
    spacing: float | None


def placed_grid(
    name: str,
    samples: Samples,
    origin: Sequence[float] | None,
    spacing: Sequence[float] | None,
) -> RegularGrid:
    """The samples at their place. `name` starts each message."""
    dim = len(samples.shape)
    own = samples.axes or (None,) * dim
    if spacing is None:
        _require_own_spacing(name, own)
    axes, doubts = [], list(samples.warnings)
    for k, (axis, count) in enumerate(zip(own, samples.shape, strict=True)):
        stated = _Stated(origin[k] if origin else None, spacing[k] if spacing else None)
        if axis is None:
            assert stated.spacing is not None
            axes.append(FileAxis("xyz"[k], stated.origin or 0.0, stated.spacing))
        elif agreeing := _agreeing(axis, count, stated, is_last=k == dim - 1):
            axes.append(agreeing)
        else:
            axes.append(_overruled(name, axis, count, stated))
            doubts.append(
                f"its own {_extent(axis, count)}, but the stated keys make it run "
                f"{_span(axes[-1], count)}. They are used; remove them to go by the file."
            )
    units = sorted({axis.unit for axis in own if axis and _metres(axis.unit) not in (None, 1)})
    note = ""
    if units and spacing is None:
        note = f"its coordinates are in {units[0]}, and are not converted. {_unit_cure(axes)}"
        # A mesh in metres would lie within such a grid, so no other check would notice.
        doubts += [note] * ((_metres(units[0]) or 1) < 1)
    return RegularGrid(
        name,
        samples.shape,
        tuple(axis.first for axis in axes),
        tuple(axis.step for axis in axes),
        samples.read,
        margin=tuple(0.5 * axis.has_cells + axis.rounding / abs(axis.step) for axis in axes),
        axis_names=tuple(axis.name for axis in axes) if any(own) else (),
        warnings=tuple(f"{name}: {doubt}" for doubt in doubts),
        hints=tuple(dict.fromkeys(filter(None, [*doubts, note]))),
    )


def _require_own_spacing(name: str, own: Sequence[FileAxis | None]) -> None:
    axes = [axis for axis in own if axis]
    if len(axes) < len(own):
        lacking = ", ".join("xyz"[k] for k, axis in enumerate(own) if not axis)
        raise InputError(
            f"{name}: spacing is missing, and the file has no coordinates along {lacking}; "
            f"add spacing = [{', '.join(['dx', 'dy', 'dz'][: len(own)])}] to the grid"
        )
    for axis in axes:
        if axis.unit.startswith("deg"):
            raise InputError(
                f"{name}: its {axis.name} is in degrees, but a mesh is in units of length; "
                "project the grid, or place it with origin and spacing"
            )
    if len({_metres(axis.unit) for axis in axes} - {None}) > 1:
        units = ", ".join(f"{axis.name} in {axis.unit}" for axis in axes if axis.unit)
        raise InputError(f"{name}: its coordinates differ in units ({units}). {_unit_cure(axes)}")


def _metres(unit: str) -> float | None:
    return next((size for names, size in _METRES.items() if re.fullmatch(names, unit)), None)


def _unit_cure(axes: Sequence[FileAxis]) -> str:
    steps = ", ".join(f"{axis.step * (_metres(axis.unit) or 1):.9g}" for axis in axes)
    return f"Give spacing in the mesh's unit: for metres, spacing = [{steps}]."


def _in_each_unit(axis: FileAxis) -> Iterator[FileAxis]:
    yield axis
    if (metres := _metres(axis.unit)) is not None:
        for factor in (metres / size for size in _METRES.values()):
            scaled = {key: factor * getattr(axis, key) for key in ("first", "step", "rounding")}
            yield replace(axis, **scaled)


def _agreeing(axis: FileAxis, count: int, stated: _Stated, is_last: bool) -> FileAxis | None:
    """The file's axis, in the unit of the case, if the stated keys name the same points."""
    origin, spacing = stated.origin, stated.spacing
    if is_last and origin is None and axis.first == 0 and (spacing or 0) < 0 < axis.step:
        return None  # coordinates from 0 up, with a negative spacing, are meant as depths
    for one in _in_each_unit(axis) if spacing else [axis]:
        tolerance = _AGREEMENT * abs(one.step) + 2 * one.rounding
        if spacing and abs(abs(spacing) - abs(one.step)) * (count - 1) > tolerance:
            continue
        ends = [one.first, one.first + (count - 1) * one.step]
        if spacing:
            ends = [ends[spacing * one.step < 0]]
        if origin is None or any(abs(origin - end) <= tolerance for end in ends):
            return one
    return None


def _overruled(name: str, axis: FileAxis, count: int, stated: _Stated) -> FileAxis:
    """The axis with its first sample at the stated origin, where that can only be what is meant."""
    origin = 0.0 if stated.origin is None and axis.first == 0 else stated.origin
    if origin is not None and stated.spacing is not None:
        start = abs(axis.first / axis.step * stated.spacing)
        is_mirror_image = abs(abs(origin) - start) <= _AGREEMENT * abs(stated.spacing)
        if stated.spacing * axis.step > 0 or is_mirror_image:
            return FileAxis(axis.name, origin, stated.spacing, has_cells=axis.has_cells)
    raise InputError(
        f"{name}: its own {_extent(axis, count)}, which the stated origin or spacing contradicts; "
        "remove both. To move or stretch the grid, give both, with a spacing of that sign"
    )


def _span(axis: FileAxis, count: int) -> str:
    last = axis.first + (count - 1) * axis.step
    return f"from {axis.first:.9g} to {last:.9g} in steps of {axis.step:.9g}"


def _extent(axis: FileAxis, count: int) -> str:
    return f"{axis.name} runs {_span(axis, count)}"
