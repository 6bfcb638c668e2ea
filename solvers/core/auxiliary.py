"""The shifted product of a system with any number of auxiliary states."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from wavegc.arrays import Values
from wavegc.solvers.core.system import AuxiliaryState, ShiftedProduct, System


def shifted_product(system: System, s: complex, single: bool) -> ShiftedProduct:
    """The product with M/s + C + sK and each state's L(s). Kernels fuse one state at most."""
    product, others = None, []
    for part in system.auxiliary.values():
        if product is not None or (product := part.fused(system.operators, s, single)) is None:
            others.append(part)
    if product is None:
        product = system.operators.shifted(s, single)
    return _ProductWithForces(product, others, s) if others else product


@dataclass(frozen=True)
class _ProductWithForces:
    """Adds each L(s) x as the force of a state that was zero before the stage."""

    product: ShiftedProduct
    parts: list[AuxiliaryState]
    s: complex

    @property
    def x(self) -> Values:
        return self.product.x

    @property
    def y(self) -> Values:
        return self.product.y

    def __call__(self) -> None:
        self.product()
        s, x = self.s, self.x.astype(complex)
        for part in self.parts:
            self.y[:] += part.force(s, _zeros, s * x, x, x / s)


def _zeros(piece: slice) -> Values:
    return np.zeros(piece.stop - piece.start)
