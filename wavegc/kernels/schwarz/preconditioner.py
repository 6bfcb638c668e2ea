"""z = Σ W A⁻¹ W r over the cells, where A is a cell's separable matrix and W is diagonal.

A shifted system couples a node to those within about |s| · speed, which for a step that resolves
the waves is less than a cell. So a solve in each cell is most of the answer, and there is no coarse
grid. W shares a node among its cells, and scales A to the true diagonal. That brings in the
material's variation inside a cell, and any term that A lacks.
"""

from __future__ import annotations

import ctypes
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from wavegc.arrays import Array, Values
from wavegc.collective import together
from wavegc.kernels.instance import BoundKernel, KernelArguments, fields, kernel_source
from wavegc.kernels.interleaving import GHOSTS, INNER, LATE, WAITING
from wavegc.kernels.layout import aligned, interleave, is_filler
from wavegc.kernels.products import CompiledProduct, ProductKernels, Step
from wavegc.kernels.schwarz.separable import CellMeans, LineModes, SeparableCells
from wavegc.solvers.core.native import compile_library
from wavegc.space.pml.damping import LayerDamping

# See `LineModes.of`. From 0.1 to 0.5 the counts hardly differ. With 0, long steps take more.
OVERLAP = 0.25
_HEADERS = "simd", "tensor", "call", "gather", "rows", "schwarz"


class _SchwarzArguments(KernelArguments):
    """`SchwarzArguments` in schwarz.hpp."""

    _fields_ = (*fields(ctypes.c_void_p, "modes scaling inverses form"),)


@dataclass(frozen=True)
class CellSolves(CompiledProduct):
    """Implements `Preconditioning`."""

    form: Values


class SchwarzPreconditioner:
    """What the preconditioners of all shifts share. All methods are collective."""

    def __init__(self, kernels: ProductKernels, layer: LayerDamping | None) -> None:
        self._kernels, self._problem, order = kernels, kernels.problem, kernels.order
        self._means = CellMeans(kernels.problem, layer)
        self._indices = order.copy_arrays() | order.batch_arrays(order.stages < GHOSTS)
        self._residuals: dict[np.dtype[Any], Values] = {}

    def bound(self, s: complex, diagonal: Values, z: Values) -> CellSolves:
        """From an r of its own to the vector z. Rows whose `diagonal` is zero are left out."""
        if z.dtype not in self._residuals:
            self._residuals[z.dtype] = self._kernels.vector(z.dtype)
        r, real = self._residuals[z.dtype], np.finfo(z.dtype).dtype
        modes = LineModes.of(self._problem.line, OVERLAP)
        cells = self._means.at_shift(s if s.imag else s.real)
        spectrum = cells.spectrum(modes)
        # Each cell has a scale of its own, so that both arrays stay in single precision's range.
        size = np.abs(spectrum[..., :1])
        scaling = self._scaling(cells, modes, diagonal) / np.sqrt(size)
        arrays = self._indices | {
            "modes": np.ascontiguousarray(modes.vectors, real),
            "scaling": self._by_batch(scaling, real),
            "inverses": self._by_batch(size / spectrum, z.dtype),
            "form": np.zeros(1, complex),
            "x": r,
            "y": z,
        }
        call = _SchwarzArguments(**{name: array.ctypes.data for name, array in arrays.items()})
        call.arrays = arrays  # They must outlive their addresses.
        step = BoundKernel(self._library(z.dtype), call).step
        solve, fill, empty = (
            partial(step, f) for f in ("add_cells", "fill_copies", "empty_copies")
        )
        owned, ghosts = range(2)  # the groups of copies
        before: list[Step] = [partial(arrays["form"].fill, 0), fill(owned), solve(INNER)]
        between = [fill(ghosts), solve(WAITING), step("complete_rows"), empty(ghosts)]
        after = [solve(LATE), empty(owned)]
        return CellSolves(self._kernels, (r, z), (before, between, after), arrays["form"])

    def _scaling(self, cells: SeparableCells, modes: LineModes, diagonal: Values) -> Array:
        """W as [component, cell, node]."""
        layout, halo = self._problem.layout, self._problem.layout.halo
        nodes = layout.nodes[: layout.owned_cells].reshape(-1, layout.points, 1)
        rows, own = np.moveaxis(halo.rows(nodes), -1, 0), np.abs(cells.diagonal(modes))
        summed = np.bincount(rows.ravel(), own.ravel(), halo.local_rows).astype(float)
        product = halo.summed(summed) * np.abs(diagonal)
        factor = np.zeros(halo.local_rows)
        np.divide(1, np.sqrt(product), out=factor[: halo.owned_rows], where=product > 0)
        halo.fetch(factor)()
        return np.asarray(own * factor[rows])

    def _by_batch(self, values: Values, dtype: np.dtype[Any]) -> Values:
        """From [component, cell, point] to [batch, component, point, lane], with 0 for fillers."""
        batches = self._kernels.order.cells
        by_cell = values.astype(dtype).swapaxes(0, 1)[batches.ravel()]
        by_cell[is_filler(batches).ravel()] = 0
        array = aligned(by_cell.size, dtype)
        array[:] = interleave(by_cell).ravel()
        return array

    def _library(self, dtype: np.dtype[Any]) -> ctypes.CDLL:
        problem = self._problem
        dim, n = problem.dim, len(problem.line.nodes)
        constants = {"dim": dim, "n": n, "components": problem.components}
        source = kernel_source(
            _HEADERS, constants | {"lumped": False, "has_reaction": False}, dtype
        )
        with together(problem.layout.halo.comm):
            return compile_library(source, f"schwarz-{dim}d-q{n - 1}-{dtype.name}")
