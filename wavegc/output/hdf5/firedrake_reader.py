"""Reading checkpoints with Firedrake: the solution in any, and the whole state in version 1."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import firedrake as fd
import numpy as np

from wavegc.arrays import Array, Vector
from wavegc.output.hdf5.cell_index import read_rows

if TYPE_CHECKING:
    from mpi4py import MPI

    from wavegc.model.discretise import Model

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
    path: Path, model: Model, names: Iterable[str]
) -> tuple[dict[str, Vector], dict[str, Array]]:
    """The named fields and the auxiliary states, for a model on the mesh loaded from this file."""
    mesh, auxiliary = model.mesh, {}
    with firedrake_file(path, mesh.comm) as file:
        fields = {name: model.vector(file.load_function(mesh, name)) for name in names}
        if _LAYER_VALUES in file.h5pyfile:
            rows = file.load_function(mesh, _LAYER_ROWS)
            nodes = rows.cell_node_map().values[model.auxiliary_cells["pml"], 0]
            dataset = file.h5pyfile[_LAYER_VALUES]
            auxiliary["pml"] = read_rows(dataset, rows.dat.data_ro[nodes].astype(np.int64))
            dataset.id.close()
    return fields, auxiliary
