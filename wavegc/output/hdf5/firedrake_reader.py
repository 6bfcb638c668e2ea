"""Reading checkpoints with Firedrake: the solution in any, and the whole state in version 1."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import firedrake as fd
import numpy as np

from wavegc.arrays import Array, Indices, Vector
from wavegc.output.hdf5.cell_index import read_rows
from wavegc.space.assembly import to_vector

if TYPE_CHECKING:
    from mpi4py import MPI

# Version 1 has one auxiliary state, the matched layers', and a function with each cell's row in it.
_LAYER_VALUES = "wavegc/memory"
_LAYER_ROWS = "memory_row"


@contextmanager
def firedrake_file(path: Path, comm: MPI.Comm) -> Iterator[fd.CheckpointFile]:
    """The file, open for reading on all ranks."""
    with chdir(path.parent):  # Open MPI's MPI-IO fails on a name of 245 characters or more.
        file = fd.CheckpointFile(path.name, "r", comm=comm)
    yield file
    file.close()  # Not after a failure: this is collective, and a rank may have failed alone.


def read_version_1(
    path: Path, mesh: Any, names: Iterable[str], layer_cells: Indices
) -> tuple[dict[str, Vector], Array | None]:
    """The fields, and the matched layers' variables if any, on the mesh loaded from this file."""
    with firedrake_file(path, mesh.comm) as file:
        fields = {name: to_vector(file.load_function(mesh, name)) for name in names}
        if _LAYER_VALUES not in file.h5pyfile:
            return fields, None
        rows = file.load_function(mesh, _LAYER_ROWS)
        own = rows.dat.data_ro[rows.cell_node_map().values[layer_cells, 0]].astype(np.int64)
        dataset = file.h5pyfile[_LAYER_VALUES]
        values = read_rows(dataset, own)
        dataset.id.close()
    return fields, values
