"""Results that are shaped as the material's grids, such as a gradient."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any

import h5py

from wavegc.arrays import Array
from wavegc.errors import InputError
from wavegc.output.files import replacing, require_version, sync
from wavegc.output.journal import UNREADABLE

GRADIENT = "gradient.h5"
GRADIENT_SO_FAR = "gradient-checkpoint.h5"
FORMAT_VERSION = 1


@dataclass(frozen=True)
class GridValues:
    """Sample [i, j] lies at origin + (i, j) * spacing."""

    values: Array
    origin: tuple[float, ...]
    spacing: tuple[float, ...]


def write_grids(path: Path, grids: Mapping[str, GridValues], attributes: Mapping[str, Any]) -> None:
    """One dataset a grid. By way of memory, since HDF5 does not survive a full disk."""
    buffer = BytesIO()
    with h5py.File(buffer, "w", libver="v108") as file:  # which takes large attributes
        file.attrs.update({**attributes, "format_version": FORMAT_VERSION})
        for name, grid in grids.items():
            dataset = file.create_dataset(name, data=grid.values, fletcher32=True)
            dataset.attrs.update({"origin": grid.origin, "spacing": grid.spacing})
    with replacing(path) as partial:
        partial.write_bytes(buffer.getbuffer())
        sync(partial)


def read_grids(path: Path) -> tuple[dict[str, GridValues], dict[str, Any]]:
    """The grids, and the file's attributes."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            require_version(path, int(file.attrs["format_version"]), FORMAT_VERSION)
            grids = {
                name: GridValues(one[()], tuple(one.attrs["origin"]), tuple(one.attrs["spacing"]))
                for name, one in file.items()
            }
            return grids, dict(file.attrs)
    except UNREADABLE as error:
        raise InputError(f"{path} cannot be read ({error}). Remove it, and use --resume.") from None
