"""Firedrake Functions at the nodes of VTK's Lagrange cells, each rank on its own cells."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import firedrake as fd
import numpy as np
from mpi4py import MPI
from pyop2 import op2

from wavegc.mesh.geometry import CellMaps
from wavegc.output.fields.frame import VtkMesh
from wavegc.output.fields.lattice import Floats, Integers, Lattice
from wavegc.space.elements import cell_values, degree_of
from wavegc.space.quadrature.reference import ReferencePoints

_BATCH = 1 << 16  # values that are worked on at once


class Resampler:
    """The same polynomials as in a space V, given by their values at evenly spaced points.

    Cells share their points where V is continuous. All methods are collective, and give the rows
    of the points that this rank owns; the ranks' rows follow one another in the whole grid.
    With a `box` [2, dim], the layers that were added around it are left out.
    """

    def __init__(self, V: Any, box: Floats | None = None) -> None:
        self._mesh = mesh = V.mesh()
        simplex = mesh.ufl_cell().is_simplex
        family = ("DG" if simplex else "DQ") if V.finat_element.is_dg() else "CG"
        degree = max(degree_of(V), degree_of(mesh.coordinates.function_space()))
        self._space = fd.FunctionSpace(mesh, family, degree, variant="equispaced")
        self._points = ReferencePoints.nodes_of(self._space)
        self._lattice = Lattice(mesh.geometric_dimension, simplex, degree)
        self._kept_points: Any = slice(self._space.node_set.size)
        self._kept_cells: Any = slice(None)
        if box is not None:
            self._kept_points = np.flatnonzero(_within(self.values(mesh.coordinates), box))
            self._kept_cells = np.flatnonzero(_within(CellMaps.of(mesh).nodes.mean(axis=1), box))

    def values(self, f: Any) -> Floats:
        """A Function that has one value at each point, as [points] or [points, dim]."""
        result = np.zeros((self._space.node_set.total_size, *f.ufl_shape))
        for points, _, values in self._batches(f):
            result[points] = values
        return result[self._kept_points]

    def grid(self, material: Mapping[str, Any]) -> VtkMesh:
        """The points and cells, with a material of discontinuous Functions."""
        by_point, by_cell = {}, {}
        for name, f in material.items():
            nodal = cell_values(f)[self._kept_cells]
            if self._mesh.comm.allreduce(bool((nodal == nodal[:, :1]).all()), op=MPI.LAND):
                by_cell[name] = nodal[:, 0].copy()
            else:
                by_point[name] = self._mean(f)
        points = self.values(self._mesh.coordinates)
        return VtkMesh(self._lattice, points, self._cells(), by_point, by_cell)

    def _cells(self) -> Integers:
        lattice, maps = self._lattice, CellMaps.of(self._mesh)
        order = lattice.number(np.rint(self._points.xi * lattice.degree).astype(int)).argsort()
        cells = self._space.cell_node_map().values[:, order]
        # VTK takes a left-handed cell for one of negative volume: swap two of its axes.
        centres = np.tile(maps.reference.mean(axis=0), (len(cells), 1))
        mirrored = np.linalg.det(maps.jacobians(np.arange(len(cells)), centres)) < 0
        swapped = lattice.number(lattice.nodes[:, [1, 0, 2][: lattice.dim]])
        cells[mirrored] = cells[mirrored][:, swapped]
        return self._numbers()[cells[self._kept_cells]]

    def _numbers(self) -> Integers:
        """Each point's row in the whole grid, ghosts included."""
        numbers = op2.Dat(self._space.node_set**1, dtype=np.int64)
        count = len(numbers.data_ro[self._kept_points])
        numbers.data[self._kept_points] = self._mesh.comm.scan(count) - count + np.arange(count)
        return np.asarray(numbers.data_ro_with_halos)

    def _mean(self, f: Any) -> Floats:
        """A property that may jump: the mean over the cells at a point, each within its range."""
        sums = np.zeros((self._space.node_set.total_size, 2))
        for points, nodal, values in self._batches(f):
            bounds = nodal.min(axis=1, keepdims=True), nodal.max(axis=1, keepdims=True)
            np.add.at(sums[:, 0], points, values.clip(*bounds))
            np.add.at(sums[:, 1], points, 1)
        shared = op2.Dat(self._space.node_set**2, sums)
        shared.local_to_global_begin(op2.INC)
        shared.local_to_global_end(op2.INC)
        return (shared.data_ro[:, 0] / shared.data_ro[:, 1])[self._kept_points]

    def _batches(self, f: Any) -> Iterator[tuple[Integers, Floats, Floats]]:
        """For some cells at a time: their points, f at its own nodes, and f at the points."""
        table = self._points.table(f.function_space())
        data, nodes = f.dat.data_ro_with_halos, f.cell_node_map().values
        points = self._space.cell_node_map().values
        size = max(_BATCH // points.shape[1], 1)
        for start in range(0, len(nodes), size):
            nodal = data[nodes[start : start + size]]
            yield points[start : start + size], nodal, table(nodal.swapaxes(1, -1)).swapaxes(1, -1)


def _within(points: Floats, box: Floats) -> Any:
    finite = np.where(np.isfinite(box), box, box[0])
    slack = 1e-9 * np.ptp(finite, axis=0).max() + 16 * np.spacing(np.abs(finite).max(axis=0))
    return ((box[0] - slack <= points) & (points <= box[1] + slack)).all(axis=1)
