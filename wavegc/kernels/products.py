"""A product on one rank: the kernels' stages in order, with the halo travelling between them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy.sparse import csr_array

from wavegc.arrays import Indices, Values, Vector
from wavegc.kernels.cells import Discretisation, cell_arrays
from wavegc.kernels.faces import PenaltyTerms
from wavegc.kernels.instance import Program, Weights
from wavegc.kernels.interleaving import GHOSTS, INNER, LATE, WAITING, Interleaving
from wavegc.kernels.layout import aligned
from wavegc.kernels.pml import layer_arrays, stretched_axes
from wavegc.kernels.sides import side_arrays
from wavegc.space.pml.damping import LayerDamping

Step = Callable[[], object]
_OWNED, _GHOSTS = 0, 1  # the groups of copies
_LUMPED = {"M": "lumped_mass", "C": "lumped_damping", "R": "lumped_reaction"}
_WORTH_A_KERNEL = 0.25  # the least share of simple cells for which they get a kernel of their own


@dataclass(frozen=True)
class CompiledProduct:
    """Implements `ShiftedProduct`, for any weights."""

    kernels: ProductKernels  # owns the arrays that the steps point to
    local: tuple[Values, Values]  # x and y with their ghosts
    steps: tuple[list[Step], list[Step], list[Step]]  # before, with and after the ghosts

    @property
    def x(self) -> Values:
        return self.local[0][: len(self.rows)]

    @property
    def y(self) -> Values:
        return self.local[1][: len(self.rows)]

    @property
    def rows(self) -> Indices:
        return self.kernels.order.rows

    def __call__(self) -> None:
        halo, (before, between, after) = self.kernels.order.halo, self.steps
        if halo.silent:
            return _run(*before, *between, *after)
        _run(*before, halo.fetch(self.local[0]), *between)
        if self.kernels.problem.layout.broken:  # DG writes only its own rows.
            return _run(*after)
        return _run(*after, halo.give_back(self.local[1]))


class ProductKernels:
    """The arrays and the kernels of one discretisation. Making and binding them is collective."""

    def __init__(
        self,
        problem: Discretisation,
        diagonals: Mapping[str, Vector],
        sides: csr_array | None,
        faces: PenaltyTerms | None,
        layer: LayerDamping | None,
    ) -> None:
        self.problem, self._layer = problem, layer
        groups, self._axes = _by_geometry(problem), stretched_axes(problem, layer)
        kinds = self._axes + 2**problem.dim * groups[-1]
        self.order = order = Interleaving.of(problem.layout, kinds)

        shared = order.copy_arrays()
        if problem.lumped:
            shared |= {_LUMPED[name]: order.arranged(values) for name, values in diagonals.items()}
        if sides is not None:
            shared |= side_arrays(sides, order.places())
        self.programs = []
        for group in map(np.flatnonzero, groups):
            part = problem if faces else problem.among(group)
            chosen = np.isin(order.cells[:, 0], group) | (order.stages == GHOSTS)
            arrays = cell_arrays(part, order.cells[chosen]) | order.batch_arrays(chosen)
            if faces:
                arrays |= faces.arrays(order.cells)
            self.programs.append(Program(part, shared | arrays))

    def vector(self, dtype: DTypeLike) -> Values:
        """Room for a vector in the kernels' order, and its ghosts."""
        return aligned(self.order.halo.local_rows, dtype)

    def bound(
        self, weights: Weights, x: Values, y: Values, gain: complex | None = None
    ) -> CompiledProduct:
        """y = (m M + c C + k K) x. With a `gain`, the layers stretch by 1 + gain · damping."""
        kernels = [program.bound(weights, x, y) for program in self.programs]
        layers = [] if gain is None else [self._layer_program.bound(weights, x, y, gain)]
        rows = kernels[0].step  # Any of the kernels can do the work that goes row by row.
        cells = [[kernel.step("add_cells", stage) for kernel in kernels] for stage in range(GHOSTS)]
        between = [
            rows("fill_copies", _GHOSTS),
            *cells[WAITING],
            rows("complete_rows"),
            *(layer.step("add_cells", stage) for layer in layers for stage in range(GHOSTS)),
            rows("empty_copies", _GHOSTS),
        ]
        before = [rows("fill_copies", _OWNED), *cells[INNER]]
        after = [*cells[LATE], rows("empty_copies", _OWNED)]
        return CompiledProduct(self, (x, y), (before, between, after))

    @cached_property
    def _layer_program(self) -> Program:
        assert self._layer is not None
        chosen = self._axes[self.order.cells[:, 0]] > 0
        part, arrays = layer_arrays(self.problem, self._layer, self.order.cells[chosen])
        return Program(part, arrays | self.order.batch_arrays(chosen))


def _by_geometry(problem: Discretisation) -> list[NDArray[np.bool_]]:
    """The owned cells as one group, or as the simple ones and the rest. Collective.

    So a few distorted cells do not make all the others store their geometry at every point.
    """
    comm, shapes = problem.layout.halo.comm, problem.geometry.shapes[: problem.layout.owned_cells]
    affine, rectangular, along_axes = shapes.T
    total = comm.allreduce(len(shapes))
    for simple in rectangular if problem.equation.law.is_laplacian else along_axes, affine:
        count = comm.allreduce(np.count_nonzero(simple))
        if count == total or problem.layout.broken:  # DG's faces need one kernel for all.
            break
        if count >= _WORTH_A_KERNEL * total:
            return [simple, ~simple]
    return [np.ones(len(shapes), dtype=bool)]


def _run(*steps: Step) -> None:
    for step in steps:
        step()
