"""The auxiliary differential equations (filters) of the layers, in a batch of cells.

With J the product of all the S_j, the stretched equation is

    J (inertia a + friction v + reaction u) - Σ_j ∂_j (J / S_j) flux_j(∂_l u / S_l) = f.

Each factor is a first-order filter in time, with one variable z at each quadrature point:

    g / S = g - d z,  z' = g - (α + d) z;        S g = g + d z,  z' = g - α z.

So each stretched axis has dim + 1 filters: one divides the gradient along it, and the others
multiply the remaining fluxes and the inertial force.
"""

from __future__ import annotations

from itertools import product

import numpy as np

from wavegc.arrays import Array, Indices, Values
from wavegc.physics.equation import Equation
from wavegc.physics.medium import Medium
from wavegc.space.pml.damping import LayerDamping
from wavegc.space.quadrature.batch import Batch
from wavegc.space.quadrature.cell_matrices import CellMatrices


class LayerFilters:
    """Implements `FilterPatch` in NumPy, for any cells, with arrays [..., cell, node or point].

    It also gives the matrices of the layers' term.
    """

    def __init__(
        self, batch: Batch, equation: Equation, medium: Medium, stretch: LayerDamping
    ) -> None:
        self.batch, self.equation, self.stretch = batch, equation, stretch
        self.medium = medium.map(batch.coefficient)
        self.damping = np.moveaxis(stretch.damping(batch.points), -1, 0).copy()
        self.dim = len(self.damping)
        self.axes = [axis for axis, d in enumerate(self.damping) if d.any()]
        self.cells: Indices = batch.cells
        self.nodes: Indices = batch.nodes
        self.points: Array = batch.points

    def arranged(self, by_cell: Values) -> Values:
        return np.ascontiguousarray(np.moveaxis(by_cell, 0, -2))

    def rate(self, s: complex, z_known: Values, u: Values, v: Values, a: Values) -> Values:
        """z', where z = z_known + s z'."""
        return self._filtered(s, z_known, self.batch.gradients(u), self._inertial(u, v, a))[0]

    def force(self, s: complex, z_known: Values, u: Values, v: Values, a: Values) -> Values:
        """The stretched equation's force less the plain one's."""
        gradient, inertial = self.batch.gradients(u), self._inertial(u, v, a)
        plain = self._terms(gradient, inertial)
        extra = self._filtered(s, z_known, gradient, inertial)[1] - plain
        flux = extra[:-1].swapaxes(0, 1)
        return self.batch.against_gradients(flux) + self.batch.against_basis(extra[-1])

    def couplings(self, s: complex) -> CellMatrices:
        """L(s), the force for each basis function when the filter variables start from zero."""
        S = np.moveaxis(self.stretch(self.batch.points, s), -1, 0)
        J = S.prod(axis=0)
        return CellMatrices(
            self.batch, self.equation, self.medium, s, J - 1, J / (S[:, None] * S) - 1
        )

    def _filtered(
        self, s: complex, z_known: Values, gradient: Values, inertial: Values
    ) -> tuple[Values, Values]:
        """The rates, and the stretched fluxes and inertial force. Overwrites `gradient`."""
        alpha, rates = self.stretch.alpha, np.empty(z_known.shape, gradient.dtype)

        def run(row: int, slot: int, g: Values, decay: Array | float, gain: Array) -> None:
            start, rate = z_known[row, slot], rates[row, slot]
            np.multiply(g - decay * start, 1 / (1 + s * decay), out=rate)
            g += gain * (start + s * rate)

        for row, axis in enumerate(self.axes):
            run(row, axis, gradient[axis], alpha + self.damping[axis], -self.damping[axis])
        terms = self._terms(gradient, inertial)
        for (row, axis), slot in product(enumerate(self.axes), range(self.dim + 1)):
            if slot != axis:
                run(row, slot, terms[slot], alpha, self.damping[axis])
        return rates, terms

    def _inertial(self, u: Values, v: Values, a: Values) -> Values:
        force = self.medium.inertia * self.batch.values(a)
        if self.medium.friction is not None:
            force += self.medium.friction * self.batch.values(v)
        if self.medium.reaction is not None:
            force += self.medium.reaction * self.batch.values(u)
        return force

    def _terms(self, gradient: Values, inertial: Values) -> Values:
        flux = self.equation.flux(self.medium, gradient.swapaxes(0, 1))
        return np.array([*zip(*flux, strict=True), inertial])
