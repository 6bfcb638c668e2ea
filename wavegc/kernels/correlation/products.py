"""The sums of products that the kernel makes for a shot, and their totals in physical units."""

from __future__ import annotations

import ctypes
from dataclasses import dataclass
from typing import Any

import numpy as np

from wavegc.arrays import Array, Indices, Values
from wavegc.kernels.correlation.layout import cell_arrays, damping_by_slot, node_arrays
from wavegc.kernels.correlation.program import (
    AdjointField,
    CorrelationArguments,
    compile_correlation,
    filter_slots,
)
from wavegc.kernels.correlation.snapshots import HeldSnapshots
from wavegc.kernels.explicit.placement import EMPTY
from wavegc.kernels.explicit.program import StepObserver
from wavegc.kernels.explicit.recurrence import CompiledRecurrence
from wavegc.kernels.explicit.stiffness import CompiledStiffness
from wavegc.kernels.fields import node_grid
from wavegc.kernels.layout import aligned, upright


@dataclass(frozen=True)
class WantedProducts:
    """Of the forward field with the adjoint one, or with what a term of Q makes of that."""

    inertia: bool
    moduli: int  # how many the law has, or 0
    friction: bool = False
    sides: bool = False  # whether any absorb


class CompiledCorrelation:
    """Its totals are sums over the steps and the shots, at the nodes of this rank's cells."""

    def __init__(
        self, K: CompiledStiffness, step: float, wanted: list[WantedProducts], squares: bool
    ) -> None:
        """`wanted` has an entry for the adjoint field, and one for each term of Q. Collective."""
        self._K, self._step, placement = K, step, K.vectors.placement
        self._moduli, components = max(one.moduli for one in wanted), placement.components
        coupled = wanted[0].sides and components > 1
        self.library = compile_correlation(K, self._moduli, coupled)
        self._damping = damping_by_slot(K)
        arrays, self._batches = node_arrays(K, self._damping, step), np.empty((0, 1), int)
        if self._moduli:
            self._batches, of_cells = cell_arrays(K, step)
            arrays |= of_cells
        self._call = CorrelationArguments(
            a=K.cells.layer.alpha * step / 2 if K.cells.layer else 0,
            batch_count=len(self._batches),
            stretched_count=np.count_nonzero(arrays.get("stretched", ())),
            field_count=len(wanted),
        )

        slots, slots_a_point = placement.slot_count, filter_slots(K.cells.law, K.cells.dim)
        self._fields = []
        for number, one in enumerate(wanted):
            is_damped = one.friction or one.sides
            at_nodes, in_cells = one.inertia or is_damped, bool(one.moduli)
            lengths = {
                "values": bool(number) * slots * components,
                "recent": at_nodes * 3 * slots * components,
                "node_filters": at_nodes * arrays["node_damping"].size * components,
                "point_filters": in_cells * np.size(arrays.get("point_damping", ())),
                "inertia": at_nodes * slots,
                "friction": is_damped * slots * (components**2 if coupled else 1),
                "moduli": one.moduli * self._batches.size * K.cells.points,
            }
            lengths["point_filters"] *= slots_a_point * components
            self._fields.append({k: aligned(n, K.vectors.real) for k, n in lengths.items() if n})
        self._work = {"squares": aligned(slots, K.vectors.real)} if squares else {}
        self._arrays = arrays
        self._totals: dict[tuple[int, str], Array] = {}

    def relax(self, rates: Array, weights: Array) -> None:
        """Make the terms' fields, with each solid's τ / (τ + 2 time) and weights [solid, term]."""
        self._arrays |= {"rates": rates, "weights": np.ascontiguousarray(weights)}
        self._work["memory"] = aligned(
            len(rates) * self._fields[1]["values"].size, self._K.vectors.real
        )
        self._call.solid_count = len(rates)

    def integrate_twice(self) -> None:
        """Take the field that is stepped as minus the adjoint one's second derivative."""
        vectors = self._K.vectors
        self._fields[0]["values"], self._work["slopes"] = vectors.zeros(), vectors.zeros()

    def damping_at(self, rows: Indices) -> Array:
        """The layers' d, as [axis, row]."""
        placement = self._K.vectors.placement
        return self._damping[:, placement.slots[rows // placement.components]].astype(float)

    def begin(self, adjoint: CompiledRecurrence, snapshots: HeldSnapshots) -> None:
        """Follow an adjoint field from rest. `snapshots` must point at it while it steps."""
        for arrays in *self._fields, self._work:
            for array in arrays.values():
                array[:] = 0
        fields = [AdjointField(**_addresses(arrays)) for arrays in self._fields]
        fields[0].values = fields[0].values or adjoint.u.ctypes.data
        self._structures = (AdjointField * len(fields))(*fields)
        call = self._call
        for name, address in _addresses(self._arrays | self._work).items():
            setattr(call, name, address)
        call.fields, call.snapshots = map(ctypes.addressof, (self._structures, snapshots.arguments))
        kernels = self.library.correlate_cells, self.library.correlate_nodes
        adjoint.observe(*(StepObserver.of(kernel, call) for kernel in kernels))

    def end(self, forward_size: float, adjoint_size: float, stride: int) -> None:
        """Add the shot's sums to the totals. The sizes are the units of the two fields."""
        size, step = stride * forward_size * adjoint_size, self._step
        size *= -(step**2) if "slopes" in self._work else 1
        units = {"inertia": size / step**2, "friction": size / (2 * step), "moduli": size}
        units["squares"] = stride * step * forward_size**2
        for number, arrays in enumerate([self._fields[0] | self._work, *self._fields[1:]]):
            for name in units.keys() & arrays.keys():
                total = self._totals.setdefault((number, name), np.zeros(arrays[name].size))
                total += np.multiply(arrays[name], units[name], dtype=float)

    def at_nodes(self, name: str, number: int, nodes: Indices) -> Array | None:
        """A total as [entry, ...], at Firedrake's nodes [...]. Only friction has several."""
        if (total := self._totals.get((number, name))) is None:
            return None
        placement = self._K.vectors.placement
        by_block = total.reshape(len(placement.block_cells), -1, placement.block_slots)
        block, place = np.divmod(placement.slots[nodes], placement.block_slots)
        return np.moveaxis(by_block[block, :, place], -1, 0)

    def moduli(self, number: int, space: Any) -> Array | None:
        """Their totals, times the cells' |J|, as [modulus, node of a discontinuous space]."""
        numbers = upright(space.mesh()).turn(node_grid(space)[1]).reshape(-1, self._K.cells.points)
        if (total := self._totals.get((number, "moduli"))) is None:
            return None
        count, lanes = self._batches.shape
        by_cell = total.reshape(count, -1, self._moduli, lanes).transpose(2, 0, 3, 1)
        values, is_filled = np.zeros((self._moduli, numbers.size)), self._batches != EMPTY
        values[:, numbers[self._batches[is_filled]]] = by_cell[:, is_filled]
        return values


def _addresses(arrays: dict[str, Values]) -> dict[str, int]:
    return {name: array.ctypes.data for name, array in arrays.items()}
