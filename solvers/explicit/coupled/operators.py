"""What leapfrog needs of a solid and a fluid beside their steps: K, the gain, and the limit."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from wavegc.arrays import Vector
from wavegc.solvers.core.system import Operators
from wavegc.solvers.coupled.system import CoupledOperators, FluidSolidCoupling
from wavegc.solvers.explicit.stability import largest_eigenvalue, limit_for
from wavegc.solvers.explicit.update import NodeUpdate


def with_stiffness(
    coupling: FluidSolidCoupling, products: Sequence[Callable[[Vector], Vector]]
) -> FluidSolidCoupling:
    """With a leaner product for each part's K, so that the implicit kernels are not set up."""
    parts = [
        replace(part, operators=cast(Operators, _OwnStiffness(part.operators, product)))
        for part, product in zip(coupling.parts, products, strict=True)
    ]
    return replace(coupling, solid=parts[0] if parts[1:] else coupling.solid, fluid=parts[-1])


class _OwnStiffness:
    def __init__(self, operators: Operators, stiffness: Callable[[Vector], Vector]) -> None:
        self._operators, self._stiffness = operators, stiffness

    def __getattr__(self, name: str) -> Any:
        return getattr(self._operators, name)

    def product(self, m: float, c: float, k: float, x: Vector) -> Vector:
        others = self._operators.product(m, c, 0, x)
        return others + k * self._stiffness(x) if k else others


class TriangularOperators(CoupledOperators):
    """Those that leapfrog sees, in which K has the fluid's term -B u."""

    def product(self, m: float, c: float, k: float, x: Vector) -> Vector:
        return super().product(m, c, k, x) - k * self.coupling.inflow(x)


@dataclass(frozen=True)
class CoupledUpdate:
    """Stands in for a `NodeUpdate`. Like M, its gain is block triangular."""

    coupling: FluidSolidCoupling
    solid: NodeUpdate
    fluid: NodeUpdate
    step: float

    @classmethod
    def of(cls, coupling: FluidSolidCoupling, components: int, step: float) -> CoupledUpdate:
        """Collective."""
        solid = NodeUpdate.of(coupling.solid, components, step)
        return cls(coupling, solid, NodeUpdate.of(coupling.fluid, 1, step), step)

    @property
    def gain(self) -> _Product:
        return _Product(self._gain)

    @property
    def keep(self) -> _Product:
        return _Product(self._keep)

    def _gain(self, force: Vector) -> Vector:
        interface, (solid, fluid) = self.coupling.interface, self.coupling.split(force)
        fluid, reaction = self.fluid.gain @ fluid, np.zeros_like(solid)
        reaction[interface.solid_rows] = interface.traction(fluid[interface.fluid_rows])
        reaction[self.coupling.solid.fixed] = 0
        return np.append(self.solid.gain @ (solid - reaction / self.step**2), fluid)

    def _keep(self, increment: Vector) -> Vector:
        solid, fluid = self.coupling.split(increment)
        return np.append(self.solid.keep @ solid, self.fluid.keep @ fluid)


@dataclass(frozen=True)
class _Product:
    times: Callable[[Vector], Vector]

    def __matmul__(self, vector: Vector) -> Vector:
        return self.times(vector)


def coupled_stability_limit(coupling: FluidSolidCoupling, noise: Vector) -> float:
    """2 / √λ by Lanczos's method. M⁻¹K is symmetric in the kinetic energy's product. Collective."""
    operators, comm = TriangularOperators(coupling), coupling.operators.comm
    vector = coupling.solve_mass(noise)
    weighted = coupling.kinetic_product(vector)
    for part, image in zip(coupling.split(vector), coupling.split(weighted), strict=True):
        part /= math.sqrt(comm.allreduce(float(part @ image))) or 1  # noqa: PLW2901
    largest = largest_eigenvalue(
        lambda x: coupling.solve_mass(operators.product(0, 0, 1, x)),
        lambda x, y: comm.allreduce(float(x @ coupling.kinetic_product(y))),
        vector,
    )
    return limit_for(largest)
