"""The files that hold the snapshots' numbers: one for each grid, and one for each time."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from wavegc.errors import InputError
from wavegc.output.fields.frame import VtkMesh
from wavegc.output.fields.lattice import Floats, Lattice
from wavegc.output.files import require_version
from wavegc.output.hdf5.writer import Datasets, replacing_together, write_datasets
from wavegc.output.journal import UNREADABLE

if TYPE_CHECKING:
    from mpi4py import MPI

FORMAT_VERSION = 1
FOLDER = "fields"
SNAPSHOTS = f"{FOLDER}/snapshot-{'[0-9]' * 7}.h5"
GRIDS = f"{FOLDER}/grid-{'[0-9a-f]' * 16}.h5"


@dataclass(frozen=True)
class StoredFrame:
    """A snapshot on the disk. Its arrays are read when they are asked for."""

    path: Path
    time: float
    grid_name: str

    @classmethod
    def at(cls, path: Path) -> StoredFrame:
        with opened(path) as file:
            return cls(path, float(file.attrs["time"]), file.attrs["grid"].decode())

    @property
    def grid_path(self) -> Path:
        return self.path.with_name(self.grid_name)

    def grid(self) -> VtkMesh:
        with opened(self.grid_path) as file:
            points = file["Points"][:]
            simplex, degree = bool(file.attrs["simplex"]), int(file.attrs["degree"])
            lattice = Lattice(points.shape[1], simplex, degree)
            cells = file["Connectivity"][:].reshape(-1, len(lattice.nodes))
            by_point, by_cell = (
                {name: dataset[:] for name, dataset in file.get(group, {}).items()}
                for group in ("PointData", "CellData")
            )
        return VtkMesh(lattice, points, cells, by_point, by_cell)

    def values(self, quantity: str) -> Floats:
        with opened(self.path) as file:
            return file[quantity][:]


def snapshot_path(folder: Path, number: int) -> Path:
    return folder / FOLDER / f"snapshot-{number:07d}.h5"


def stored_frames(folder: Path) -> list[StoredFrame]:
    """The snapshots in a folder of results, in the order of time."""
    return [StoredFrame.at(path) for path in sorted(folder.glob(SNAPSHOTS))]


def write_grid(folder: Path, grid: VtkMesh, comm: MPI.Intracomm) -> str:
    """Store the ranks' rows of a grid, and return the file's name.

    A resumed run orders the points in another way. A name made from the content keeps it from
    replacing the grid of the earlier snapshots.
    """
    count, width = grid.cells.shape
    first = comm.scan(count) - count
    ends = width * np.arange(first + (comm.rank > 0), first + count + 1)
    index = np.int32 if width * comm.allreduce(count) < 2**31 else np.int64
    blocks = {
        "Points": grid.points,
        "Connectivity": grid.cells.ravel().astype(index, copy=False),
        "Offsets": ends.astype(index),
        "Types": np.full(count, grid.lattice.vtk_type, np.uint8),
        **{f"PointData/{name}": values for name, values in grid.point_material.items()},
        **{f"CellData/{name}": values for name, values in grid.cell_material.items()},
    }
    own = hashlib.sha256()
    for block in blocks.values():
        own.update(np.ascontiguousarray(block).data)
    name = f"grid-{hashlib.sha256(b''.join(comm.allgather(own.digest()))).hexdigest()[:16]}.h5"
    attributes = {
        "format_version": FORMAT_VERSION,
        "simplex": int(grid.lattice.simplex),
        "degree": grid.lattice.degree,
    }
    _write(folder / FOLDER / name, blocks, attributes, comm)
    return name


def write_frame(frame: StoredFrame, fields: Mapping[str, Floats], comm: MPI.Intracomm) -> None:
    """Store the ranks' rows of the fields at one time."""
    attributes = {
        "format_version": FORMAT_VERSION,
        "time": frame.time,
        "grid": np.bytes_(frame.grid_name),
    }
    _write(frame.path, fields, attributes, comm)


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    """A snapshot's or a grid's file, with damage to it reported as the user needs to hear it."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            require_version(path, int(file.attrs["format_version"]), FORMAT_VERSION)
            yield file
    except UNREADABLE:
        raise InputError(
            f"{path} is missing or damaged. Restore it, or remove the snapshots that need it."
        ) from None


def _write(path: Path, datasets: Datasets, attributes: Mapping[str, Any], comm: MPI.Comm) -> None:
    with replacing_together(path, comm) as partial:
        write_datasets(partial, datasets, {"/": attributes}, comm)
