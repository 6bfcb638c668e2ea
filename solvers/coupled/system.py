"""A solid and a fluid as one `System`, with the solid's rows first on each rank.

Its M, C and K are block diagonal. The interface is one more auxiliary state.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from wavegc.arrays import Vector
from wavegc.solvers.core.auxiliary import shifted_product
from wavegc.solvers.core.matrices import Matrices
from wavegc.solvers.core.spd_solve import solve_definite
from wavegc.solvers.core.system import AuxiliaryState, ShiftedProduct, Signal, System
from wavegc.solvers.coupled.blocks import BlockOperators, BlockState
from wavegc.solvers.coupled.interface import Interface, InterfaceForces

INTERFACE = "interface"  # the name of that auxiliary state
FLUID = "fluid_"  # stands before the names of the fluid's


@dataclass(frozen=True)
class FluidSolidCoupling:
    """Implements `Coupling`."""

    solid: System
    fluid: System
    interface: Interface

    @cached_property
    def parts(self) -> list[System]:
        """Those that have rows on any rank."""
        has_solid = self.fluid.operators.comm.allreduce(self.solid.operators.rows)
        return [self.solid, self.fluid] if has_solid else [self.fluid]

    @cached_property
    def operators(self) -> BlockOperators:
        return CoupledOperators(self)

    @property
    def fluid_rows(self) -> slice:
        return slice(self.solid.operators.rows, self.operators.rows)

    def split(self, vector: Vector) -> tuple[Vector, Vector]:
        """The solid's rows and the fluid's, as views."""
        return vector[: self.fluid_rows.start], vector[self.fluid_rows]

    def system(self) -> System:
        solid, fluid, operators = self.solid, self.fluid, self.operators
        first = self.fluid_rows.start
        auxiliary: dict[str, AuxiliaryState] = {INTERFACE: self._forces}
        for part, span in zip(self.parts, operators.spans, strict=True):
            prefix = FLUID if part is fluid else ""
            for name, state in part.auxiliary.items():
                auxiliary[prefix + name] = BlockState(state, operators, span)
        return System(
            operators,
            cache(self._matrices),
            loads=solid.loads + tuple(_moved(signal, first) for signal in fluid.loads),
            fixed=np.append(solid.fixed, first + fluid.fixed),
            fixed_values=solid.fixed_values,
            auxiliary=auxiliary,
            coupling=self,
        )

    def inflow(self, u: Vector) -> Vector:
        """The force with which the solid's displacement acts on the fluid."""
        force, interface = np.zeros(self.operators.rows), self.interface
        self.split(force)[1][interface.fluid_rows] = interface.inflow(u[interface.solid_rows])
        return force

    def solve_mass(self, force: Vector, values: Vector | None = None) -> Vector:
        solid, fluid, interface = self.solid, self.fluid, self.interface
        on_solid, on_fluid = self.split(force.copy())
        in_fluid = solve_definite(fluid.operators, 1, 0, on_fluid, fluid.fixed)
        on_solid[interface.solid_rows] -= interface.traction(in_fluid[interface.fluid_rows])
        values = None if values is None else values[: len(solid.fixed)]
        in_solid = solve_definite(solid.operators, 1, 0, on_solid, solid.fixed, values)
        return np.append(in_solid, in_fluid)

    def kinetic_product(self, v: Vector) -> Vector:
        """W v, where ½ vᵀWv is the kinetic energy: W is the solid's M and the fluid's K."""
        solid, fluid = self.split(v)
        operators = self.solid.operators, self.fluid.operators
        return np.append(operators[0].product(1, 0, 0, solid), operators[1].product(0, 0, 1, fluid))

    def energy(self, u: Vector, v: Vector, force: Vector | float = 0.0) -> float:
        """The fluid's strain energy is ½ pᵀMp, where M p = K χ + C χ' - B u + any other force."""
        fluid, (displacement, potential) = self.fluid.operators, self.split(u)
        squeeze = fluid.product(0, 0, 1, potential) - self.split(self.inflow(u))[1] + force
        if fluid.damped:
            squeeze += fluid.product(0, 1, 0, self.split(v)[1])
        pressure = solve_definite(fluid, 1, 0, squeeze, self.fluid.fixed, rtol=1e-8)
        local = v @ self.kinetic_product(v) + pressure @ squeeze
        local += displacement @ self.solid.operators.product(0, 0, 1, displacement)
        return float(fluid.comm.allreduce(float(local)) / 2)

    def shifted(self, s: complex, single: bool) -> ShiftedProduct:
        products = [shifted_product(part, s, single) for part in self.parts]
        return _CoupledProduct(self.operators.joined(products), self._forces, s)

    def _matrices(self) -> Matrices:
        """Only the first part's cells are condensed."""
        parts = [part.matrices() for part in self.parts]
        M, C, K = self.operators.assembled(parts)
        return _CoupledMatrices(M, C, K, parts[0].interiors, energy=self.energy)

    @cached_property
    def _forces(self) -> InterfaceForces:
        return InterfaceForces(self.interface, self.fluid_rows.start, self.operators.rows)


class CoupledOperators(BlockOperators):
    """The solid's and the fluid's, uncoupled. Implements `OwnEnergy`."""

    def __init__(self, coupling: FluidSolidCoupling) -> None:
        super().__init__([part.operators for part in coupling.parts])
        self.coupling = coupling

    def energy(self, u: Vector, v: Vector) -> float:
        return self.coupling.energy(u, v)


@dataclass(frozen=True, kw_only=True)
class _CoupledMatrices(Matrices):
    energy: Callable[[Vector, Vector], float]


def empty_system(comm: MPI.Comm) -> System:
    """One without rows, which stands for the solid where all is fluid."""
    nothing = PETSc.Mat().createAIJ([(0, 0)] * 2, nnz=0, comm=comm)
    nothing.assemble()
    matrices = Matrices(nothing, None, nothing)
    return System(matrices, lambda: matrices)


class _CoupledProduct:
    """Implements `ShiftedProduct`: the parts' products, and the interface's terms."""

    def __init__(self, blocks: ShiftedProduct, forces: InterfaceForces, s: complex) -> None:
        self.x, self.y, self.rows = blocks.x, blocks.y, blocks.rows
        self._blocks, self._interface, self._weights = blocks, forces.interface, forces.weights(s)
        places = np.argsort(self.rows)[np.count_nonzero(self.rows < 0) :]
        self._solid, self._fluid = np.split(places[forces.rows], [len(self._weights)])

    def __call__(self) -> None:
        self._blocks()
        self.y[self._solid] += self._weights * self._interface.traction(self.x[self._fluid])
        self.y[self._fluid] += self._interface.inflow(self._weights * self.x[self._solid])


def _moved(signal: Signal, first: int) -> Signal:
    return replace(signal, rows=first + signal.rows)
