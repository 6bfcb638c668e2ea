"""The terms that join a solid's displacement u to a fluid's potential χ.

With n the normal out of the fluid, and B u = ∫ w u · n on the interface,

    solid:  M u'' + C u' + K u + Bᵀχ'' = f,        fluid:  M χ'' + C χ' + K χ - B u = g.

A matched layer multiplies component j of n by the stretching S = 1 + d / (α + p) of all other axes.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc
from scipy import sparse

from wavegc.arrays import Array, Indices, Values, Vector
from wavegc.solvers.core.matrices import Rows, owned_rows
from wavegc.solvers.core.system import Operators


@dataclass(frozen=True)
class Interface:
    """B, from the solid's owned rows on the interface to the fluid's. Products are collective."""

    B: PETSc.Mat
    solid_rows: Indices  # all the components of each node
    fluid_rows: Indices
    damping: Array  # the layers' d, as [node of the solid, axis]
    alpha: float

    def inflow(self, u: Values) -> Values:
        """B u."""
        return _times(self.B.mult, self._on_solid, self._on_fluid, u)

    def traction(self, pressure: Values) -> Values:
        """Bᵀp."""
        return _times(self.B.multTranspose, self._on_fluid, self._on_solid, pressure)

    @cached_property
    def _on_solid(self) -> _Work:
        return _Work(len(self.solid_rows), self.B.comm)

    @cached_property
    def _on_fluid(self) -> _Work:
        return _Work(len(self.fluid_rows), self.B.comm)


class _Work:
    """A PETSc vector on an array's memory."""

    def __init__(self, size: int, comm: PETSc.Comm) -> None:
        self.array = np.zeros(size)
        self.vector = PETSc.Vec().createWithArray(self.array, comm=comm)


def _times(multiply: Callable[..., None], source: _Work, image: _Work, x: Values) -> Values:
    if x.dtype.kind == "c":
        real, imaginary = (_times(multiply, source, image, part) for part in (x.real, x.imag))
        return real + 1j * imaginary
    source.array[:] = x
    multiply(source.vector, image.vector)
    return image.array.copy()


class InterfaceForces:
    """Implements `AuxiliaryState` for the rows of both, with the fluid's from `first_fluid` on.

    Its variables are those of the layers' filters, S g = g + d z with z' = g - α z, on u and on
    Bᵀχ''. A stored row belongs to a node of the solid.
    """

    def __init__(self, interface: Interface, first_fluid: int, rows: int) -> None:
        self.interface, self._all_rows = interface, rows
        self.rows: Indices = np.append(interface.solid_rows, first_fluid + interface.fluid_rows)
        self._count, (nodes, dim) = len(interface.solid_rows), interface.damping.shape
        others = (np.roll(interface.damping, shift, axis=1).ravel() for shift in range(1, dim))
        self._damping = np.array(list(others))  # [filter, row of the solid]
        self._shape = dim - 1, 2, nodes, dim

    def restore(self, stored: Array | None) -> Vector:
        if stored is None:
            return np.zeros(2 * self._damping.size)
        filters, inputs, nodes, dim = self._shape
        return np.moveaxis(stored.reshape(nodes, filters, inputs, dim), 0, 2).ravel()

    def store(self, z: Vector) -> Array:
        filters, inputs, nodes, dim = self._shape
        return np.moveaxis(z.reshape(self._shape), 2, 0).reshape(nodes, filters * inputs * dim)

    def rate(self, s: complex, z_known: Values, u: Values, v: Values, a: Values) -> Values:
        return self._filtered(s, z_known, u, a)[0]

    def force(self, s: complex, z_known: Values, u: Values, v: Values, a: Values) -> Values:
        displacement, reaction = self._filtered(s, z_known, u, a)[1]
        return np.append(reaction, -self.interface.inflow(displacement))

    def weights(self, s: complex) -> Values:
        """For each of the solid's rows, the factor of B in the symmetric shifted system."""
        gain = s / (1 + self.interface.alpha * s)
        return np.asarray(1j * np.prod(1 + gain * self._damping, axis=0))

    def matrix(self, s: complex) -> Rows:
        """In the symmetric shifted system."""
        B, weights = self.interface.B, self.weights(s)
        comm = B.comm.tompi4py()
        numbers = np.split(self.rows + (comm.exscan(self._all_rows) or 0), [self._count])
        solid, fluid, factors = (np.concatenate(comm.allgather(x)) for x in (*numbers, weights))
        to_fluid, to_solid = (owned_rows(A).tocoo() for A in (B, B.transpose(PETSc.Mat())))
        values = to_fluid.data * factors[to_fluid.col], to_solid.data * weights[to_solid.row]
        rows = self.rows[np.append(self._count + to_fluid.row, to_solid.row)]
        columns = np.append(solid[to_fluid.col], fluid[to_solid.col])
        shape = self._all_rows, comm.allreduce(self._all_rows)
        return sparse.csr_array((np.concatenate(values), (rows, columns)), shape)

    def diagonal(self, s: complex) -> NDArray[np.complex128]:
        return np.zeros(self._all_rows, complex)

    def fused(self, operators: Operators, s: complex, single: bool) -> None:
        return None

    def _filtered(self, s: complex, z_known: Values, u: Values, a: Values) -> tuple[Values, Values]:
        """The filters' rates, and their two outputs."""
        alpha, rates = self.interface.alpha, []
        g = np.array([u[: self._count], self.interface.traction(a[self._count :])])
        by_filter = z_known.reshape(len(self._damping), 2, self._count)
        for d, z in zip(self._damping, by_filter, strict=True):
            rates.append((g - alpha * z) / (1 + s * alpha))
            g = g + d * (z + s * rates[-1])
        return np.ravel(rates), g
