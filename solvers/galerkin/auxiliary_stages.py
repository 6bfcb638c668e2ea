"""Steps an auxiliary state z with the same scheme as its solution."""

from __future__ import annotations

import numpy as np

from wavegc.arrays import Array, Values, Vector
from wavegc.solvers.core.system import AuxiliaryState
from wavegc.solvers.core.vectors import VectorPasses
from wavegc.solvers.shifted.schur import SchurBlock, SchurForm


class AuxiliaryStages:
    """The m coefficients of z' on one slab, found block by block beside those of v'."""

    def __init__(
        self,
        variables: AuxiliaryState,
        stored: Array | None,
        schur: SchurForm,
        tau: float,
        passes: VectorPasses,
    ) -> None:
        self.variables, self.schur, self.tau, self.passes = variables, schur, tau, passes
        # z at the start, and then the coefficients so far
        self.basis = [np.ascontiguousarray(variables.restore(stored), float)]

    def force(self, block: SchurBlock, weights: Array, basis: Array) -> Values:
        """Begin a block: the force on it, before its solve has changed u, v and a.

        These three are weights [field, row of the block, vector] of the slab's basis.
        """
        rows, schur = block.rows, self.schur
        earlier = np.hstack([schur.inverse[rows, :1], self.tau * schur.T[rows, : rows.start]])
        self.block, self.z_known = block, self.passes.joined(earlier, self.basis)
        local = basis.take(self.variables.rows, axis=1)
        self.motion = [self.passes.joined(field, local) for field in weights]
        return self.variables.force(self.tau * block.shift, self.z_known, *self.motion)

    def record(self, change: Values) -> None:
        """End the block, whose solution is this change of v."""
        s, (u, v, a) = self.tau * self.block.shift, self.motion
        change = change[self.variables.rows]
        rate = self.variables.rate(
            s, self.z_known, u + s * change, v + change, a + change * (1 / s)
        )
        self.basis += self.block.split(np.ascontiguousarray(rate))

    def at_end(self) -> Array:
        weights = np.append(1, self.tau * self.schur.W[0])[None]
        return self.variables.store(self.passes.joined(weights, self.basis))


def force_at_node(variables: AuxiliaryState, stored: Array | None, fields: list[Vector]) -> Vector:
    """The force on the state's rows, given u and v; or its derivative in time, given a as well."""
    z, motion = variables.restore(stored), [field[variables.rows] for field in fields]
    if len(fields) > 2:
        z = variables.rate(0, z, *motion)
    return variables.force(0, z, motion[-2], motion[-1], np.zeros_like(motion[0]))
