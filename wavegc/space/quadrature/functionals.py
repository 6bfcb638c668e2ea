"""Load vectors: the integrals of a field against each basis function w."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np

from wavegc.arrays import Array, Vector
from wavegc.collective import together
from wavegc.physics.equation import Equation
from wavegc.physics.medium import Medium
from wavegc.space.assembly import to_vector
from wavegc.space.elements import coefficient_space, degree_of
from wavegc.space.forms import components, form_rule, measure, varies
from wavegc.space.quadrature.batch import Batch
from wavegc.space.quadrature.fields import FormulaField
from wavegc.space.quadrature.reference import Quadrature
from wavegc.space.quadrature.sampler import Batches, Sampler

Functional = Callable[[FormulaField, float | None], Vector]
"""Maps (field, t) to a vector's owned rows; collective. t = None is 0, with the values checked."""


@dataclass(frozen=True)
class Functionals:
    """Load vectors by one rule. Cell methods are `Functional`s; side methods return one."""

    sampler: Sampler
    equation: Equation
    medium: Medium
    lumped: bool
    rule: Quadrature

    def source(self, f: FormulaField, t: float | None) -> Vector:
        """∫ f w."""
        return self._weighted(self._cells, lambda batch, values: values)(f, t)

    def inertia(self, u: FormulaField, t: float | None) -> Vector:
        """∫ inertia u w."""
        return self._scaled(self.medium.inertia)(u, t)

    def friction(self, u: FormulaField, t: float | None) -> Vector:
        """∫ friction u w."""
        return self._scaled(self.medium.friction)(u, t)

    def stiffness(self, u: FormulaField, t: float | None) -> Vector:
        """∫ flux(grad u) : grad w + reaction u w, and for DG the faces' term of a continuous u."""
        flux = self._flux(u, t)
        inside = self.sampler.assemble(self._cells, lambda b: b.against_gradients(flux(b)))
        if self.medium.reaction is not None:
            inside += self._scaled(self.medium.reaction)(u, t)
        is_continuous = self.sampler.space.ufl_element() in fd.H1
        return inside if is_continuous else inside - self._mean_flux(flux)

    def traction(self, ids: tuple[int, ...]) -> Functional:
        """∫ g w on a part of the boundary."""
        return self._weighted(self.sampler.facets(self.rule, ids), lambda batch, values: values)

    def normal_flux(self, ids: tuple[int, ...]) -> Functional:
        """∫ (F n) w on a part of the boundary, for a flux F given row by row."""

        def normal_part(batch: Batch, flux: Array) -> Array:
            return (flux.reshape(-1, self._dim, *flux.shape[1:]) * batch.normals).sum(axis=1)

        return self._weighted(self.sampler.facets(self.rule, ids), normal_part)

    def impedance(self, ids: tuple[int, ...]) -> Functional:
        """∫ (impedance u) w on a part of the boundary."""

        def resistance(batch: Batch, u: Array) -> Any:
            return self.equation.impedance(self.medium.map(batch.coefficient), batch.normals, u)

        # The medium is known to be positive only at the points of the forms' rule.
        return self._weighted(self.sampler.facets(self._form_rule, ids), resistance)

    @cached_property
    def _cells(self) -> Batches:
        return self.sampler.cells(self.rule)

    @property
    def _dim(self) -> int:
        return int(self.sampler.mesh.geometric_dimension)

    @property
    def _form_rule(self) -> Quadrature:
        return form_rule(self.sampler.space, self.lumped, varies(self.medium))

    def _weighted(self, batches: Batches, law: Callable[[Batch, Array], Any]) -> Functional:
        def functional(field: FormulaField, t: float | None) -> Vector:
            return self.sampler.assemble(
                batches, lambda batch: batch.against_basis(law(batch, sampled(field, batch, t)))
            )

        return functional

    def _scaled(self, coefficient: fd.Function) -> Functional:
        return self._weighted(self._cells, lambda batch, u: batch.coefficient(coefficient) * u)

    def _flux(self, u: FormulaField, t: float | None) -> Callable[[Batch], Any]:
        gradient = u.gradient(self._dim)

        def flux(batch: Batch) -> Any:
            slopes = sampled(gradient, batch, t)
            rows = slopes.reshape(-1, self._dim, *slopes.shape[1:])
            return self.equation.flux(self.medium.map(batch.coefficient), rows)

        return flux

    def _mean_flux(self, flux: Callable[[Batch], Any]) -> Vector:
        """∫ {flux} n · [w] on the interior faces, from the flux's interpolant in each cell."""
        V, mesh = self.sampler.space, self.sampler.mesh
        scalars = coefficient_space(mesh, degree_of(V))
        shape = V.block_size, self._dim
        interpolant = fd.Function(fd.TensorFunctionSpace(mesh, scalars.ufl_element(), shape=shape))
        nodal = interpolant.dat.data_wo.reshape(-1, *shape)
        with together(mesh.comm):
            for batch in self.sampler.nodes(scalars):
                nodal[batch.nodes] = np.moveaxis(np.array(flux(batch)), (0, 1), (2, 3))
        w, dS = components(fd.TestFunction(V)), measure("dS", mesh, self._form_rule)
        traction = fd.avg(interpolant) * fd.FacetNormal(mesh)("+")
        return to_vector(fd.assemble(fd.inner(traction, fd.jump(w)) * dS))


def sampled(field: FormulaField, batch: Batch, t: float | None) -> Array:
    """A field at time t. Before the run, for t = None, a value that is not finite is bad input."""
    values = field.sample(batch, t or 0.0)
    return field.require_finite(values, batch.points) if t is None else values


def accurate_rule(V: Any) -> Quadrature:
    """A rule whose error on smooth data is far below that of the elements."""
    return Quadrature.gauss(degree_of(V) + 3)
