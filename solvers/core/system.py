"""The semi-discrete system M u'' + C u' + K u = f(t), with symmetric M, C and K."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wavegc.arrays import Array, Indices, Values, Vector

if TYPE_CHECKING:
    from mpi4py import MPI
    from scipy.sparse import csr_array

    from wavegc.solvers.core.matrices import Matrices, Rows

Pulse = Callable[[ArrayLike, int], Array]  # (times, order of the derivative) to values


class ShiftedProduct(Protocol):
    """y = (M/s + C + sK) x, between two buffers that are complex if s is.

    The buffers have an order of their own, and may have places that hold no row. There a product
    may overwrite x, and it sets y to zero.
    """

    @property
    def rows(self) -> Indices:
        """The owned row at each place, or -1."""

    @property
    def x(self) -> Values: ...

    @property
    def y(self) -> Values: ...

    def __call__(self) -> None:
        """Overwrite y, and leave the rows of x as they are."""


class Operators(Protocol):
    """The action of M, C and K. Dirichlet rows and columns are still there."""

    @property
    def comm(self) -> MPI.Comm: ...

    @property
    def rows(self) -> int:
        """The number of rows that this rank owns."""

    @property
    def lumped(self) -> bool:
        """Whether M is diagonal."""

    @property
    def damped(self) -> bool:
        """Whether C is not zero."""

    def product(self, m: float, c: float, k: float, x: Vector) -> Vector:
        """(m M + c C + k K) x, as a new array."""

    def diagonal(self, m: complex, c: complex, k: complex) -> NDArray[np.complex128]:
        """The diagonal of m M + c C + k K."""

    def shifted(self, s: complex, single: bool) -> ShiftedProduct:
        """The product with M/s + C + sK, in single precision if that is asked for and faster."""


class AuxiliaryState(Protocol):
    """Auxiliary (memory) variables z: local ODEs, driven by the solution, that exert a force.

    With them the equation is M u'' + C u' + K u + force(z) = f. They are linear, so at a given
    shift s they eliminate into one more term L(s) of M/s + C + sK. A stage has z = z_known + s z',
    where `z_known` is the part that the earlier stages give. All methods are collective.
    """

    @property
    def rows(self) -> Indices:
        """The owned rows that drive z and feel it. Here u, v, a and the force have only these."""

    def restore(self, stored: NDArray[np.float64] | None) -> Vector:
        """z from its form in a state, which does not depend on the partition. None is rest."""

    def store(self, z: Vector) -> NDArray[np.float64]: ...

    def rate(self, s: complex, z_known: Values, u: Values, v: Values, a: Values) -> Values:
        """z', where z = z_known + s z'."""

    def force(self, s: complex, z_known: Values, u: Values, v: Values, a: Values) -> Values:
        """The force of that z."""

    def matrix(self, s: complex) -> Rows:
        """L(s), assembled."""

    def diagonal(self, s: complex) -> NDArray[np.complex128]:
        """The diagonal of L(s), in all the owned rows."""

    def fused(self, operators: Operators, s: complex, single: bool) -> ShiftedProduct | None:
        """The operators' shifted product with L(s) added, if their own kernels can add it."""


class Coupling(Protocol):
    """What the interface of a solid and a fluid changes in a system. All methods are collective.

    Its terms are an auxiliary state, whose force depends on u and a even at a node. Where a method
    takes a shift, here or in that state, the fluid's rows are scaled as `shifted.coupled` says.
    """

    @property
    def fluid_rows(self) -> slice: ...

    def solve_mass(self, force: Vector, values: Vector | None = None) -> Vector:
        """The acceleration, with the fluid's pressure on the solid and `values` in fixed rows."""

    def shifted(self, s: complex, single: bool) -> ShiftedProduct:
        """The shifted product, with the terms of all auxiliary states."""


@runtime_checkable
class OwnEnergy(Protocol):
    """Operators whose energy is not ½ vᵀMv + ½ uᵀKu, since u is not all displacement."""

    def energy(self, u: Vector, v: Vector) -> float: ...


@dataclass(frozen=True)
class Signal:
    """A vector that depends on time, and is zero outside some rows."""

    rows: Indices  # owned, each once
    at: Callable[[float, int], Vector]  # (t, derivative ≤ 3) to the values on `rows`; collective
    probe: Callable[[Vector], NDArray[np.float64]]  # n times to [n, p] samples, on all ranks alike
    costly: bool = False  # whether a probe costs as much as `at`, so that few times must do
    terms: tuple[tuple[Vector, Pulse], ...] = ()  # if it is a sum of shape · pulse(t)


@dataclass(frozen=True)
class System:
    """The result of discretising in space, and the input of time stepping."""

    operators: Operators
    matrices: Callable[[], Matrices]  # assembles on its first call
    loads: tuple[Signal, ...] = ()  # f is their sum
    fixed: Indices = field(default_factory=lambda: np.empty(0, dtype=int))  # Dirichlet rows
    fixed_values: tuple[Signal, ...] = ()  # on disjoint parts of `fixed`; the rest stays zero
    auxiliary: Mapping[str, AuxiliaryState] = field(default_factory=dict)  # their forces add up
    # For a preconditioner: roughly M/s + C + sK among a few owned rows. Not collective.
    block: Callable[[Indices, complex], csr_array] | None = None
    coupling: Coupling | None = None


def signal_sum(signals: tuple[Signal, ...], rows: int, t: float, derivative: int = 0) -> Vector:
    """The sum of the signals at one time, as a whole vector."""
    vector = np.zeros(rows)
    for signal in signals:
        vector[signal.rows] += signal.at(t, derivative)
    return vector


def boundary_values(system: System, t: float, derivative: int) -> Vector:
    """A derivative of the Dirichlet data in all the fixed rows."""
    return signal_sum(system.fixed_values, system.operators.rows, t, derivative)[system.fixed]


def energy(operators: Operators, u: Vector, v: Vector) -> float:
    """½ vᵀMv + ½ uᵀKu."""
    if isinstance(operators, OwnEnergy):
        return operators.energy(u, v)
    if not operators.comm.allreduce(int(u.any() or v.any())):
        return 0.0  # Then no kernel need be built for K.
    local = v @ operators.product(1, 0, 0, v) + u @ operators.product(0, 0, 1, u)
    return float(operators.comm.allreduce(float(local)) / 2)
