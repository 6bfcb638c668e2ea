"""Firedrake Functions at the nodes of VTK's Lagrange cells, each rank on its own cells."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import firedrake as fd
import numpy as np
from mpi4py import MPI
from numpy.polynomial.legendre import legvander

from wavegc.output.fields.grid import Grid
from wavegc.output.fields.lattice import Floats, Integers, Lattice
from wavegc.space.geometry import CellMaps, reference_nodes, tabulate

_BATCH = 1 << 16  # values that are worked on at once

CellMap = Callable[[Floats], Floats]  # [cells, element's nodes, ...] to [cells, lattice's, ...]


class Sampler:
    """The same polynomials as in a space V, given by their values at evenly spaced points.

    Cells share their points where V is continuous. All methods are collective, and give the rows
    of the points that this rank owns; the ranks' rows follow one another in the whole grid.
    """

    def __init__(self, V: Any) -> None:
        self._mesh = mesh = V.mesh()
        degree = max(_degree(V), _degree(mesh.coordinates.function_space()))
        maps = CellMaps.of(mesh)
        self._lattice = Lattice(maps.reference.shape[1], maps.simplex, degree)
        family = ("DG" if maps.simplex else "DQ") if V.finat_element.is_dg() else "CG"
        self._space = fd.FunctionSpace(mesh, family, degree, variant="equispaced")
        nodes = np.rint(reference_nodes(self._space) * degree).astype(np.int64)
        self._order = np.argsort(self._lattice.number(nodes))
        centres = np.tile(maps.reference.mean(axis=0), (len(maps.nodes), 1))
        self._mirrored = np.linalg.det(maps.jacobians(np.arange(len(centres)), centres)) < 0
        self._maps: dict[Any, CellMap] = {}

    def values(self, f: Any) -> Floats:
        """A Function that has one value at each point, as [points] or [points, dim]."""
        result = np.zeros((self._space.node_count, *f.ufl_shape))
        for points, _, values in self._batches(f):
            result[points] = values
        return result[: self._space.node_set.size]

    def grid(self, material: Mapping[str, Any]) -> Grid:
        """The points and cells, with a material given as Functions."""
        cells = self._cells(slice(None))
        # VTK takes a left-handed cell for one of negative volume: swap two of its axes.
        swapped = self._lattice.nodes[:, [1, 0, 2][: self._lattice.dim]]
        cells[self._mirrored] = cells[self._mirrored][:, self._lattice.number(swapped)]
        by_point, by_cell = {}, {}
        for name, f in material.items():
            nodal = f.dat.data_ro_with_halos[f.cell_node_map().values]
            if self._mesh.comm.allreduce(bool((nodal == nodal[:, :1]).all()), op=MPI.LAND):
                by_cell[name] = nodal[:, 0].copy()
            else:
                by_point[name] = self._mean(f)
        points = self.values(self._mesh.coordinates)
        return Grid(self._lattice, points, self._global(cells), by_point, by_cell)

    def _mean(self, f: Any) -> Floats:
        """A property that may jump: the mean over the cells at a point, each within its range."""
        sums = np.zeros((2, self._space.node_count))
        for points, nodal, values in self._batches(f):
            bounds = nodal.min(axis=1, keepdims=True), nodal.max(axis=1, keepdims=True)
            np.add.at(sums[0], points, values.clip(*bounds))
            np.add.at(sums[1], points, 1)
        total, count = (self._sum_over_ranks(part) for part in sums)
        return total / count

    def _sum_over_ranks(self, local: Floats) -> Floats:
        total = self._space.dof_dset.layout_vec.duplicate()
        total.zeroEntries()
        total.setValues(self._space.dof_dset.lgmap.indices, local, addv=True)
        total.assemble()
        result = total.array_r.copy()
        total.destroy()
        return result

    def _batches(self, f: Any) -> Iterator[tuple[Integers, Floats, Floats]]:
        """For some cells at a time: their points, f at its own nodes, and f at the points."""
        V = f.function_space()
        if V.finat_element not in self._maps:
            make = _simplex_map if self._lattice.simplex else _cube_map
            self._maps[V.finat_element] = make(V, self._lattice)
        to_lattice = self._maps[V.finat_element]
        data, nodes = f.dat.data_ro_with_halos, V.cell_node_map().values
        size = max(_BATCH // len(self._order), 1)
        for start in range(0, len(nodes), size):
            cells = slice(start, start + size)
            nodal = data[nodes[cells]]
            yield self._cells(cells), nodal, to_lattice(nodal)

    def _cells(self, which: slice) -> Integers:
        return self._space.cell_node_map().values[which][:, self._order]

    def _global(self, points: Integers) -> Integers:
        return self._space.dof_dset.lgmap.indices[points]


def _degree(V: Any) -> int:
    return int(np.max(V.ufl_element().degree()))


def _simplex_map(V: Any, lattice: Lattice) -> CellMap:
    table = tabulate(V, lattice.points)
    return lambda nodal: np.moveaxis(np.tensordot(nodal, table, (1, 1)), -1, 1)


def _cube_map(V: Any, lattice: Lattice) -> CellMap:
    """Interpolate along one axis at a time."""
    nodes = reference_nodes(V)
    order = np.lexsort(nodes.round(12).T[::-1]).reshape((_degree(V) + 1,) * lattice.dim)
    line = nodes[order.flat[: len(order)], -1]
    evenly = np.linspace(-1, 1, lattice.degree + 1)
    table = legvander(evenly, len(line) - 1) @ np.linalg.inv(legvander(2 * line - 1, len(line) - 1))

    def to_lattice(nodal: Floats) -> Floats:
        values = nodal[:, order]
        for axis in range(1, lattice.dim + 1):
            values = np.moveaxis(np.tensordot(values, table, (axis, 1)), -1, axis)
        return values[:, *lattice.nodes.T]

    return to_lattice
