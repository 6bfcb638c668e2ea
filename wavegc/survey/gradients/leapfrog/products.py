"""The two fields' products in one part of a model, from the kernel's order to the forms' points."""

from __future__ import annotations

import math

import numpy as np

from wavegc.arrays import Array, Indices
from wavegc.kernels.correlation.products import CompiledCorrelation, WantedProducts
from wavegc.kernels.correlation.snapshots import HeldSnapshots
from wavegc.kernels.explicit.stiffness import CompiledStiffness
from wavegc.model.model import Model
from wavegc.physics.derivatives import stiffness_entries
from wavegc.space.boundaries import boundary_sides, ids_of
from wavegc.space.elements import coefficient_space
from wavegc.space.quadrature.batch import Batch
from wavegc.survey.gradients.coefficients import CellProducts, MediumDerivative


class KernelProducts:
    """Implements `FieldProducts`."""

    def __init__(
        self, part: Model, K: CompiledStiffness, step: float, stiffness: bool, squares: bool
    ) -> None:
        """Collective."""
        self._part, self._K, self._step, fit = part, K, step, part.attenuation
        self._sides = ids_of(boundary_sides(part.case, part.domain), "absorbing")
        entries = stiffness_entries(part.equation.law, part.medium, K.cells.dim)
        moduli = (entries[-1][0] + 1) * stiffness
        wanted = [WantedProducts(True, moduli, part.medium.friction is not None, bool(self._sides))]
        if fit:
            of_term = WantedProducts(fit.is_inertial, 0 if fit.is_inertial else moduli)
            wanted += [of_term] * len(fit.terms)
        self.correlation = CompiledCorrelation(K, step, wanted, squares)
        if fit:
            solids = fit.solids.for_leapfrog(step)
            rates = step / (step + 2 * solids.times)
            self.correlation.relax(rates, solids.target.sign * solids.weights)
        self.snapshots = HeldSnapshots(K, self.correlation.library, 0)

    def reserve(self, snapshots: int) -> None:
        if snapshots > self.snapshots.capacity:
            self.snapshots = HeldSnapshots(self._K, self.correlation.library, snapshots)

    def stretched(self, rows: Indices, series: Array, power: int) -> Array:
        """In place: values [step, row] times J or 1 / J, by the kernel's trapezoidal filters."""
        a = self._step / 2 * self._part.layer.alpha if self._part.layer else 0
        for e in self._step / 2 * self.correlation.damping_at(rows):
            w, reciprocal = np.zeros(len(rows)), 1 / (1 + a + e * (power < 0))
            for g in series if e.any() else ():
                y = (w + g) * reciprocal
                w = 2 * y - w
                g[:] += power * e * y
        return series

    def add_to(self, derivatives: list[MediumDerivative]) -> None:
        sampler, rule = self._part.integrals.sampler, self._part.integrals.rule
        space = coefficient_space(self._part.mesh, self._part.case.space.degree)
        moduli = [self.correlation.moduli(term, space) for term in range(len(derivatives))]
        for batch in sampler.cells(rule):
            for term, (derivative, nodal) in enumerate(zip(derivatives, moduli, strict=True)):
                inertia, friction = (self._at(batch, x, term) for x in ("inertia", "friction"))
                own = None
                if nodal is not None:
                    own = nodal[:, space.cell_node_map().values[batch.cells]]
                    own = batch.reference.table(space)(own) / batch.volumes
                derivative.add_cells(batch, CellProducts(_trace(inertia), _trace(friction), own))
        for batch in sampler.facets(rule, self._sides):
            derivatives[0].add_sides(batch, np.asarray(self._at(batch, "friction", 0)))

    def squares(self) -> list[tuple[Batch, Array]]:
        batches = self._part.integrals.sampler.cells(self._part.integrals.rule)
        return [(batch, np.asarray(self._at(batch, "squares", 0))[0]) for batch in batches]

    def _at(self, batch: Batch, name: str, term: int) -> Array | None:
        nodal = self.correlation.at_nodes(name, term, batch.nodes)
        return None if nodal is None else batch.values(nodal)


def _trace(entries: Array | None) -> Array | None:
    """Of a square matrix, whose entries come first."""
    return None if entries is None else entries[:: math.isqrt(len(entries)) + 1].sum(axis=0)
