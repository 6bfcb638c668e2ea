"""M, C and K on quadrilaterals and hexahedra, as compiled products without a matrix."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from wavegc.collective import together
from wavegc.physics.medium import Medium
from wavegc.solvers.system import ShiftedProduct, Values, Vector
from wavegc.space.kernels.cells import Discretisation, cell_integrals
from wavegc.space.kernels.faces import InteriorFaces, face_integrals
from wavegc.space.kernels.fields import Field, Geometry, node_grid
from wavegc.space.kernels.instance import Call, Kernel, aligned, compile_kernel, constants
from wavegc.space.kernels.layout import Layout, choose_frames
from wavegc.space.kernels.reference import Line
from wavegc.space.kernels.sides import side_matrix


def tuned_operators(
    V: Any, medium: Medium, lumped: bool, absorbing: Sequence[int] = (), penalty: Any | None = None
) -> TunedOperators:
    """The operators of a medium on V, a space with Gauss-Lobatto nodes. Collective.

    `absorbing` are boundary ids. With a `penalty`, a Function, V is a scalar DG space and K has
    the interior faces' terms, in which the jumps weigh avg(penalty / the cell's thickness).
    """
    mesh, nodes = V.mesh(), node_grid(V)[0]
    line = Line.of(len(nodes) - 1, lumped)
    if not np.allclose(nodes, line.nodes, rtol=0, atol=1e-12):
        raise ValueError("The kernels need an element with Gauss-Lobatto nodes.")
    if penalty is not None and medium.shear is not None:
        raise ValueError("The kernels have no elastic DG.")
    frames = choose_frames(V, broken=penalty is not None)
    interior = None if penalty is None else InteriorFaces.of(mesh, frames)
    layout = Layout.of(V, frames, None if interior is None else interior.cells)
    fields = medium.map(lambda function: Field.material(function, frames))
    problem = Discretisation(line, lumped, layout, Geometry.of(mesh, frames), fields)

    arrays: dict[str, Values]
    arrays, local = cell_integrals(problem)
    arrays["nodes"] = layout.listed_nodes()
    if interior is not None:
        arrays |= face_integrals(problem, interior, Field.material(penalty, frames), local["K"])
    diagonals = {name: layout.halo.summed(values) for name, values in local.items()}
    if lumped:
        arrays["lumped_mass"] = diagonals["M"]
        if "C" in diagonals:
            arrays["lumped_damping"] = diagonals["C"]
    if absorbing:
        sides = side_matrix(problem, mesh, absorbing, frames)
        diagonals["C"] = diagonals.get("C", 0) + layout.halo.summed(sides.diagonal())
        rows = np.flatnonzero(np.diff(sides.indptr))
        arrays["side_rows"] = rows.astype(np.int32)
        arrays["side_starts"] = np.append(sides.indptr[rows], sides.nnz).astype(np.int32)
        arrays["side_columns"] = sides.indices.astype(np.int32)
        arrays["side_values"] = sides.data
    return TunedOperators(problem, arrays, diagonals)


@dataclass(frozen=True)
class _Bound:
    """A kernel for one type of number, and the arrays that it reads."""

    kernel: Kernel
    call: Call
    arrays: dict[str, Values]


@dataclass(frozen=True)
class _Shifted:
    x: Values
    y: Values
    apply: Callable[[], None]
    operators: TunedOperators  # owns the memory that `apply` points to

    def __call__(self) -> None:
        self.apply()


class TunedOperators:
    """Implements `Operators`. All methods but `diagonal` are collective.

    Shifted products of one precision share their x and y. `traffic` counts what this rank sends.
    """

    def __init__(
        self, problem: Discretisation, arrays: dict[str, Values], diagonals: dict[str, Vector]
    ) -> None:
        self._halo, self._batch_ends = problem.layout.halo, problem.layout.batch_ends
        self.comm: MPI.Comm = self._halo.comm
        self.rows, self.traffic = self._halo.owned_rows, self._halo.traffic
        self.lumped, self.damped = problem.lumped, "C" in diagonals
        self.constants = constants(problem, arrays)
        self._broken = "neighbours" in arrays
        if self._broken:
            arrays["traces"] = aligned(2 * arrays["neighbours"].size, complex).view(np.uint8)
        self._arrays, self._diagonals = arrays, diagonals
        self._bound: dict[type, _Bound] = {}
        self._buffers: dict[type, tuple[Values, Values]] = {}

    def product(self, m: float, c: float, k: float, x: Vector) -> Vector:
        if x.shape != (self.rows,):
            raise ValueError(f"Expected a vector of {self.rows} rows, not of shape {x.shape}.")
        bound, y = self._bind(np.float64), np.empty(self._halo.local_rows)
        if len(y) > len(x):
            x = np.concatenate([x, y[len(x) :]])
        x = np.ascontiguousarray(x, dtype=np.float64)
        self._prepare(bound, (m, c, k), x, y)()
        return y[: self.rows]

    def diagonal(self, m: complex, c: complex, k: complex) -> NDArray[np.complex128]:
        diagonal = np.zeros(self.rows, dtype=complex)
        for name, weight in ("M", m), ("C", c), ("K", k):
            if weight and name in self._diagonals:
                diagonal += weight * self._diagonals[name]
        return diagonal

    def shifted(self, s: complex, single: bool) -> ShiftedProduct:
        number = np.complex64 if single else np.complex128
        if number not in self._buffers:
            size = self._halo.local_rows
            self._buffers[number] = aligned(size, number), aligned(size, number)
        x, y = self._buffers[number]
        apply = self._prepare(self._bind(number), (1 / s, 1, s), x, y)
        return _Shifted(x[: self.rows], y[: self.rows], apply, self)

    def _bind(self, number: type) -> _Bound:
        if number not in self._bound:
            with together(self.comm):
                kernel = compile_kernel(self.constants, np.dtype(number))
            real = np.finfo(number).dtype
            arrays = {
                name: array.astype(real, copy=False) if array.dtype.kind == "f" else array
                for name, array in self._arrays.items()
            }
            call = Call(
                owned_rows=self.rows,
                local_rows=self._halo.local_rows,
                batch_ends=self._batch_ends,
                side_count=len(arrays.get("side_rows", ())),
                **{name: array.ctypes.data for name, array in arrays.items()},
            )
            self._bound[number] = _Bound(kernel, call, arrays)
        return self._bound[number]

    def _prepare(
        self, bound: _Bound, weights: tuple[complex, complex, complex], x: Values, y: Values
    ) -> Callable[[], None]:
        """The product between two local vectors, with all of its arguments in place."""
        call = Call.from_buffer_copy(bound.call)
        call.weigh(*weights)
        call.x, call.y = x.ctypes.data, y.ctypes.data
        stages = partial(bound.kernel, ctypes.byref(call))
        # Without K, DG's cells are independent, and so are a lumped mass's nodes.
        on_sides = call.damped and "side_rows" in bound.arrays
        coupled = call.stiff or (not self._broken and (on_sides or not self.lumped))
        if self._halo.silent or not coupled:
            return partial(stages, 0, 2)
        return partial(self._overlap, stages, x, y)

    def _overlap(self, stages: Callable[[int, int], None], x: Values, y: Values) -> None:
        complete = self._halo.fetch(x)
        stages(0, 0)
        complete()
        stages(1, 1)
        if not self._broken:
            complete = self._halo.give_back(y)
            stages(2, 2)
            complete()
