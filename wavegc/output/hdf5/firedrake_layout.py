"""The datasets and attributes that Firedrake's CheckpointFile reads: a mesh and functions on it.

This is PETSc's storage version 3.0.0 of a DMPlex, with Firedrake's names. CheckpointFile could
write it too, but only through parallel HDF5 (see writer.py), and several times more slowly.
"""

from __future__ import annotations

import ctypes
import pickle
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from wavegc.arrays import Indices, Values
from wavegc.output.hdf5.writer import LazyRows
from wavegc.solvers.core.petsc_calls import call_petsc

# The reader makes these labels anew.
_DERIVED_LABELS = ("depth", "celltype", "pyop2_core", "pyop2_owned", "pyop2_ghost")
_NO_CONSTRAINTS = {"hasConstraints": np.uint8(0), "includesConstraints": np.uint8(0)}


class FiredrakeLayout:
    """This rank's rows of a file with the mesh of V and the vectors `fields` as functions in V.

    Collective. A point is a cell, face, edge or vertex; each rank stores those that it owns.
    `vectors` gives the dataset of each field, in which V's nodes have their global numbers.
    """

    def __init__(self, V: Any, fields: Mapping[str, Values]) -> None:
        self._mesh = mesh = V.mesh()
        self._plex, self._comm = mesh.topology_dm, mesh.comm
        self._root = f"topologies/{mesh.topology.name}"
        numbers = self._plex.createPointNumbering().indices
        self._is_owned = numbers >= 0
        self._numbers = np.where(self._is_owned, numbers, -1 - numbers)
        self.datasets: dict[str, Values | LazyRows] = {}
        self.attributes: dict[str, dict[str, Any]] = {
            "/": {"dmplex_storage_version": np.bytes_("3.0.0")},
            "topologies": {
                "firedrake_mesh_name_topology_name_map": _pickled({mesh.name: mesh.topology.name})
            },
        }
        self._add_topology()
        self._add_labels()
        self._add_vertex_coordinates()
        self.vectors = self._add_functions(V, fields)

    def _add_topology(self) -> None:
        """For each dimension, the cone of each point: the points that bound it."""
        dim, group = self._plex.getDimension(), f"{self._root}/topology"
        strata = [range(*self._plex.getDepthStratum(depth)) for depth in range(dim + 1)]
        firsts = [self._comm.allreduce(self._lowest_number(points), MPI.MIN) for points in strata]
        order = np.argsort(firsts) if self._comm.rank == 0 else np.empty(0)
        self.attributes[group] = {"cell_dim": np.int32(dim), "depth": np.int32(dim)}
        self._add_indices(f"{group}/permutation", order)
        for depth, points in enumerate(strata):
            owned = self._is_owned[points.start : points.stop]
            cones, orientations = (array[owned] for array in _cones(self._plex, points))
            stratum = f"{group}/strata/{depth}"
            self._add_indices(f"{stratum}/cone_sizes", np.full(len(cones), cones.shape[1]))
            self._add_indices(f"{stratum}/cones", self._numbers[cones] - firsts[depth - 1])
            self._add_indices(f"{stratum}/orientations", orientations)

    def _add_labels(self) -> None:
        names = map(self._plex.getLabelName, range(self._plex.getNumLabels()))
        own = {
            (name, int(value))
            for name in names
            if name not in _DERIVED_LABELS
            for value in self._plex.getLabelIdIS(name).indices
        }
        for name, value in sorted(self._comm.allreduce(own, set.union)):
            is_here = (name, value) in own and self._plex.getStratumSize(name, value)
            points = self._plex.getStratumIS(name, value).indices if is_here else np.empty(0, int)
            numbers = self._numbers[points[self._is_owned[points]]]
            self._add_indices(f"{self._root}/labels/{name}/{value}/indices", numbers)

    def _add_vertex_coordinates(self) -> None:
        """PETSc's own copy of the coordinates, without the nodes that curve the cells."""
        vertices = np.arange(*self._plex.getDepthStratum(0))
        vertices = vertices[self._is_owned[vertices]]
        coordinates, dim = self._mesh.coordinates, self._mesh.geometric_dimension
        values = coordinates.dat.data_ro[_point_nodes(coordinates.function_space())[1][vertices]]
        dm, sizes = f"{self._root}/dms/coordinateDM", np.full(len(vertices), dim)
        offsets = self._first(values.size) + dim * np.arange(len(vertices))
        self.attributes[self._root] = {
            "coordinateDMName": np.bytes_("coordinateDM"),
            "coordinatesName": np.bytes_("coordinates"),
        }
        self._add_indices(f"{dm}/order", self._numbers[vertices])
        self._add_section(f"{dm}/section", sizes, offsets, numFields=np.int32(1))
        field = {"fieldName": np.bytes_("Field_0"), "fieldComponents": np.int32(dim)}
        self._add_section(f"{dm}/section/field0", sizes, offsets, **field)
        for axis in range(dim):
            name = {"componentName": np.bytes_(str(axis))}
            self.attributes[f"{dm}/section/field0/component{axis}"] = name
        self._add_vector(dm, "coordinates", dim, values.size, lambda: values)

    def _add_functions(self, V: Any, fields: Mapping[str, Values]) -> dict[str, str]:
        coordinates = self._mesh.coordinates.topological
        X, values = coordinates.function_space(), coordinates.dat.data_ro
        self._add_vector(
            self._add_space(X), coordinates.name(), X.block_size, values.size, lambda: values
        )
        group, space = f"{self._root}/firedrake_meshes/{self._mesh.name}", "solution"
        self.attributes[group] = {
            "firedrake_coordinate_element_repr": repr(X.ufl_element()),
            "firedrake_coordinates": coordinates.name(),
            "firedrake_function_name_function_space_name_map": _pickled(
                dict.fromkeys(fields, space)
            ),
        }
        group += f"/firedrake_function_spaces/{space}"
        self.attributes[group] = {"firedrake_ufl_element_repr": repr(V.ufl_element())}
        dm, size, vectors = self._add_space(V), V.node_set.size * V.block_size, {}
        for name in fields:
            self.attributes[f"{group}/firedrake_functions/{name}"] = {"firedrake_vec": name}
            make = partial(fields.__getitem__, name)
            vectors[name] = self._add_vector(dm, name, V.block_size, size, make)
        return vectors

    def _add_space(self, V: Any) -> str:
        """Store how many entries of a vector each point has, and where. Returns the group."""
        per_entity = self._mesh.make_dofs_per_plex_entity(V.finat_element.entity_dofs())
        name = "_".join(map(str, ("firedrake_dm", *per_entity, False, V.block_size)))
        dm, first = f"{self._root}/dms/{name}", self._first(V.node_set.size)
        counts, starts = (array[self._is_owned] for array in _point_nodes(V))
        self._add_indices(f"{dm}/order", self._numbers[self._is_owned])
        sizes, offsets = V.block_size * counts, V.block_size * (first + starts)
        self._add_section(f"{dm}/section", sizes, offsets, numFields=np.int32(0))
        return dm

    def _add_section(self, group: str, sizes: Indices, offsets: Indices, **more: Any) -> None:
        self.attributes[group] = _NO_CONSTRAINTS | more
        self._add_indices(f"{group}/atlasDof", sizes)
        self._add_indices(f"{group}/atlasOff", offsets)

    def _add_vector(
        self, dm: str, name: str, block_size: int, size: int, make: Callable[[], Values]
    ) -> str:
        group = f"{dm}/vecs/{name}"
        self.attributes[group] = {"blockSize": np.int32(block_size)}
        self.datasets[f"{group}/{name}"] = LazyRows((size,), np.dtype(np.float64), make)
        return f"{group}/{name}"

    def _add_indices(self, name: str, values: Indices) -> None:
        self.datasets[name] = values.astype(PETSc.IntType, copy=False).reshape(-1, 1)

    def _first(self, count: int) -> int:
        """Where this rank's `count` rows start, after those of the ranks before it."""
        return int(self._comm.exscan(count) or 0)

    def _lowest_number(self, points: range) -> int:
        highest = np.iinfo(PETSc.IntType).max
        return int(self._numbers[points.start : points.stop].min(initial=highest))


def _cones(plex: PETSc.DMPlex, points: range) -> list[Indices]:
    """The cones [point, side] of consecutive points of one shape, and their orientations."""
    width = plex.getConeSize(points[0]) if points else 0
    if not width:
        return [np.empty((len(points), 0), PETSc.IntType)] * 2
    # petsc4py gives one cone a call, which is slow. PETSc stores them one after another.
    arrays = []
    for function in "DMPlexGetCone", "DMPlexGetConeOrientation":
        integer = np.ctypeslib.as_ctypes_type(PETSc.IntType)
        first = ctypes.POINTER(integer)()
        call_petsc(function, ctypes.c_void_p(plex.handle), integer(points[0]), ctypes.byref(first))
        arrays.append(np.ctypeslib.as_array(first, (len(points), width)))
    return arrays


def _point_nodes(V: Any) -> tuple[Indices, Indices]:
    """For each point of the mesh, how many nodes of V lie inside it, and the first of them."""
    mesh, cell_nodes = V.mesh(), V.cell_node_map().values_with_halo
    counts, starts = np.zeros((2, mesh.topology_dm.getChart()[1]), PETSc.IntType)
    entity_dofs = V.finat_element.entity_dofs()
    entities = [
        nodes for dim in sorted(entity_dofs) for _, nodes in sorted(entity_dofs[dim].items())
    ]
    for points, nodes in zip(mesh.cell_closure.T, entities, strict=True):
        if nodes:
            counts[points], starts[points] = len(nodes), cell_nodes[:, nodes].min(axis=1)
    return counts, starts


def _pickled(names: dict[str, str]) -> np.void:
    return np.void(pickle.dumps(names))
