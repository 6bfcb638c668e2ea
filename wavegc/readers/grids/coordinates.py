"""The coordinates in a file: which axis each one is, and its first value and step."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wavegc.arrays import Values
from wavegc.readers.grids.samples import FileAxis, GridFile, Samples

_AXIS_NAMES = (
    "x|distance|offset|range|easting|east|lon|longitude",
    "y|northing|north|lat|latitude",
    "z|depths?|elevation|elev|height|altitude",
)
_AROUND_NAME = (
    r"(?:n|dim|grid|projection|utm|pos)?(?:{})(?:c|s|dim|axis|pos|position|coords?|coordinates?)?"
)
_UNIT = re.compile(r"\s*[(\[](?:in )?(.*?)[)\]]|(?:[_ /,]+|[_ ]in[_ ])([kcm]?m|ft|feet)$")
_UNEVEN = 1e-3  # of a step: what a coordinate may be off, besides its rounding


@dataclass(frozen=True)
class Coordinate:
    """An axis of a stored array, as its file describes it."""

    name: str
    axis: int | None  # 0, 1 or 2 for x, y or z; None if the name does not say
    values: Values | None = None
    points_down: bool = False
    unit: str = ""
    rounding: float = 0.0
    has_cells: bool = False

    @classmethod
    def named(cls, title: str) -> Coordinate:
        """What a title such as "X", "easting_m" or "Depth (km)" says."""
        name, unit = split_unit(title)
        word = re.sub(r"[\W_]", "", name.lower())
        matches = (re.fullmatch(_AROUND_NAME.format(names), word) for names in _AXIS_NAMES)
        axis = next((axis for axis, match in enumerate(matches) if match), None)
        if re.fullmatch("lon|longitude|lat|latitude", word):
            unit = unit or "degrees"
        if "depth" in name.lower() and axis is None:  # as in z_depth or depth_below_sea_level
            axis = 2
        return cls(name, axis, points_down="depth" in word, unit=unit)


def split_unit(title: str) -> tuple[str, str]:
    """The name and the unit in a title such as "vp (m/s)" or "x_km"."""
    found = _UNIT.search(title.lower())
    return (title[: found.start()], found[1] or found[2] or "") if found else (title, "")


def arranged(grid: GridFile, samples: Samples, coordinates: Sequence[Coordinate]) -> Samples:
    """The samples with their axes in the order x, y, z, and with the place of each axis."""
    kept = samples.essential_axes(grid.dim)
    names = ", ".join(f"{coordinates[i].name} ({samples.shape[i]})" for i in kept)
    if len(kept) != grid.dim:
        raise grid.mistake(
            f"its axes are {names}, but the grid must be {grid.dim}D; "
            "save one slice of it, or choose other values with dataset"
        )
    axes = _axis_numbers([coordinates[i].axis for i in kept])
    if axes is None:
        raise grid.mistake(f"two of its axes {names} point the same way; name them x, y and z")
    order = [i for _, i in sorted(zip(axes, kept, strict=True))]
    result = samples.transposed(order)
    if sum(coordinates[i].axis is None for i in kept) > 1 and any(
        coordinates[i].values is not None for i in kept
    ):
        taken = ", ".join(f"{coordinates[i].name} as {'xyz'[k]}" for k, i in enumerate(order))
        doubt = f"its axes are not named x, y, z or depth. Taking {taken}; rename them if not."
        result = replace(result, warnings=(*result.warnings, doubt))
    places = (file_axis(grid, coordinates[i], "xyz"[k]) for k, i in enumerate(order))
    return replace(result, axes=tuple(places))


def _axis_numbers(axes: list[int | None]) -> list[int] | None:
    """Axes with unknown names take the free numbers in turn."""
    known = [axis for axis in axes if axis is not None]
    if len(set(known)) < len(known):
        return None
    free = (axis for axis in range(3) if axis not in known)
    return [next(free) if axis is None else axis for axis in axes]


def file_axis(grid: GridFile, coordinate: Coordinate, mesh_name: str) -> FileAxis | None:
    """None if it has no values, or only one. They must be evenly spaced."""
    stored, name = coordinate.values, coordinate.name
    if stored is None or len(stored) < 2:
        return None
    values = stored.astype(float)
    for i in np.flatnonzero(~np.isfinite(values))[:1]:
        raise grid.mistake(f"entry {i} of its coordinate {name} has no value; write it anew")
    # By way of the shortest decimals, so that 0.7 in single precision stays 0.7.
    first, last = float(str(stored[0])), float(str(stored[-1]))
    step = (last - first) / (len(values) - 1)
    rounding = coordinate.rounding
    if stored.dtype.kind == "f":
        rounding += 2 * float(np.spacing(np.abs(stored).max()))
    rounding = min(rounding, abs(step) / 4)
    distance = np.abs(values - first - step * np.arange(len(values))).max()
    if not step or distance > _UNEVEN * abs(step) + rounding:
        gaps = np.diff(values)
        usual = np.sort(gaps)[(len(gaps) - 1) // 2]
        i = int(np.argmax(np.abs(gaps - usual)))
        raise grid.mistake(
            f"its {name} is not evenly spaced: {values[i]:.9g} is followed by {values[i + 1]:.9g}, "
            f"where the usual step is {usual:.9g}; add what is missing, or resample it onto a "
            "regular grid"
        )
    if coordinate.points_down:
        name, first, step = mesh_name, 0.0 - first, -step
    return FileAxis(name, first + 0.0, step, coordinate.unit, rounding, coordinate.has_cells)
