"""The file that ParaView opens: a VTKHDF time series that points to the stored numbers.

Its large arrays are HDF5 virtual datasets, so it is small, and is simply written anew as the
series grows. The layout is that of "VTKHDF format specification" in VTK's documentation.
"""

from __future__ import annotations

import io
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path

import h5py
import numpy as np

from wavegc.output.fields.frame import QUANTITIES
from wavegc.output.fields.store import FOLDER, FORMAT_VERSION, StoredFrame, opened
from wavegc.output.files import replacing

INDEX = "snapshots.vtkhdf"


@dataclass(frozen=True)
class _Source:
    """A dataset in one of the stored files."""

    file: str
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype


def write_index(folder: Path, frames: Sequence[StoredFrame]) -> None:
    """Replace the folder's VTKHDF file by one that lists `frames`. Call it on one rank."""
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        file.attrs["format_version"] = FORMAT_VERSION
        root = file.create_group("VTKHDF")
        root.attrs["Version"] = (2, 0)
        root.attrs["Type"] = np.bytes_("UnstructuredGrid")
        _link_grids(root, frames)
        _link_fields(root, frames)
    with replacing(folder / INDEX) as partial:
        partial.write_bytes(image.getbuffer())


def _link_grids(root: h5py.Group, frames: Sequence[StoredFrame]) -> None:
    """Each grid appears once, and every step names the rows of its own."""
    names = [frame.grid_name for frame in frames]
    grids = [_sources(frames[0].path.with_name(name)) for name in dict.fromkeys(names)]
    parts = np.array([[*dict.fromkeys(names)].index(name) for name in names])
    firsts = {name: _join(root, name, [grid[name] for grid in grids])[parts] for name in grids[0]}
    steps = root.create_group("Steps")
    steps.attrs["NSteps"] = len(frames)
    steps["Values"] = [frame.time for frame in frames]
    steps["PartOffsets"] = parts
    steps["NumberOfParts"] = np.ones_like(parts)
    steps["PointOffsets"] = firsts["Points"]
    steps["CellOffsets"] = firsts["Types"][:, None]
    steps["ConnectivityIdOffsets"] = firsts["Connectivity"][:, None]
    for name in firsts:
        if "/" in name:
            steps[name.replace("/", "Offsets/")] = firsts[name]
    counted = {"Points": "Points", "Cells": "Types", "ConnectivityIds": "Connectivity"}
    for what, name in counted.items():
        root[f"NumberOf{what}"] = [grid[name].shape[0] for grid in grids]


def _link_fields(root: h5py.Group, frames: Sequence[StoredFrame]) -> None:
    first = _sources(frames[0].path)
    for name in QUANTITIES:
        sources = [replace(first[name], file=frame.path.name) for frame in frames]
        root[f"Steps/PointDataOffsets/{name}"] = _join(root, f"PointData/{name}", sources)


def _sources(path: Path) -> dict[str, _Source]:
    with opened(path) as file:
        names: list[str] = []
        file.visit(names.append)
        return {
            name: _Source(path.name, name, dataset.shape, dataset.dtype)
            for name in names
            if isinstance(dataset := file[name], h5py.Dataset)
        }


def _join(root: h5py.Group, name: str, sources: Sequence[_Source]) -> np.ndarray:
    """Stack the sources as one dataset, and return the first row of each.

    VTK's points and vectors have three components: in 2D the third reads as the fill value, 0.
    """
    *firsts, rows = accumulate((source.shape[0] for source in sources), initial=0)
    tail = (3,) * (len(sources[0].shape) - 1)
    whole = h5py.h5s.create_simple((rows, *tail))
    layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    for first, source in zip(firsts, sources, strict=True):
        whole.select_hyperslab((first, 0)[: len(source.shape)], source.shape)
        part = h5py.h5s.create_simple(source.shape)
        layout.set_virtual(whole, f"{FOLDER}/{source.file}".encode(), source.name.encode(), part)
    root.create_dataset(name, (rows, *tail), sources[0].dtype, dcpl=layout, fillvalue=0)
    return np.array(firsts)
