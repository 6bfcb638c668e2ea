"""The way back from a derivative by the medium's values at the nodes to one by a grid's samples.

Each step of `coefficients.build_material` is transposed, from the last to the first.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from firedrake import Function

from wavegc.arrays import Array, Indices
from wavegc.case.schema import Case
from wavegc.mesh.domain import Domain
from wavegc.physics.derivatives import slopes
from wavegc.physics.medium import Medium
from wavegc.space.elements import cell_values, coefficient_space
from wavegc.space.forms import form_rule
from wavegc.space.material.averaging import FinePoints
from wavegc.space.material.coefficients import MaterialPlan
from wavegc.space.material.fields import with_compliances
from wavegc.space.material.limiters import (
    at_minimum,
    node_shares,
    positive_transpose,
    raised,
    raised_transpose,
)
from wavegc.space.material.sampling import MaterialPart
from wavegc.space.quadrature.sampler import Sampler


class GridDerivatives:
    """For one equation on one mesh, and the `material` that was built for it.

    The methods add this rank's share to arrays of the grids' shapes, by their keys of [material].
    """

    def __init__(
        self, case: Case, domain: Domain, sampler: Sampler, material: Mapping[str, Function]
    ) -> None:
        """Collective."""
        self._plan, self._nodal = MaterialPlan.of(case, domain, case.physics, sampler).pruned(
            {name: cell_values(function) for name, function in material.items()}
        )
        self._space = coefficient_space(sampler.mesh, case.space.degree)
        self._shares, self._dim = node_shares(self._space), sampler.mesh.geometric_dimension
        self._rule = None if self._plan.lumped else form_rule(sampler.space, False, varying=True)
        medium = case.physics.medium(self._nodal, self._dim)
        self._is_damped = medium.friction is not None
        self._moduli = range(1, 1 + len(medium.stiffness))
        self._positive = len(medium.coefficients()) - len(medium.anisotropy)

    def add_derivative(self, by: Medium, into: Mapping[str, Array]) -> None:
        """`by` holds the derivative by each coefficient as [cell, node], or None for zero."""
        by_medium = [by.inertia, *by.stiffness.values(), *[by.friction] * self._is_damped]
        by_medium += [*[None] * (self._positive - len(by_medium)), *by.anisotropy]
        sampled = self._coefficients(self._nodal)
        least = [values.min(axis=1) for values in sampled]
        for part, names in self._parts(into):
            by_least = np.zeros((len(least), len(least[0])))
            for points in self._plan.fine_points(part):
                values = {name: points.values(field) for name, field in part.fields.items()}
                by_fine: dict[int, Array] = {}
                for name in names:
                    total: Any = 0.0
                    for i, fine, slope in slopes(self._coefficients, values, name):
                        if (given := by_medium[i]) is None:
                            continue
                        if i not in by_fine:
                            by_fine[i], by_least[i, points.cells] = self._unlimited(
                                i, given[points.cells], points, fine, least[i][points.cells]
                            )
                        total += np.multiply(slope, by_fine[i], out=slope)
                    points.add_transposed(part.fields[name], total, into[name])
            for i, nodal in enumerate(sampled):
                if len(cells := np.flatnonzero(by_least[i])):
                    by_sampled = by_least[i, cells, None] * at_minimum(nodal[cells])
                    self._add_sampled(part, cells, i, by_sampled, {n: into[n] for n in names})

    def add_spread(self, by_means: Array, into: Mapping[str, Array]) -> None:
        """The same for a coefficient that is the grid's mean itself."""
        for part, names in self._parts(into):
            for points in self._plan.fine_points(part):
                by_fine = points.spread(by_means[points.cells])
                for name in names:
                    points.add_transposed(part.fields[name], by_fine, into[name])

    def _parts(self, names: Mapping[str, Array]) -> Iterator[tuple[MaterialPart, list[str]]]:
        """Those in which no region overrides the grid of some of the names."""
        for part in self._plan.parts:
            if own := [name for name in names if part.fields[name].key == f"material.{name}"]:
                yield part, own

    def _coefficients(self, values: Mapping[str, Array]) -> list[Array]:
        """Those that are averaged."""
        return with_compliances(self._plan.equation.medium(values, self._dim)).coefficients()

    def _unlimited(
        self, i: int, by_result: Array, points: FinePoints, fine: Array, least: Array
    ) -> tuple[Array, Array | float]:
        """The derivatives by coefficient i at the fine points, and by its least nodal value."""
        if i >= self._positive:
            return points.spread(by_result), 0.0
        means = points.means(fine)
        result = raised(means.copy(), least, self._shares)
        if i in self._moduli:
            result = 1 / result
        if self._rule:
            by_result = positive_transpose(by_result, result, self._space, self._rule)
        if i in self._moduli:
            by_result *= -(result**2)
        by_means, by_least = raised_transpose(by_result, means, least, self._shares)
        return points.spread(by_means), by_least

    def _add_sampled(
        self, part: MaterialPart, cells: Indices, i: int, given: Array, into: Mapping[str, Array]
    ) -> None:
        """For a derivative by coefficient i as it is sampled at the nodes of a few cells."""
        for batch in self._plan.sampler.nodes(self._space, cells):
            values = {name: field.at(batch.points) for name, field in part.fields.items()}
            rows = np.searchsorted(cells, batch.cells)
            for name, samples in into.items():
                for _, _, slope in slopes(lambda x: [self._coefficients(x)[i]], values, name):
                    part.fields[name].add_transposed_at(batch.points, slope * given[rows], samples)
