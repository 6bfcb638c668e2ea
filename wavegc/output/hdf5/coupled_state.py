"""The state of a solid and a fluid in a checkpoint: each part's rows, with its own cell index."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import partial

import h5py
import numpy as np

from wavegc.arrays import Array, Indices, Values, Vector
from wavegc.model.fluids.coupled import CoupledModel
from wavegc.model.model import Model
from wavegc.output.hdf5.cell_index import cell_index, locate, read_rows
from wavegc.output.hdf5.writer import LazyRows
from wavegc.solvers.core.slab import State
from wavegc.solvers.coupled.system import INTERFACE
from wavegc.solvers.explicit.slab import OnDemand

PARTS = "wavegc/parts"


def displacements(model: CoupledModel, state: State) -> Mapping[str, Vector]:
    """u and v in the model's discontinuous space, for readers. A resumed run does not use them."""

    def shown(name: str) -> Vector:
        return model.vector(model.function(state.fields[name]))

    return OnDemand({name: partial(shown, name) for name in "uv"})


def part_datasets(model: CoupledModel, state: State) -> dict[str, Values | LazyRows]:
    """The state's fields, and with the solid's the interface's auxiliary state. Collective."""
    fields, on_interface = state.fields, state.auxiliary.get(INTERFACE)

    def rows(name: str, span: slice) -> Vector:
        return fields[name][span]

    datasets: dict[str, Values | LazyRows] = {}
    for group, part, span in _parts(model):
        datasets |= {f"{group}/{name}": data for name, data in cell_index(part.space).items()}
        for name in fields:
            shape, make = (span.stop - span.start,), partial(rows, name, span)
            datasets[f"{group}/fields/{name}"] = LazyRows(shape, np.dtype(float), make)
        if part is model.pieces.solid and on_interface is not None:
            nodes, row = _interface_nodes(model), np.full(part.space.node_set.size, -1)
            row[nodes] = (model.mesh.comm.exscan(len(nodes)) or 0) + np.arange(len(nodes))
            datasets |= {
                f"{group}/{INTERFACE}/values": on_interface,
                f"{group}/{INTERFACE}/rows": row,
            }
    return datasets


def read_parts(
    file: h5py.File, model: CoupledModel, names: Iterable[str]
) -> tuple[dict[str, Vector], dict[str, Array]]:
    """The named fields, and the interface's auxiliary state if there is one. Not collective."""
    pieces: dict[str, list[Vector]] = {name: [] for name in names}
    auxiliary = {}
    for path, part, _ in _parts(model):
        group = file[path]
        nodes = locate(group, part.space)[1]
        for name, found in pieces.items():
            found.append(read_rows(group["fields"][name], nodes, part.space.block_size))
        if stored := group.get(INTERFACE):
            rows = read_rows(stored["rows"], nodes[_interface_nodes(model)])
            auxiliary[INTERFACE] = read_rows(stored["values"], rows)
    return {name: np.concatenate(found) for name, found in pieces.items()}, auxiliary


def _parts(model: CoupledModel) -> Iterator[tuple[str, Model, slice]]:
    for part, span in zip(model.parts, model.coupling.operators.spans, strict=True):
        yield f"{PARTS}/{'fluid' if part is model.pieces.fluid else 'solid'}", part, span


def _interface_nodes(model: CoupledModel) -> Indices:
    dim = model.space.block_size
    return model.coupling.interface.solid_rows[::dim] // dim
