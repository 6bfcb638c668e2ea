"""M, C and K on quadrilaterals and hexahedra, as compiled products without a matrix."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from wavegc.arrays import Values, Vector
from wavegc.kernels.cells import Discretisation, cell_integrals
from wavegc.kernels.faces import InteriorFaces, face_integrals
from wavegc.kernels.fields import CellPolynomials, Geometry, node_grid
from wavegc.kernels.instance import Program, Stages
from wavegc.kernels.layout import Layout, aligned, choose_frames
from wavegc.kernels.pml import StretchProfile, layer_integrals
from wavegc.kernels.reference import LineElement
from wavegc.kernels.sides import side_arrays, side_matrix
from wavegc.physics.equation import Equation
from wavegc.physics.medium import Medium
from wavegc.solvers.core.system import ShiftedProduct


def tuned_operators(
    V: Any,
    equation: Equation,
    medium: Medium,
    lumped: bool,
    absorbing: Sequence[int] = (),
    penalty: Any | None = None,
) -> TunedOperators:
    """The operators of a medium on V, a space with Gauss-Lobatto nodes. Collective.

    `absorbing` are boundary ids. With a `penalty`, a Function, V is a scalar DG space and K has
    the interior faces' terms, in which the jumps weigh avg(penalty / the cell's thickness).
    """
    mesh, nodes = V.mesh(), node_grid(V)[0]
    line = LineElement.of(len(nodes) - 1, lumped)
    if not np.allclose(nodes, line.nodes, rtol=0, atol=1e-12):
        raise ValueError("The kernels need an element with Gauss-Lobatto nodes.")
    if penalty is not None and not equation.law.is_laplacian:
        raise ValueError("The kernels have DG for the Laplacian only, and so no elastic DG.")
    frames = choose_frames(V, broken=penalty is not None)
    interior = None if penalty is None else InteriorFaces.of(mesh, frames)
    layout = Layout.of(V, frames, None if interior is None else interior.cells)
    fields = medium.map(lambda function: CellPolynomials.material(function, frames))
    problem = Discretisation(line, lumped, layout, Geometry.of(mesh, frames), equation, fields)

    arrays, local = cell_integrals(problem)
    if interior is not None:
        arrays |= face_integrals(
            problem, interior, CellPolynomials.material(penalty, frames), local["K"]
        )
    diagonals = {name: layout.halo.summed(values) for name, values in local.items()}
    if lumped:
        names = {"M": "lumped_mass", "C": "lumped_damping", "R": "lumped_reaction"}
        arrays |= {names[matrix]: diagonals[matrix] for matrix in names if matrix in diagonals}
    if absorbing:
        sides = side_matrix(problem, mesh, absorbing, frames)
        diagonals["C"] = diagonals.get("C", 0) + layout.halo.summed(sides.diagonal())
        arrays |= side_arrays(sides)
    return TunedOperators(problem, arrays, diagonals)


@dataclass(frozen=True)
class _CompiledProduct:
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
        self._problem, self._halo, self._diagonals = problem, problem.layout.halo, diagonals
        self.program = Program(problem, arrays)
        self.comm: MPI.Comm = self._halo.comm
        self.rows, self.traffic = self._halo.owned_rows, self._halo.traffic
        self.lumped, self.damped = problem.lumped, "C" in diagonals
        self._broken, self._absorbs = "neighbours" in arrays, "side_rows" in arrays
        self._buffers: dict[type, tuple[Values, Values]] = {}
        self._layers: list[tuple[StretchProfile, Program]] = []

    def product(self, m: float, c: float, k: float, x: Vector) -> Vector:
        if x.shape != (self.rows,):
            raise ValueError(f"Expected a vector of {self.rows} rows, not of shape {x.shape}.")
        y = np.empty(self._halo.local_rows)
        if len(y) > len(x):
            x = np.concatenate([x, y[len(x) :]])
        x = np.ascontiguousarray(x, dtype=np.float64)
        stages = self.program.stages((m, c, k), x, y)
        # Without K, DG's cells are independent, and so are a lumped mass's nodes.
        coupled = k or (not self._broken and (not self.lumped or (c and self._absorbs)))
        if coupled and not self._halo.silent:
            self._overlap(stages, None, x, y)
        else:
            stages(0, 2)
        return y[: self.rows]

    def diagonal(self, m: complex, c: complex, k: complex) -> NDArray[np.complex128]:
        diagonal = np.zeros(self.rows, dtype=complex)
        for name, weight in ("M", m), ("C", c), ("K", k):
            if weight and name in self._diagonals:
                diagonal += weight * self._diagonals[name]
        return diagonal

    def shifted(self, s: complex, single: bool) -> ShiftedProduct:
        return self.stretched(s, single, None)

    def stretched(self, s: complex, single: bool, stretch: StretchProfile | None) -> ShiftedProduct:
        """The shifted product of a CG space, in coordinates that matched layers stretch."""
        number = np.complex64 if single else np.complex128
        if number not in self._buffers:
            size = self._halo.local_rows
            self._buffers[number] = aligned(size, number), aligned(size, number)
        x, y = self._buffers[number]
        stages, layer = self.program.stages((1 / s, 1, s), x, y), None
        if stretch is not None:
            layer = self._layer(stretch).stages((1 / s, 1, s), x, y, s / (1 + stretch.alpha * s))
        alone = self._halo.silent and layer is None
        apply = partial(stages, 0, 2) if alone else partial(self._overlap, stages, layer, x, y)
        return _CompiledProduct(x[: self.rows], y[: self.rows], apply, self)

    def _layer(self, stretch: StretchProfile) -> Program:
        for known, program in self._layers:
            if known is stretch:
                return program
        self._layers.append((stretch, Program(*layer_integrals(self._problem, stretch))))
        return self._layers[-1][1]

    def _overlap(self, stages: Stages, layer: Stages | None, x: Values, y: Values) -> None:
        """Exchange the halo behind the inner cells."""
        complete = self._halo.fetch(x)
        stages(0, 0)
        complete()
        stages(1, 1)
        if layer is not None:
            layer(1, 1)
        if not self._broken:
            complete = self._halo.give_back(y)
            stages(2, 2)
            complete()
