"""From products of the two fields to the misfit's derivative by the medium's values at the nodes.

With A(m) u = f, and the adjoint field λ, a change of the medium changes the misfit by -λᵀ δA u.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from wavegc.arrays import Array
from wavegc.model.model import Model
from wavegc.physics.derivatives import slopes
from wavegc.physics.medium import Medium
from wavegc.space.attenuation.derivatives import split_transpose
from wavegc.space.elements import coefficient_space
from wavegc.space.material.coefficients import build_material
from wavegc.space.pml.friction import friction_transpose
from wavegc.space.quadrature.batch import Batch


class CellProducts(NamedTuple):
    """What multiplies each coefficient in λᵀ A u, as [cell, point], without the rule's weights."""

    inertia: Array | None
    friction: Array | None
    moduli: Array | None  # with the law's moduli first


class MediumDerivative:
    """Collects this rank's derivative by one medium, as [cell, node] for each coefficient."""

    def __init__(self, model: Model, medium: Medium) -> None:
        self._model, self._medium = model, medium
        self._space = coefficient_space(model.mesh, model.case.space.degree)
        self._dim, count = model.mesh.geometric_dimension, len(medium.coefficients())
        numbers = iter(range(count))
        self.numbers = medium.map(lambda _: next(numbers))
        self.values: list[Array | None] = [None] * count

    def add_cells(self, batch: Batch, products: CellProducts) -> None:
        numbers, law = self.numbers, self._model.equation.law
        if products.inertia is not None:
            self._add(numbers.inertia, batch, products.inertia)
        if products.friction is not None and numbers.friction is not None:
            self._add(numbers.friction, batch, products.friction)
        if products.moduli is not None:
            varied = [*numbers.stiffness.values(), *numbers.anisotropy]
            self._add_through(lambda m: law.moduli(m, self._dim), varied, batch, products.moduli)

    def add_sides(self, batch: Batch, products: Array) -> None:
        """For absorbing facets, and the products of λ_i and u_k' as [i and k, cell, point]."""
        numbers, equation = self.numbers, self._model.equation
        units = np.eye(self._model.space.block_size)

        def impedances(medium: Medium) -> list[Any]:
            columns = [equation.impedance(medium, batch.normals, unit) for unit in units]
            return [entry for row in zip(*columns, strict=True) for entry in row]

        varied = [numbers.inertia, *numbers.stiffness.values(), *numbers.anisotropy]
        self._add_through(impedances, varied, batch, products)

    def total(self, number: int) -> Array:
        """That by one coefficient, to add to."""
        if (total := self.values[number]) is None:
            total = self.values[number] = np.zeros(self._space.cell_node_map().values.shape)
        return total

    def medium(self) -> Medium:
        """With None where the derivative is zero."""
        return self.numbers.map(self.values.__getitem__)

    def pass_on_layer_friction(self) -> None:
        """The friction in an elastic layer follows the inertia, so pass its share on to that."""
        model, number = self._model, self.numbers.friction
        if model.layer is None or number is None or not model.equation.is_vector:
            return
        if (by_friction := self.values[number]) is not None:
            sampler, lumped = model.integrals.sampler, model.integrals.lumped
            self.total(0)[:] += friction_transpose(by_friction, model.layer, sampler, lumped)

    def _add_through(self, formula: Any, varied: list[int], batch: Batch, products: Array) -> None:
        """`formula` takes the medium at the points to what the products multiply."""
        values = dict(enumerate(map(batch.coefficient, self._medium.coefficients())))

        def of_values(values: Mapping[int, Array]) -> Any:
            return formula(self.numbers.map(values.__getitem__))

        for number in varied:
            # A term of Q may vanish. The model's own medium starts with the same coefficients.
            is_pure = number in self.numbers.anisotropy
            size = 1 if is_pure else batch.coefficient(self._model.medium.coefficients()[number])
            found = slopes(of_values, values, number, size)
            self._add(number, batch, sum(slope * products[i] for i, _, slope in found))

    def _add(self, number: int, batch: Batch, products: Any) -> None:
        table = batch.reference.table(self._space)
        self.total(number)[batch.cells] -= table.transpose(batch.weights * products)


def by_sampled_medium(model: Model, *shares: Callable[[list[MediumDerivative]], None]) -> Medium:
    """The derivative by the medium as it was averaged from the material. Collective.

    Each of `shares` adds to those by the model's medium, and by each term of its Q.
    """
    attenuation, sampler = model.attenuation, model.integrals.sampler
    media = model.medium, *(attenuation.terms if attenuation else ())
    derivatives = [MediumDerivative(model, medium) for medium in media]
    for add_to in shares:
        add_to(derivatives)
    derivatives[0].pass_on_layer_friction()
    by_media = [derivative.medium() for derivative in derivatives]
    if attenuation is None:
        return by_media[0]
    lossy = build_material(model.case, model.domain, model.equation, sampler)[1]
    return split_transpose(by_media, lossy, attenuation, sampler, model.integrals.lumped)
