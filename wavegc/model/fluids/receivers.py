"""Receivers in either part. One on the interface moves with the solid, in the fluid's pressure."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from scipy import sparse

from wavegc.arrays import Array
from wavegc.mesh.geometry import CellMaps
from wavegc.model.fluids.probe import PotentialProbe
from wavegc.model.model import Model
from wavegc.model.receivers import Term
from wavegc.model.trace_filter import TraceFilter
from wavegc.space.points import locate

Mask = NDArray[np.bool_]


def touch(part: Model | None, points: Array) -> Mask:
    """Which of the points lie in a part, or on its boundary. Collective."""
    found = np.zeros(len(points), bool)
    if part is not None:
        found[locate(CellMaps.of(part.mesh), points)[1]] = True
        part.mesh.comm.Allreduce(MPI.IN_PLACE, found, op=MPI.LOR)
    return found


def coupled_terms(
    solid: Model | None, fluid: Model, points: Array, names: Sequence[str]
) -> dict[str, list[Term]]:
    """For the rows of both parts, at points that lie in the mesh. Collective."""
    record, first = fluid.case.receivers.record, solid.system.operators.rows if solid else 0
    rows = first + fluid.system.operators.rows
    in_solid, in_fluid = touch(solid, points), touch(fluid, points)
    parts = []
    if solid is not None and in_solid.any():
        own = [name for name, inside in zip(names, in_solid, strict=True) if inside]
        parts.append(
            (solid.receiver_terms(points[in_solid], own), in_solid, ~in_fluid, in_solid, 0)
        )
    if in_fluid.any():
        terms = _fluid_terms(PotentialProbe(fluid, points[in_fluid]), record)
        parts.append((terms, in_fluid, in_fluid, ~in_solid, first))

    placed: dict[tuple[int, bool], sparse.csr_array] = {}  # so that u, v and a share a matrix
    found: dict[str, list[Term]] = {name: [] for name in record}
    for terms, inside, for_pressure, for_motion, start in parts:
        for name, summed in terms.items():
            chosen = inside & (for_pressure if name == "p" else for_motion)
            for order, matrix in summed:
                if (key := (id(matrix), name == "p")) not in placed:
                    placed[key] = _among_all(matrix, inside, chosen, start, rows)
                found[name].append((order, placed[key]))
    return found


def _fluid_terms(probe: PotentialProbe, record: Sequence[str]) -> dict[str, list[Term]]:
    displacement = probe.displacement()
    terms: dict[str, list[Term]] = {
        name: [(order, displacement)] for order, name in enumerate("uva")
    }
    terms["p"] = [(2, -probe.matrix())]
    if "strain" in record:
        mean = np.eye(probe.dim).reshape(-1, 1) / probe.dim
        terms["strain"] = [(0, probe.deviator()), (2, sparse.kron(probe.dilation(), mean, "csr"))]
        for filtered, dilation in probe.relaxing_dilations():  # z'' = χ'/τ - χ/τ² + z/τ²
            matrix, times = sparse.kron(dilation, mean, "csr"), filtered.times
            weights = filtered.weights / times**2
            terms["strain"] += [(1, (weights @ times) * matrix), (0, -weights.sum() * matrix)]
            terms["strain"].append((TraceFilter(times, weights), matrix))
    return {name: terms[name] for name in record}


def _among_all(
    matrix: sparse.csr_array, inside: Mask, chosen: Mask, start: int, rows: int
) -> sparse.csr_array:
    """A part's matrix for the points `inside`, among all points and rows. Only `chosen` stay."""
    points = sparse.diags_array(chosen * 1.0, format="csr")[:, inside]
    spread = sparse.kron(points, sparse.eye_array(matrix.shape[0] // inside.sum()), "csr") @ matrix
    arrays = spread.data, start + spread.indices, spread.indptr
    return sparse.csr_array(arrays, shape=(spread.shape[0], rows))
