"""The initial data, interpolated or projected into the finite element space."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from wavegc.arrays import Array, Vector
from wavegc.collective import together
from wavegc.solvers.core.spd_solve import solve_definite
from wavegc.solvers.core.system import System, signal_sum
from wavegc.space.quadrature.fields import FormulaField
from wavegc.space.quadrature.functionals import Functionals, sampled
from wavegc.space.quadrature.reference import Quadrature

_RITZ_SLACK = 3  # times the interpolant's distance from the L2 projection


@dataclass(frozen=True)
class InitialData:
    """u and v at t = 0; None stands for zero."""

    fields: tuple[FormulaField | None, FormulaField | None]
    projection: str
    system: System
    integrals: Functionals
    bounds: Array

    def require_finite(self) -> None:
        """Check a few points of each cell, so that bad data are refused before any long work."""
        sampler = self.integrals.sampler
        with together(sampler.mesh.comm):
            for field in filter(None, self.fields):
                for batch in sampler.cells(Quadrature.gauss(2)):
                    sampled(field, batch, None)

    def vectors(self) -> tuple[Vector, Vector]:
        """u and v, with the Dirichlet data in the constrained rows."""
        return self._vector(0), self._vector(1)

    def _vector(self, derivative: int) -> Vector:
        field, system = self.fields[derivative], self.system
        boundary = signal_sum(system.fixed_values, system.operators.rows, 0.0, derivative)
        if field is None or field.is_zero:
            return boundary
        if self.projection == "l2":
            return self._l2(field, boundary)
        vector = self._interpolant(field)
        if self.projection == "ritz":
            vector = self._ritz(field, vector)
        vector[system.fixed] = boundary[system.fixed]
        return vector

    def _interpolant(self, field: FormulaField) -> Vector:
        """At a node where the field jumps, the mean over the cells around it."""
        sampler = self.integrals.sampler
        V = sampler.space
        sums = sampler.assemble(sampler.nodes(V), lambda b: sampled(field, b, None))
        counts = sampler.assemble(sampler.nodes(V), lambda b: np.ones((V.block_size, b.nodes.size)))
        return sums / counts

    def _l2(self, field: FormulaField, boundary: Vector) -> Vector:
        operators, fixed = self.system.operators, self.system.fixed
        rhs = self.integrals.inertia(field, None)
        return solve_definite(operators, 1, 0, rhs, fixed, boundary[fixed])

    def _ritz(self, field: FormulaField, interpolant: Vector) -> Vector:
        """The Ritz (energy) projection, with the field's own values on the Dirichlet sides.

        It sees only the gradient, and so misses a jump: such a field gets its L2 projection.
        """
        operators, fixed = self.system.operators, self.system.fixed
        rhs, shift = self.integrals.stiffness(field, None), 0.0
        if not operators.comm.allreduce(len(fixed)):
            shift = self._mass_shift()
            rhs += shift * self.integrals.inertia(field, None)
        ritz = solve_definite(operators, shift, 1, rhs, fixed, interpolant[fixed])
        if not field.is_piecewise:
            return ritz
        l2 = self._l2(field, interpolant)
        near = self._norm(ritz - l2) <= _RITZ_SLACK * self._norm(interpolant - l2)
        return ritz if near else l2

    def _mass_shift(self) -> float:
        """About the lowest frequency squared. K plus this multiple of M is positive definite."""
        medium = self.integrals.medium
        largest = np.array([c.dat.data_ro.max(initial=0) for c in (medium.modulus, medium.inertia)])
        self.system.operators.comm.Allreduce(MPI.IN_PLACE, largest, op=MPI.MAX)
        return float(largest[0] / largest[1] / np.ptp(self.bounds, axis=0).max() ** 2)

    def _norm(self, vector: Vector) -> float:
        operators = self.system.operators
        return float(np.sqrt(operators.comm.allreduce(vector @ operators.product(1, 0, 0, vector))))
