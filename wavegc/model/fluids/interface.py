"""The matrix B of the interface: B u = ∫ w u · n, with n the normal out of the fluid.

The two spaces have the same nodes there, which find each other by their places.
"""

from __future__ import annotations

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy.spatial import KDTree

from wavegc.arrays import Array, Indices
from wavegc.solvers.coupled.interface import Interface
from wavegc.space.pml.damping import LayerDamping
from wavegc.space.quadrature.reference import Quadrature, ReferencePoints
from wavegc.space.quadrature.sampler import Sampler

_ROUNDING = 1e-12


def build_interface(
    solid: Sampler | None,
    fluid: Sampler,
    ids: tuple[int, ...],
    rule: Quadrature,
    layer: LayerDamping | None,
) -> Interface:
    """On the facets with these ids. Collective."""
    comm, dim = fluid.mesh.comm, fluid.mesh.geometric_dimension
    fluid_nodes, fluid_points = fluid.boundary_nodes(ids)
    solid_nodes, solid_points = solid.boundary_nodes(ids) if solid else (fluid_nodes, fluid_points)
    points, pairs, values = _entries(fluid, ids, rule)
    rows = _numbers(points, fluid_points, comm)[pairs[:, :1]]
    columns = dim * _numbers(points, solid_points, comm)[pairs[:, 1:]] + np.arange(dim)

    B = PETSc.Mat().create(comm)
    B.setSizes(((len(fluid_nodes), None), (dim * len(solid_nodes), None)))
    B.setType("aij")
    used = np.abs(values) > _ROUNDING * np.abs(values).max(axis=1, keepdims=True)
    B.setPreallocationCOO(
        *(x[used].astype(PETSc.IntType) for x in np.broadcast_arrays(rows, columns))
    )
    B.setValuesCOO(values[used])
    solid_rows = (dim * solid_nodes[:, None] + np.arange(dim)).ravel()
    damping = layer.damping(solid_points) if layer else np.zeros_like(solid_points)
    return Interface(B, solid_rows, fluid_nodes, damping, layer.alpha if layer else 0.0)


def _entries(
    fluid: Sampler, ids: tuple[int, ...], rule: Quadrature
) -> tuple[Array, Indices, Array]:
    """The places of the owned facets' nodes; pairs [entry, 2] of them; and ∫ w w n for each."""
    V, dim = fluid.space, fluid.mesh.geometric_dimension
    found, count = [(np.empty((0, dim)), np.empty((0, 2), int), np.empty((0, dim)))], 0
    nodes = ReferencePoints.nodes_of(V).table(fluid.mesh.coordinates.function_space())
    for batch in fluid.facets(rule, ids):
        basis = batch.reference.table(V).matrix
        (on_facet,) = np.nonzero(np.abs(basis).max(axis=0) > _ROUNDING)
        products = basis[:, on_facet, None] * basis[:, None, on_facet]
        i, j = np.nonzero(np.abs(products).max(axis=0) > _ROUNDING)
        values = np.einsum("xcq,qe->cex", batch.weights * batch.normals, products[:, i, j])
        places = nodes(batch.maps.nodes[batch.cells].swapaxes(1, 2)).swapaxes(1, 2)[:, on_facet]
        firsts = count + len(on_facet) * np.arange(len(places))
        pairs = firsts[:, None, None] + np.column_stack([i, j])
        found.append((places.reshape(-1, dim), pairs.reshape(-1, 2), values.reshape(-1, dim)))
        count += len(on_facet) * len(places)
    points, pairs, values = map(np.concatenate, zip(*found, strict=True))
    return points, pairs, values


def _numbers(points: Array, owned: Array, comm: MPI.Intracomm) -> Indices:
    """For each point, the number of the nearest among all ranks' `owned`, counted rank by rank."""
    lower, upper = points.min(axis=0, initial=np.inf), points.max(axis=0, initial=-np.inf)
    slack = _ROUNDING * np.abs(points).max(initial=0)
    numbers = (comm.exscan(len(owned)) or 0) + np.arange(len(owned))
    boxes = comm.allgather((lower - slack, upper + slack))
    wanted = [np.all((low <= owned) & (owned <= high), axis=1) for low, high in boxes]
    received = comm.alltoall([(owned[some], numbers[some]) for some in wanted])
    places, numbers = map(np.concatenate, zip(*received, strict=True))
    return np.asarray(numbers[KDTree(places).query(points)[1]])
