"""K in the leapfrog kernel's layout and precision. It depends on neither the step nor the shot.

Forces are kept in units of `unit`, so that any physical units fit into single precision.
"""

from __future__ import annotations

import ctypes
from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
from mpi4py import MPI

from wavegc.arrays import Array, Indices, Values, Vector
from wavegc.collective import together
from wavegc.kernels.explicit.coefficients import CURVED, STRETCHED, CellData, batch_coefficients
from wavegc.kernels.explicit.filters import FilterVariables
from wavegc.kernels.explicit.placement import EMPTY, Placement, in_batches
from wavegc.kernels.explicit.program import REACHED, StepArguments, compile_steps, lane_count
from wavegc.kernels.explicit.sharing import SharedNodes
from wavegc.kernels.explicit.vectors import BlockVectors
from wavegc.kernels.fields import CENTRE, chunks
from wavegc.kernels.layout import aligned
from wavegc.mesh.geometry import SKEW
from wavegc.solvers.core.system import System
from wavegc.solvers.explicit.stability import largest_eigenvalue, limit_for
from wavegc.solvers.explicit.update import driven_nodes, node_masses

_EARLY = 16  # `Kind` in arguments.hpp
_PATTERNS = 8  # of the noise in a cell


class CompiledStiffness:
    """The cells in batches, with their coefficients and their kernel. Collective."""

    def __init__(self, V: Any, cells: CellData, system: System, real: Any) -> None:
        self.space, self.cells, self.comm, components = V, cells, V.mesh().comm, V.block_size
        with together(self.comm):
            lanes = lane_count(components * cells.points, real)
        shared = SharedNodes(V, cells.nodes)
        placement = Placement.of(cells.nodes, shared.owned, shared.total, lanes, components)
        self.vectors = BlockVectors(placement, shared, real)
        self.unit = self._largest(_typical_entry(cells)) or 1.0

        masses = node_masses(system.operators, components)
        self.mass_unit = self._largest(masses.max(initial=0))
        self.masses = self.vectors.by_slot(masses / self.mass_unit)  # 0 at the ghosts
        self._fixed = placement.slots[system.fixed[::components] // components]

        # Cells at other ranks and at moving walls give their forces first.
        is_early = np.zeros(shared.total, dtype=bool)
        is_early[shared.nodes] = is_early[driven_nodes(system, components)] = True
        early = np.flatnonzero(is_early[cells.nodes].reshape(-1, cells.points).any(axis=1))
        self.early_nodes = cells.nodes[early].ravel()
        self._batch(early, lanes, real)

    @property
    def stored_bytes(self) -> int:
        """Of this rank's coefficients, indices and auxiliary variables."""
        filters = self.filters.at_rest()  # Its pages are never touched.
        return self._coefficients.nbytes + self._listed_places.nbytes + 3 * filters.nbytes

    def arguments(self, records: Indices, **others: Any) -> StepArguments:
        """For the kernel. The caller keeps alive what `others` point to, and the `records`."""
        swept = len(self.vectors.placement.block_cells)
        return StepArguments(
            coefficients=self._coefficients.ctypes.data,
            blocks=records.ctypes.data,
            listed=records[swept:].ctypes.data,
            listed_places=self._listed_places.ctypes.data,
            block_count=swept,
            interface_count=self._interface_count,
            listed_count=len(self._listed_places),
            strides=self.vectors.placement.strides,
            **others,
        )

    def force(self, u: Values, zeros: Values | None = None, y: Array | None = None) -> Values:
        """The share of -K u that this rank's cells give, perhaps in `zeros`. It has no layers.

        With constant Q, K is unrelaxed, and each term's stiffness times its row of `y` is added.
        """
        force = self.vectors.zeros() if zeros is None else zeros
        records, lanes = self.records * [1, 0, 1, 1], self.vectors.placement.block_cells.shape[1]
        of_terms = aligned(len(self.cells.terms) * len(u), u.dtype)
        if y is not None:
            of_terms[:] = y.ravel()
        activity = np.full(len(records), REACHED, np.uint8)
        call = self.arguments(
            records, u=u.ctypes.data, momentum=force.ctypes.data, activity=activity.ctypes.data
        )
        call.memory.of_terms, call.memory.next_term = of_terms.ctypes.data, len(u) // lanes
        self.kernel.add_forces(ctypes.byref(call))
        return force

    def product(self, x: Vector) -> Vector:
        """K x, for owned rows in physical units."""
        size = self._largest(np.abs(x).max(initial=0)) or 1.0
        force = self.vectors.summed(self.force(self.vectors.of_rows(x, size)))
        return self.vectors.rows(force, -self.unit * size)

    def inverse_roots(self) -> Values:
        """Of `masses`, and 0 at the fixed nodes and the ghosts."""
        roots = np.sqrt(self.masses)
        roots[self._fixed] = 0
        return np.divide(1, roots, out=roots, where=roots > 0)

    def stability_limit(self) -> float:
        """As `stability.stability_limit` gives it, in less time and memory."""
        vectors, roots = self.vectors, self.inverse_roots()
        noise, u = vectors.scaled(self._noise(), roots > 0), vectors.zeros()
        images = cycle([vectors.zeros(), vectors.zeros(), noise])  # Fresh memory would be slower.

        def product(x: Values) -> Values:
            """M^-½ K M^-½ x. Lanczos's method keeps only the last two."""
            (image := next(images)).fill(0)
            self.force(vectors.summed(vectors.scaled(x, opposites, u)), image)
            return vectors.scaled(vectors.summed(image), roots)

        opposites = -roots
        largest = largest_eigenvalue(product, vectors.dot, noise) * self.unit / self.mass_unit
        return limit_for(largest)

    def _noise(self) -> Values:
        vectors, placement = self.vectors, self.vectors.placement
        noise = vectors.zeros()
        for c in range(placement.components):
            for nodes, values in cell_noise(self.cells, c, self.comm):
                places = placement.places(nodes) + c * placement.block_slots
                np.add.at(noise, places, values.astype(noise.dtype))
        return vectors.summed(noise)

    def _batch(self, early: Indices, lanes: int, real: Any) -> None:
        """Put the cells into batches, and compile for the kinds that occur on any rank."""
        cells, placement, kinds = self.cells, self.vectors.placement, self.cells.kinds()
        swept = placement.block_cells
        late = np.setdiff1d(np.arange(cells.count), np.append(swept, early))
        first = in_batches(np.setdiff1d(early, swept), kinds, lanes)
        listed = np.vstack([first, in_batches(late, kinds, lanes)])
        batches, self._interface_count = np.vstack([swept, listed]), len(first)
        nodes = cells.nodes[np.where(listed == EMPTY, listed[:, :1], listed)]
        places = placement.places(np.moveaxis(nodes, (2, 1), (-2, -1)))
        self._listed_places = np.ascontiguousarray(places, np.int32)

        is_bent = np.any((kinds >= STRETCHED) & (kinds & CURVED > 0))
        separable = not self.comm.allreduce(is_bent, op=MPI.LOR)
        kinds = np.bitwise_or.reduce(kinds[batches], axis=1)
        self._coefficients, starts = batch_coefficients(
            cells, batches, kinds, real, scale=-1 / self.unit, separable=separable
        )
        self.filters = FilterVariables(cells, batches, kinds, separable, real)
        columns = kinds % STRETCHED, kinds // STRETCHED, starts, self.filters.starts
        self.records = np.stack(columns, axis=1)  # `BatchRecord` in arguments.hpp
        self.records[: len(swept), 0] |= _EARLY * np.isin(swept, early).any(axis=1)
        everywhere = set().union(*self.comm.allgather(set(kinds.tolist())))
        with together(self.comm):
            self.kernel = compile_steps(cells, everywhere, separable, lanes, real)

    def _largest(self, local: float) -> float:
        return float(self.comm.allreduce(float(local), op=MPI.MAX))


def cell_noise(cells: CellData, seed: int, comm: MPI.Comm) -> Iterator[tuple[Indices, Array]]:
    """The cells' nodes, with values that look random but do not depend on the partition."""
    centres = cells.geometry.points(np.arange(cells.count), [CENTRE] * cells.dim)
    heights = centres.reshape(cells.count, cells.dim) @ SKEW[: cells.dim]
    lowest = comm.allreduce(heights.min(initial=np.inf), op=MPI.MIN)
    span = comm.allreduce(heights.max(initial=-np.inf), op=MPI.MAX) - lowest or 1.0
    patterns = np.random.default_rng(seed).normal(size=(_PATTERNS, cells.points))
    weights = np.cos(np.outer(1 + (heights - lowest) / span, 1e5 + np.arange(_PATTERNS)) ** 1.25)
    for piece in chunks(cells.count, cells.points):
        yield cells.nodes[piece].ravel(), (weights[piece] @ patterns).ravel()


def _typical_entry(cells: CellData) -> float:
    """Roughly the largest entry of K on this rank."""
    P = cells.geometry(np.arange(cells.count), [CENTRE] * cells.dim)[1]
    fields = cells.medium.stiffness.values()
    moduli = [field(np.arange(cells.count), [CENTRE] * cells.dim).ravel() for field in fields]
    return float((sum(moduli) * np.square(P).sum(axis=(0, 1)).ravel()).max(initial=0))
