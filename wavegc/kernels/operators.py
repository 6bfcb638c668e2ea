"""M, C and K on quadrilaterals and hexahedra, as compiled products without a matrix."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from scipy.sparse import csr_array

from wavegc.arrays import Values, Vector
from wavegc.kernels.cells import Discretisation, mass_diagonals, stiffness_diagonal
from wavegc.kernels.faces import InteriorFaces, PenaltyTerms
from wavegc.kernels.fields import CellPolynomials, Geometry, node_grid
from wavegc.kernels.layout import Layout, upright
from wavegc.kernels.pml import CompiledFilters, compiled_filters
from wavegc.kernels.products import ProductKernels
from wavegc.kernels.reference import LineElement
from wavegc.kernels.schwarz.preconditioner import CellSolves, SchwarzPreconditioner
from wavegc.kernels.sides import side_matrix
from wavegc.physics.equation import Equation
from wavegc.physics.medium import Medium
from wavegc.solvers.core.system import ShiftedProduct
from wavegc.solvers.core.vectors import Reordering, number_type
from wavegc.space.pml.damping import LayerDamping


def tuned_operators(
    V: Any,
    equation: Equation,
    medium: Medium,
    lumped: bool,
    absorbing: Sequence[int] = (),
    penalty: Any | None = None,
    layer: LayerDamping | None = None,
) -> TunedOperators:
    """The operators of a medium on V, a space with Gauss-Lobatto nodes. Collective.

    `absorbing` are boundary ids. With a `penalty`, a Function, V is a scalar DG space and K has
    the interior faces' terms. A `layer` enters the stretched products only.
    """
    mesh, nodes = V.mesh(), node_grid(V)[0]
    line = LineElement.of(len(nodes) - 1, lumped)
    if not np.allclose(nodes, line.nodes, rtol=0, atol=1e-12):
        raise ValueError("The kernels need an element with Gauss-Lobatto nodes.")
    if penalty is not None and not equation.law.is_laplacian:
        raise ValueError("The kernels have DG for the Laplacian only, and so no elastic DG.")
    frames = upright(mesh)
    interior = None if penalty is None else InteriorFaces.of(mesh, frames)
    layout = Layout.of(V, frames, None if interior is None else interior.cells)
    fields = medium.map(lambda function: CellPolynomials.material(function, frames))
    problem = Discretisation(line, lumped, layout, Geometry.of(mesh, frames), equation, fields)

    sides = side_matrix(problem, mesh, absorbing, frames) if absorbing else None
    faces = None
    if interior is not None:
        faces = PenaltyTerms(problem, interior, CellPolynomials.material(penalty, frames))
    return TunedOperators(problem, sides, faces, layer)


class TunedOperators:
    """Implements `Operators`. All methods are collective, and set up what they need on first use.

    Shifted products of one type of number share their x and y. `traffic` is what this rank sends.
    """

    def __init__(
        self,
        problem: Discretisation,
        sides: csr_array | None,
        faces: PenaltyTerms | None,
        layer: LayerDamping | None,
    ) -> None:
        self.problem, self._sides, self._faces, self._layer = problem, sides, faces, layer
        halo = self._halo = problem.layout.halo
        self._masses = {name: halo.summed(local) for name, local in mass_diagonals(problem).items()}
        self.comm: MPI.Comm = halo.comm
        self.rows, self.traffic = halo.owned_rows, halo.traffic
        self.lumped, self.damped = problem.lumped, "C" in self._masses or sides is not None
        self._buffers: dict[np.dtype[Any], tuple[Values, Values]] = {}

    @cached_property
    def kernels(self) -> ProductKernels:
        return ProductKernels(self.problem, self._masses, self._sides, self._faces, self._layer)

    @cached_property
    def _order(self) -> Reordering:
        return Reordering(self.comm, self.kernels.order.rows)

    def product(self, m: float, c: float, k: float, x: Vector) -> Vector:
        if x.shape != (self.rows,):
            raise ValueError(f"Expected a vector of {self.rows} rows, not of shape {x.shape}.")
        if self.lumped and not k and not (c and self._sides is not None):
            return np.asarray(self._diagonal(m, c, 0) * x)
        product = self.kernels.bound((m, c, k), *self._vectors(np.dtype(float)))
        self._order.gather(x, product.x)
        product()
        return self._order.scatter(product.y, np.empty(self.rows))

    def diagonal(self, m: complex, c: complex, k: complex) -> NDArray[np.complex128]:
        return self._diagonal(m, c, k).astype(complex)

    def shifted(self, s: complex, single: bool) -> ShiftedProduct:
        return self.kernels.bound((1 / s, 1, s), *self._vectors(number_type(s, single)))

    def stretched(self, s: complex, single: bool) -> ShiftedProduct:
        """The shifted product of a CG space, in coordinates that the matched layers stretch."""
        assert self._layer is not None
        gain = s / (1 + self._layer.alpha * s)
        return self.kernels.bound((1 / s, 1, s), *self._vectors(number_type(s, single)), gain)

    @property
    def has_schwarz(self) -> bool:
        """DG's cells lack their faces' terms, and at a low degree the diagonal does as well."""
        return self._faces is None and len(self.problem.line.nodes) > 3

    def schwarz(self, s: complex, diagonal: Values, single: bool) -> CellSolves:
        return self._schwarz.bound(s, diagonal, self._vectors(number_type(s, single))[1])

    def filters(self) -> list[CompiledFilters]:
        """The matched layers' filters."""
        assert self._layer is not None
        return compiled_filters(self.problem, self._layer)

    @cached_property
    def _schwarz(self) -> SchwarzPreconditioner:
        return SchwarzPreconditioner(self.kernels, self._layer)

    def _vectors(self, dtype: np.dtype[Any]) -> tuple[Values, Values]:
        if dtype not in self._buffers:
            self._buffers[dtype] = self.kernels.vector(dtype), self.kernels.vector(dtype)
        return self._buffers[dtype]

    def _diagonal(self, m: complex, c: complex, k: complex) -> Values:
        diagonal = m * self._masses["M"]
        if c and self.damped:
            diagonal = diagonal + c * self._damping_diagonal
        return diagonal + k * self._stiffness_diagonal if k else diagonal

    @cached_property
    def _damping_diagonal(self) -> Vector:
        if self._sides is None:
            return self._masses["C"]
        return np.asarray(self._halo.summed(self._sides.diagonal()) + self._masses.get("C", 0))

    @cached_property
    def _stiffness_diagonal(self) -> Vector:
        local = stiffness_diagonal(self.problem)
        if self._faces is not None:
            local += self._faces.diagonal()
        return np.asarray(self._halo.summed(local) + self._masses.get("R", 0))
