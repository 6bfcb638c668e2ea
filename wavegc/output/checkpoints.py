"""Checkpoints: the state of a run, in a file that Firedrake's CheckpointFile can read too.

They are written and read in parallel, on any number of ranks. docs/formats.md has the layout, and
checksum.py validates a file before it is read.
"""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import firedrake as fd
import h5py
import numpy as np
from mpi4py import MPI

from wavegc.arrays import Array, Indices, Values, Vector
from wavegc.collective import on_root, together
from wavegc.errors import InputError
from wavegc.mesh.domain import MESH_NAME, distribution
from wavegc.model.fluids.coupled import CoupledModel
from wavegc.output.checksum import append_checksum, validation_error
from wavegc.output.files import require_version
from wavegc.output.folder import checkpoint_paths
from wavegc.output.hdf5.cell_index import MeshMismatchError, cell_index, locate, read_rows
from wavegc.output.hdf5.coupled_state import displacements, part_datasets, read_parts
from wavegc.output.hdf5.firedrake_layout import FiredrakeLayout
from wavegc.output.hdf5.firedrake_reader import firedrake_file, read_version_1
from wavegc.output.hdf5.writer import LazyRows, replacing_together, write_datasets
from wavegc.output.journal import JournalPosition
from wavegc.solvers.core.slab import State

if TYPE_CHECKING:
    from wavegc.case.schema import Case
    from wavegc.model.discretise import Model

FORMAT_VERSION = 2
RECORD = "wavegc/record"
FIELDS = "wavegc/fields"
AUXILIARY = "wavegc/auxiliary"
SERIES = "wavegc/series"


@dataclass(frozen=True)
class RunTotals:
    """The running totals of a run since t = 0, and its place in each output."""

    initial_energy: float
    iterations: int = 0
    seconds: dict[str, float] = field(default_factory=dict)
    errors: dict[str, float] = field(default_factory=dict)
    tables: dict[str, JournalPosition] = field(default_factory=dict)
    snapshots: int = 0
    trace_filters: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class CheckpointRecord:
    """What a checkpoint holds besides vectors. `files` has a fingerprint for each input file."""

    case: dict[str, Any]
    files: dict[str, str]
    time: float
    steps: int
    rejected: int
    fields: list[str]
    scalars: dict[str, float]
    tally: RunTotals  # The fields' names are the keys of the stored JSON.


@dataclass(frozen=True)
class StoredSolution:
    """The solution in a checkpoint, as Firedrake Functions, and the resolved case."""

    time: float
    u: fd.Function
    v: fd.Function
    case: dict[str, Any]


def write_checkpoint(
    path: Path, model: Model, state: State, files: dict[str, str], tally: RunTotals
) -> None:
    """The file appears whole, with its checksum, or not at all. Fields are fetched one by one."""
    comm = model.mesh.comm
    scalars = {name: float(value) for name, value in state.scalars.items()}
    place = float(state.time), int(state.steps), int(state.rejected)
    record = CheckpointRecord(
        model.case.resolved(), files, *place, list(state.fields), scalars, tally
    )
    text = json.dumps(asdict(record)).encode() if comm.rank == 0 else b""
    fields = state.fields
    datasets: dict[str, Values | LazyRows] = {RECORD: np.frombuffer(text, np.uint8)}
    if isinstance(model, CoupledModel):
        fields, datasets = displacements(model, state), datasets | part_datasets(model, state)
    layout = FiredrakeLayout(model.space, fields)
    datasets |= layout.datasets | cell_index(model.space)
    for name, cells in model.auxiliary_cells.items():
        if name in state.auxiliary:
            datasets |= _auxiliary_datasets(name, state.auxiliary[name], cells, model.mesh)
    for name, values in state.series.items():
        datasets[f"{SERIES}/{name}"] = values if comm.rank == 0 else values[:0]
    layout.attributes["/"]["format_version"] = FORMAT_VERSION
    layout.attributes[FIELDS] = dict(layout.vectors)
    with replacing_together(path, comm) as partial:
        write_datasets(partial, datasets, layout.attributes, comm)
        append_checksum(partial, comm)


def read_record(path: Path, comm: MPI.Comm) -> CheckpointRecord:
    """The record of a checkpoint that has passed `validation_error`."""
    record = json.loads(on_root(comm, lambda: _record_text(path)))
    tally = record.pop("tally")
    tables = {name: JournalPosition(**mark) for name, mark in tally.pop("tables").items()}
    return CheckpointRecord(**record, tally=RunTotals(**tally, tables=tables))


def load_mesh(path: Path, case: Case, comm: MPI.Comm) -> fd.MeshGeometry | None:
    """The stored mesh, if the state can be loaded on no other, as in version 1. Otherwise None."""
    if _version(path, comm) > 1:
        return None
    with firedrake_file(path, comm) as file:
        return file.load_mesh(MESH_NAME, distribution_parameters=distribution(case))


def load_state(path: Path, record: CheckpointRecord, model: Model) -> State:
    """The state to go on from. The model must be on the mesh of `load_mesh`, if that gave one."""
    read = read_version_1 if _version(path, model.mesh.comm) == 1 else _read_version_2
    fields, auxiliary = read(path, model, record.fields)
    series = on_root(model.mesh.comm, lambda: _read_series(path))
    place = record.time, record.steps, record.rejected
    return State(*place, fields, record.scalars, auxiliary, series)


def latest_fields(folder: Path, comm: MPI.Comm) -> StoredSolution:
    """The solution in the folder's newest valid checkpoint."""
    path = next(
        (path for path in checkpoint_paths(folder) if not validation_error(path, comm)), None
    )
    if path is None:
        raise InputError(f"{folder} holds no sound checkpoint. Wait for the run to write one.")
    record = read_record(path, comm)
    with firedrake_file(path, comm) as file:
        mesh = file.load_mesh(MESH_NAME)
        u, v = (file.load_function(mesh, name) for name in "uv")
    return StoredSolution(record.time, u, v, record.case)


def _version(path: Path, comm: MPI.Comm) -> int:
    def read() -> int:
        with h5py.File(path, "r", locking=False) as file:
            return int(file.attrs["format_version"])

    return on_root(comm, read)


def _record_text(path: Path) -> bytes:
    with h5py.File(path, "r", locking=False) as file:
        require_version(path, int(file.attrs["format_version"]), FORMAT_VERSION)
        return bytes(file[RECORD][:])


def _read_version_2(
    path: Path, model: Model, names: Iterable[str]
) -> tuple[dict[str, Vector], dict[str, Array]]:
    """The named fields and all auxiliary states. Each rank reads its own rows."""
    try:
        with together(model.mesh.comm), h5py.File(path, "r", locking=False) as file:
            cells, nodes = locate(file, model.space)
            if isinstance(model, CoupledModel):
                fields, auxiliary = read_parts(file, model, names)
            else:
                stored, block = file[FIELDS].attrs, model.space.block_size
                fields = {name: read_rows(file[stored[name]], nodes, block) for name in names}
                auxiliary = {}
            auxiliary |= {
                name: _read_auxiliary(group, cells[model.auxiliary_cells[name]])
                for name, group in file.get(AUXILIARY, {}).items()
            }
    except MeshMismatchError:
        raise InputError(
            f"{path} was written on another mesh than this case gives now. Resume with the "
            "version of wavegc that summary.json names, or start again with --overwrite."
        ) from None
    return fields, auxiliary


def _read_series(path: Path) -> dict[str, Array]:
    with h5py.File(path, "r", locking=False) as file:
        return {name: dataset[()] for name, dataset in file.get(SERIES, {}).items()}


def _auxiliary_datasets(name: str, values: Array, cells: Indices, mesh: Any) -> dict[str, Values]:
    """A state that has a row of `values` for each of `cells`; and each cell's row, or -1."""
    rows = np.full(mesh.cell_set.size, -1)
    rows[cells] = (mesh.comm.exscan(len(cells)) or 0) + np.arange(len(cells))
    return {f"{AUXILIARY}/{name}/values": values, f"{AUXILIARY}/{name}/rows": rows}


def _read_auxiliary(group: h5py.Group, stored_cells: Indices) -> Array:
    rows = read_rows(group["rows"], stored_cells)
    if np.any(rows < 0):
        raise MeshMismatchError
    return read_rows(group["values"], rows)
