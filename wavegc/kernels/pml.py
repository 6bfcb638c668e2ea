"""The matched layers in the kernels: their share of a shifted product, and their filters."""

from __future__ import annotations

import ctypes
from dataclasses import replace

import numpy as np

from wavegc.arrays import Array, Indices, Values
from wavegc.kernels.cells import Discretisation, interleaved_arrays, inverse_entries, masses
from wavegc.kernels.instance import compile_kernel, fields, kernel_constants
from wavegc.kernels.layout import interleave, whole_batches
from wavegc.space.pml.damping import LayerDamping


def stretched_axes(problem: Discretisation, layer: LayerDamping | None) -> Indices:
    """For each owned cell, a bit for each axis that a layer stretches there."""
    bits = np.zeros(problem.layout.owned_cells, dtype=int)
    if layer is not None:
        for piece in problem.pieces(len(layer.cells)):
            rates = np.array(_rates(problem, layer, layer.cells[piece]))
            is_stretched = rates.any(axis=tuple(range(2, rates.ndim)))
            bits[layer.cells[piece]] = 2 ** np.arange(problem.dim) @ is_stretched
    return bits


def layer_arrays(
    problem: Discretisation, layer: LayerDamping, batches: Indices
) -> tuple[Discretisation, dict[str, Values]]:
    """The problem on the layers alone, and what pml.hpp reads for their cells. Collective."""
    part = _on_layers(problem, layer)

    def entries(cells: Indices, weight: Array) -> dict[str, list[Array]]:
        medium, volume, P = part.sample(cells, part.grid)
        return {
            "metric": inverse_entries(P * weight, part.rectangular),
            "moduli": part.equation.law.moduli(medium, part.dim),
            "rates": _rates(part, layer, cells),
            **masses(medium, volume * weight),
        }

    return part, interleaved_arrays(part, batches, entries)


class _FilterArguments(ctypes.Structure):
    """`FilterArguments` in pml_filters.hpp."""

    _fields_ = (
        ("s", ctypes.c_double * 2),
        ("alpha", ctypes.c_double),
        *fields(ctypes.c_int64, "batches axes"),
        *fields(ctypes.c_void_p, "metric volume moduli inertia friction reaction rates"),
        *fields(ctypes.c_void_p, "z_known u v a force change"),
    )


def compiled_filters(problem: Discretisation, layer: LayerDamping) -> list[CompiledFilters]:
    """The filters of the layers' cells, for each set of stretched axes. Collective."""
    part, bits = _on_layers(problem, layer), stretched_axes(problem, layer)
    constants = kernel_constants(part, _filter_arrays(part, layer, layer.cells[:0]))
    library = compile_kernel(part, constants, ("pml_filters",), np.dtype(complex))
    return [
        CompiledFilters(part, layer, np.flatnonzero(bits == kind), int(kind), library)
        for kind in np.unique(bits[bits > 0])
    ]


class CompiledFilters:
    """Implements `FilterPatch`, with arrays [batch, ..., lane]."""

    def __init__(
        self,
        problem: Discretisation,
        layer: LayerDamping,
        cells: Indices,
        bits: int,
        library: ctypes.CDLL,
    ) -> None:
        self.cells, self.axes = cells, [axis for axis in range(problem.dim) if bits >> axis & 1]
        self._problem, self._library = problem, library
        self._arrays = _filter_arrays(problem, layer, cells)
        addresses = {name: array.ctypes.data for name, array in self._arrays.items()}
        batches = len(whole_batches(cells))
        self._call = _FilterArguments(alpha=layer.alpha, batches=batches, axes=bits, **addresses)

    @property
    def nodes(self) -> Indices:
        layout = self._problem.layout
        return layout.halo.original(layout.nodes[self.cells]).reshape(len(self.cells), -1)

    @property
    def points(self) -> Array:
        points = self._problem.geometry.points(self.cells, self._problem.grid)
        return points.reshape(len(self.cells), -1, self._problem.dim)

    def arranged(self, by_cell: Values) -> Values:
        return interleave(by_cell[whole_batches(np.arange(len(by_cell))).ravel()])

    def rate(self, s: complex, z_known: Values, u: Values, v: Values, a: Values) -> Values:
        change = np.empty(z_known.shape, dtype=complex)
        self._apply(s, change, z_known=z_known, u=u, v=v, a=a)
        return change if np.iscomplexobj(u) else change.real

    def force(self, s: complex, z_known: Values, u: Values, v: Values, a: Values) -> Values:
        force = self._apply(s, None, z_known=z_known, u=u, v=v, a=a)
        return force if np.iscomplexobj(u) else force.real

    def _apply(self, s: complex, change: Values | None, **inputs: Values) -> Values:
        arrays = {name: np.ascontiguousarray(array, complex) for name, array in inputs.items()}
        arrays["force"] = np.empty_like(arrays["u"])
        for name, array in arrays.items():
            setattr(self._call, name, array.ctypes.data)
        self._call.s = s.real, s.imag
        self._call.change = None if change is None else change.ctypes.data
        self._library.apply(ctypes.byref(self._call))
        return arrays["force"]


def _filter_arrays(part: Discretisation, layer: LayerDamping, cells: Indices) -> dict[str, Values]:
    def entries(cells: Indices, weight: Array) -> dict[str, list[Array]]:
        medium, volume, P = part.sample(cells, part.grid)
        return {
            "metric": inverse_entries(P / np.sqrt(volume), part.rectangular),
            "volume": [volume * weight],
            "moduli": part.equation.law.moduli(medium, part.dim),
            "rates": _rates(part, layer, cells),
            **masses(medium, np.ones_like(weight)),
        }

    return interleaved_arrays(part, whole_batches(cells), entries)


def _on_layers(problem: Discretisation, layer: LayerDamping) -> Discretisation:
    """The stretching is along the coordinate axes, so only aligned cells count as simple."""
    part = problem.among(layer.cells)
    return replace(part, geometry=replace(part.geometry, rectangular=part.geometry.aligned))


def _rates(problem: Discretisation, layer: LayerDamping, cells: Indices) -> list[Array]:
    """The damping along each axis, at the quadrature points."""
    return list(np.moveaxis(layer.damping(problem.geometry.points(cells, problem.grid)), -1, 0))
