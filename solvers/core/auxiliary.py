"""The shifted product of a system with any number of auxiliary states."""

from __future__ import annotations

from typing import Protocol, runtime_checkable

import numpy as np

from wavegc.arrays import Indices, Values
from wavegc.solvers.core.system import AuxiliaryState, ShiftedProduct, System
from wavegc.solvers.core.vectors import number_type


@runtime_checkable
class AddsToProducts(Protocol):
    """A state with products of its own. Of the others, the operators' kernels fuse one at most."""

    def added_to(self, product: ShiftedProduct, s: complex, single: bool) -> ShiftedProduct | None:
        """The product with L(s) added, if their vectors have the same order. Collective."""


def shifted_product(system: System, s: complex, single: bool) -> ShiftedProduct:
    """The product with M/s + C + sK and each state's L(s)."""
    if system.coupling:
        return system.coupling.shifted(s, single)
    product, others = None, []
    for part in system.auxiliary.values():
        if isinstance(part, AddsToProducts):
            product = product or system.operators.shifted(s, single)
            fused = part.added_to(product, s, single)
        else:
            fused = None if product else part.fused(system.operators, s, single)
        product = fused or product
        others += [part] * (fused is None)
    product = product or system.operators.shifted(s, single)
    return _ProductWithForces(product, others, s) if others else product


class _ProductWithForces:
    """Adds each L(s) x as the force when the auxiliary variables start from zero."""

    def __init__(self, product: ShiftedProduct, parts: list[AuxiliaryState], s: complex) -> None:
        self.product, self.s = product, s
        self.x: Values = product.x
        self.y: Values = product.y
        self.rows: Indices = product.rows
        places = np.argsort(self.rows)[np.count_nonzero(self.rows < 0) :]
        self.parts = [(part, places[part.rows], part.restore(None)) for part in parts]

    def __call__(self) -> None:
        self.product()
        for part, places, rest in self.parts:
            s, x = self.s, self.x[places].astype(number_type(self.s))
            self.y[places] += part.force(s, rest, s * x, x, x / s)
