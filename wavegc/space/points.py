"""Point evaluation for receivers, and its transpose for point sources.

A point on a face, an edge or a vertex takes the mean over all the cells that touch it, on
whichever ranks they are. So it counts once, and where the basis or its gradient jumps, the
result depends on neither the partition nor the numbering of the cells.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import chain
from typing import Any, Protocol

import numpy as np
from mpi4py import MPI
from scipy import sparse
from scipy.spatial import KDTree

from wavegc.arrays import Array, Indices
from wavegc.errors import InputError
from wavegc.mesh.geometry import CellMaps, invert_jacobians, tabulate

TOLERANCE = 1e-10
"""A point this close to a cell, as a fraction of the cell's size, touches it."""

_CHUNK = 20_000  # pairs of a cell and a point that are worked on at once


class PointValues(Protocol):
    """Linear functions of the solution, as a `Probe` has them."""

    def sample(self, vectors: Array) -> Array: ...

    def matrix(self) -> sparse.csr_array: ...


class Probe:
    """The basis of a scalar or vector Lagrange space V at given points. All calls are collective.

    `positions` [r, dim] is the same on all ranks. `names` describe the points in messages.
    """

    def __init__(self, V: Any, positions: Array, names: Sequence[str]) -> None:
        mesh = V.mesh()
        self._space, self._comm = V, mesh.comm
        self._maps = CellMaps.of(mesh)
        self._dim = mesh.geometric_dimension
        positions = np.asarray(positions, np.float64).reshape(-1, self._dim)
        self._count = len(positions)
        self._cells, self._points, self._xi = locate(self._maps, positions)
        self._touching = np.bincount(self._points, minlength=self._count)
        self._comm.Allreduce(MPI.IN_PLACE, self._touching)
        if not self._touching.all():
            raise _outside(self._maps, positions, names, self._touching == 0, self._comm)
        basis = self._shares()
        self._nodes, self._values = self._to_owners(self._points, self._cells, basis, self._count)

    @property
    def dim(self) -> int:
        return int(self._dim)

    def sample(self, vectors: Array) -> Array:
        """The values [n, r] or [n, r, components] of vectors [n, owned rows], on all ranks."""
        n, block = len(vectors), self._space.block_size
        nodal = np.asarray(vectors).reshape(n, self._space.node_set.size, block)[:, self._nodes]
        values = self._values @ nodal.transpose(1, 0, 2).reshape(len(self._nodes), n * block)
        values = np.ascontiguousarray(values.reshape(self._count, n, block).transpose(1, 0, 2))
        self._comm.Allreduce(MPI.IN_PLACE, values)
        return values.reshape(n, self._count, *self._space.value_shape)

    def matrix(self) -> sparse.csr_array:
        """This rank's share of `sample`, as [point and component, owned row]. Not collective."""
        V, values = self._space, self._values
        arrays = values.data, self._nodes[values.indices], values.indptr
        by_node = sparse.csr_array(arrays, shape=(self._count, V.node_set.size))
        return sparse.kron(by_node, sparse.eye_array(V.block_size), format="csr")

    def coefficient(self, function: Any) -> Array:
        """A discontinuous scalar Function, in each cell that touches a point. Not collective."""
        nodal = function.dat.data_ro[function.cell_node_map().values[self._cells]]
        if nodal.shape[1] == 1:
            return np.asarray(nodal[:, 0])
        return np.asarray((tabulate(function.function_space(), self._xi) * nodal).sum(axis=1))

    def gradient_matrix(self, weights: Array) -> sparse.csr_array:
        """Like `matrix`, for sums of the derivatives ∂j u_i, as [point and sum, owned row].

        `weights` is [touching cell or 1, sum, i, j], with the cells as in `coefficient`.
        """
        V, count = self._space, weights.shape[1]
        rows = (count * self._points[:, None] + np.arange(count)).ravel()
        shape, parts = (count * self._count, V.node_set.size * V.block_size), []
        slopes = self._slopes()
        for i in range(V.block_size):
            values = (weights[:, :, i] @ slopes).reshape(len(rows), slopes.shape[2])
            nodes, part = self._to_owners(rows, self._cells.repeat(count), values, shape[0])
            columns = V.block_size * nodes[part.indices] + i
            parts.append(sparse.csr_array((part.data, columns, part.indptr), shape=shape))
        return sum(parts[1:], start=parts[0])

    def load(self, weights: Array | None, gradient_weights: Array | None = None) -> Array:
        """The owned rows of the sum over the points of w · phi + G : grad phi.

        w is [r] or [r, components], and G is [r, dim] or [r, components, dim].
        """
        block = self._space.block_size
        load = np.zeros((self._space.node_set.size, block))
        if weights is not None:
            load[self._nodes] += self._values.T @ np.reshape(weights, (self._count, block))
        if gradient_weights is not None:
            nodes, gradients = self._gradients
            G = np.reshape(gradient_weights, (self._count, block, self._dim))
            load[nodes] += gradients.T @ G.transpose(0, 2, 1).reshape(-1, block)
        return load.ravel()

    @cached_property
    def _gradients(self) -> tuple[Indices, sparse.csr_array]:
        dim, slopes = self._dim, self._slopes()
        rows = (dim * self._points[:, None] + np.arange(dim)).ravel()
        slopes = slopes.reshape(len(rows), slopes.shape[2])
        return self._to_owners(rows, self._cells.repeat(dim), slopes, dim * self._count)

    def _slopes(self) -> Array:
        """Each touching cell's part [pair, axis, node] of the mean gradient."""
        _, inverses = invert_jacobians(self._maps.jacobians(self._cells, self._xi).T)
        shares = [self._shares(j) for j in range(self._dim)]
        return np.asarray(np.einsum("jpn,jip->pin", shares, inverses))

    def _shares(self, derivative_axis: int | None = None) -> Array:
        """Each touching cell's part [pair, node] of the mean over those cells."""
        values = tabulate(self._space, self._xi, derivative_axis)
        values /= self._touching[self._points, None]
        return values

    def _to_owners(
        self, rows: Indices, cells: Indices, values: Array, height: int
    ) -> tuple[Indices, sparse.csr_array]:
        """Sum each cell's values into its row, and send each column to the rank that owns it.

        Returns the owned nodes that are used and a matrix with a column for each. From then on
        no ghost value is needed.
        """
        V, comm = self._space, self._comm
        starts = np.cumsum([0, *comm.allgather(V.node_set.size)])
        columns = V.dof_dset.lgmap.block_indices[V.cell_node_map().values[cells]]
        rows = np.broadcast_to(rows[:, None].astype(np.int32), columns.shape)
        owners = np.searchsorted(starts, columns, side="right") - 1
        messages: list[Any] = [None] * comm.size
        for owner in np.flatnonzero(np.bincount(owners.ravel())):
            theirs = (owners == owner) & (values != 0)
            messages[owner] = values[theirs], rows[theirs], columns[theirs] - starts[owner]
        own, messages[comm.rank] = messages[comm.rank], None
        nothing = np.empty(0), np.empty(0, np.int32), np.empty(0, np.int32)
        received = filter(None, [nothing, own, *comm.alltoall(messages)])
        values, rows, columns = map(np.concatenate, zip(*received, strict=True))
        used = np.bincount(columns) > 0
        nodes, packed = np.flatnonzero(used), (np.cumsum(used) - 1)[columns]
        return nodes, sparse.csr_array((values, (rows, packed)), shape=(height, len(nodes)))


def locate(maps: CellMaps, positions: Array) -> tuple[Indices, Indices, Array]:
    """Every pair of a cell and a point that touch: cells, points and reference coordinates."""
    lower, upper = maps.boxes()
    # Far from the origin, as in UTM coordinates, rounding exceeds the tolerance.
    rounding = 16 * np.spacing(np.maximum(-lower, upper).max(axis=1))
    slack = TOLERANCE * (upper - lower).max(axis=1) + rounding
    cells, points = _in_boxes(lower - slack[:, None], upper + slack[:, None], positions)
    xi = np.empty((len(cells), positions.shape[1]))
    for start in range(0, len(cells), _CHUNK):
        some = slice(start, start + _CHUNK)
        xi[some] = maps.invert(cells[some], positions[points[some]])
    allowed = TOLERANCE + rounding[cells] / (upper - lower)[cells].min(axis=1)
    touch = maps.excess(xi) <= allowed
    return cells[touch], points[touch], xi[touch]


def _in_boxes(lower: Array, upper: Array, positions: Array) -> tuple[Indices, Indices]:
    """Every pair of a box and a point inside it."""
    if len(lower) == 0 or len(positions) == 0:
        return np.empty(0, np.int64), np.empty(0, np.int64)
    scale = (upper - lower).mean(axis=0)
    nearby = np.all((lower.min(axis=0) <= positions) & (positions <= upper.max(axis=0)), axis=1)
    tree = KDTree(positions[nearby] / scale)
    centres, radii = (lower + upper) / (2 * scale), 0.501 * ((upper - lower) / scale).max(axis=1)
    counts = tree.query_ball_point(centres, radii, p=np.inf, return_length=True)
    boxes = np.flatnonzero(counts)
    found = tree.query_ball_point(centres[boxes], radii[boxes], p=np.inf)
    points = np.flatnonzero(nearby)[np.fromiter(chain.from_iterable(found), np.int64)]
    boxes = boxes.repeat(counts[boxes])
    inside = np.all((lower[boxes] <= positions[points]) & (positions[points] <= upper[boxes]), 1)
    return boxes[inside], points[inside]


def _outside(
    maps: CellMaps, positions: Array, names: Sequence[str], missing: Any, comm: MPI.Comm
) -> InputError:
    first, *others = np.flatnonzero(missing).tolist()
    lower, upper = maps.bounds(comm)
    where = ", ".join(map(repr, positions[first].tolist()))
    spans = ", ".join(
        f"{axis} from {low:.15g} to {high:.15g}"
        for axis, low, high in zip("xyz", lower.tolist(), upper.tolist(), strict=False)
    )
    message = f"{names[first]} at ({where}) lies outside the mesh, which spans {spans}."
    if np.all((lower <= positions[first]) & (positions[first] <= upper)):
        message += " It is in a hole or beyond a wall; note that cells only approximate a curve."
    if others:
        listed = ", ".join(names[other] for other in others[:3])
        more = f" and {len(others) - 3} more" if len(others) > 3 else ""
        message += f" Also outside: {listed}{more}."
    return InputError(f"{message} Move it inside the mesh or onto its boundary.")
