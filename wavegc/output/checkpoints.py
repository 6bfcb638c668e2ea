"""Checkpoints: Firedrake's CheckpointFile with the mesh and the state, our record, and a seal.

They are written and read in parallel, on any number of ranks. docs/formats.md has the layout.
"""

from __future__ import annotations

import json
import os
from contextlib import nullcontext, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import firedrake as fd
import h5py
import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc

from wavegc.collective import on_root
from wavegc.errors import InputError
from wavegc.mesh.domain import MESH_NAME, distribution
from wavegc.output.files import aside, require_room, require_version, sync, writing
from wavegc.output.folder import checkpoint_paths
from wavegc.output.journal import JournalPosition
from wavegc.output.seal import damage, seal
from wavegc.output.watchdog import watched
from wavegc.solvers.core.slab import State

if TYPE_CHECKING:
    from wavegc.case.schema import Case
    from wavegc.model.discretise import Model

FORMAT_VERSION = 1
RECORD = "wavegc/record"
MEMORY = "wavegc/memory"
MEMORY_ROW = "memory_row"

SPARE_BYTES = 256 << 10
BYTES_A_MESH_POINT = 120  # Cones, labels, coordinates and sections, with room to spare.


@dataclass(frozen=True)
class RunTotals:
    """The running totals of a run since t = 0, and its place in each output."""

    initial_energy: float
    iterations: int = 0
    seconds: dict[str, float] = field(default_factory=dict)
    errors: dict[str, float] = field(default_factory=dict)
    tables: dict[str, JournalPosition] = field(default_factory=dict)
    snapshots: int = 0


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
    tally: RunTotals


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
    """Write aside, seal, sync and rename."""
    comm = model.mesh.comm
    scalars = {name: float(value) for name, value in state.scalars.items()}
    place = float(state.time), int(state.steps), int(state.rejected)
    record = CheckpointRecord(
        model.case.resolved(), files, *place, list(state.fields), scalars, tally
    )
    # Clocks differ between the ranks, and HDF5 needs the same size from all.
    text = comm.bcast(json.dumps(asdict(record)).encode())
    size = comm.allreduce(_local_bytes(model, state)) + len(text) + SPARE_BYTES
    partial = aside(path)
    with writing(path):
        on_root(comm, lambda: _require_room(partial, size))
        try:
            with watched(path) if comm.size > 1 and comm.rank == 0 else nullcontext():
                _write(partial, model, state, text)
        except Exception:
            _require_room(partial, size)  # HDF5 does not say so if the disk is the cause.
            raise
        # If the disk has filled meanwhile, MPI-IO may have dropped a write without a word.
        on_root(comm, lambda: _require_room(partial, SPARE_BYTES // 4))
        seal(partial, comm)
        on_root(comm, lambda: sync(partial.replace(path).parent))
    # In parallel, PETSc frees what Python has dropped only when asked.
    PETSc.garbage_cleanup(comm)


def read_record(path: Path, comm: MPI.Comm) -> CheckpointRecord:
    """The record of a checkpoint whose seal has been checked."""
    record = json.loads(on_root(comm, lambda: _record_text(path)))
    tally = record.pop("tally")
    tables = {name: JournalPosition(**mark) for name, mark in tally.pop("tables").items()}
    return CheckpointRecord(**record, tally=RunTotals(**tally, tables=tables))


def load_mesh(path: Path, case: Case, comm: MPI.Comm) -> fd.MeshGeometry:
    """The checkpoint's mesh, distributed over `comm`. Its state can be loaded on no other."""
    file = fd.CheckpointFile(str(path), "r", comm=comm)
    mesh = file.load_mesh(MESH_NAME, distribution_parameters=distribution(case))
    file.close()
    return mesh


def load_state(path: Path, record: CheckpointRecord, model: Model) -> State:
    """The state to go on from, for a model on the mesh that `load_mesh` gave."""
    file = fd.CheckpointFile(str(path), "r", comm=model.mesh.comm)
    fields = {name: model.vector(file.load_function(model.mesh, name)) for name in record.fields}
    memory = _load_memory(file, model) if MEMORY in file.h5pyfile else None
    file.close()
    return State(record.time, record.steps, record.rejected, fields, record.scalars, memory)


def latest_fields(folder: Path, comm: MPI.Comm) -> StoredSolution:
    """The solution in the folder's newest sound checkpoint."""
    path = next((path for path in checkpoint_paths(folder) if not damage(path, comm)), None)
    if path is None:
        raise InputError(f"{folder} holds no sound checkpoint. Wait for the run to write one.")
    record = read_record(path, comm)
    with fd.CheckpointFile(str(path), "r", comm=comm) as file:
        mesh = file.load_mesh(MESH_NAME)
        u, v = (file.load_function(mesh, name) for name in "uv")
    return StoredSolution(record.time, u, v, record.case)


def _record_text(path: Path) -> bytes:
    with h5py.File(path, "r", locking=False) as file:
        require_version(path, int(file.attrs["format_version"]), FORMAT_VERSION)
        return bytes(file[RECORD][:])


def _write(path: Path, model: Model, state: State, record: bytes) -> None:
    # No `with`: closing is collective, so a rank that has failed alone would wait for ever.
    file = fd.CheckpointFile(str(path), "w", comm=model.mesh.comm)
    file.save_mesh(model.mesh)
    for name, vector in state.fields.items():
        file.save_function(model.function(vector, name))
    if state.memory is not None:
        _save_memory(file, model, state.memory)
    file.set_attr("/", "format_version", FORMAT_VERSION)
    dataset = file.h5pyfile.create_dataset(RECORD, (len(record),), np.uint8)
    if model.mesh.comm.rank == 0:
        dataset[:] = np.frombuffer(record, np.uint8)
    dataset.id.close()
    file.close()


def _save_memory(file: fd.CheckpointFile, model: Model, memory: NDArray[np.float64]) -> None:
    """Store the layers' rows in the order of the ranks, and in each cell the number of its row."""
    comm = model.mesh.comm
    first = comm.exscan(len(memory)) or 0
    rows = fd.Function(fd.FunctionSpace(model.mesh, "DG", 0), name=MEMORY_ROW)
    rows.dat.data[:] = -1
    rows.dat.data[_layer_nodes(rows, model)] = first + np.arange(len(memory))
    file.save_function(rows)
    shape = comm.allreduce(len(memory)), memory.shape[1]
    dataset = file.h5pyfile.create_dataset(MEMORY, shape, memory.dtype)
    if len(memory):
        dataset[first : first + len(memory)] = memory
    dataset.id.close()


def _load_memory(file: fd.CheckpointFile, model: Model) -> NDArray[np.float64]:
    rows = file.load_function(model.mesh, MEMORY_ROW)
    dataset = file.h5pyfile[MEMORY]
    memory = np.empty((len(model.layer_cells), dataset.shape[1]), dataset.dtype)
    for cell, row in enumerate(rows.dat.data_ro[_layer_nodes(rows, model)]):
        memory[cell] = dataset[int(row)]
    dataset.id.close()
    return memory


def _layer_nodes(rows: fd.Function, model: Model) -> NDArray[np.int32]:
    return rows.cell_node_map().values[model.layer_cells, 0]


def _local_bytes(model: Model, state: State) -> int:
    """An upper estimate of this rank's share of a checkpoint."""
    arrays = [*state.fields.values(), model.mesh.coordinates.dat.data_ro]
    arrays += [] if state.memory is None else [state.memory]
    points = model.mesh.topology_dm.getChart()[1]
    return int(sum(array.nbytes for array in arrays) + BYTES_A_MESH_POINT * points)


def _require_room(partial: Path, size: int) -> None:
    try:
        require_room(partial, size)
    except OSError:
        with suppress(OSError):
            os.truncate(partial, 0)  # Its room comes free even if HDF5 still has it open.
            partial.unlink()
        raise
