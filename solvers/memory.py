"""Steps a system's memory variables with the same scheme as its solution."""

from __future__ import annotations

import numpy as np

from wavegc.solvers.legendre import Table
from wavegc.solvers.schur import Block, SchurForm
from wavegc.solvers.system import Memory, Values


class MemoryStages:
    """The m coefficients of z' on one slab, found block by block beside those of v'."""

    def __init__(self, memory: Memory, z: Table | None, schur: SchurForm, tau: float) -> None:
        self.memory, self.schur, self.tau = memory, schur, tau
        self.z = np.zeros(memory.shape) if z is None else z
        self.rates = np.zeros((len(schur.T), *memory.shape))

    def force(self, block: Block, u: Table, v: Table, a: Table) -> Values:
        """The force on a block, before its own unknowns have changed u, v and a."""
        s, rows = self.tau * block.shift, block.rows
        earlier = np.tensordot(self.tau * self.schur.T[rows], self.rates, 1)
        past = block.join(np.multiply.outer(self.schur.inverse[rows, 0], self.z) + earlier)
        rate = self.memory.rate(s, past, block.join(u), block.join(v), block.join(a))
        self.rates[rows] = block.split(rate)
        return self.memory.force(past + s * rate)

    def record(self, block: Block, change: Values) -> None:
        """Add the response to the block's solution, a change of v."""
        s = self.tau * block.shift
        rate = self.memory.rate(s, np.zeros_like(self.z), s * change, change, change / s)
        self.rates[block.rows] += block.split(rate)

    def at_end(self) -> Table:
        return self.z + np.tensordot(self.tau * self.schur.W[0], self.rates, 1)
