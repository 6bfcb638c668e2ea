"""A guess for each block of a slab, from the vectors that are known before its solve.

These are the last slab's unknowns, the derivatives at the node, and the slab's earlier blocks. Over
equal steps, each free wave turns them into the block's unknowns by a factor that depends on its
frequency alone. So one set of weights serves all rows, and the next step too. They are fitted by
least squares to the last slab, which suits them to the frequencies that are there.
"""

from __future__ import annotations

import numpy as np
from mpi4py import MPI

from wavegc.arrays import Array, Vector
from wavegc.solvers.galerkin.tableau import Tableau

WORTHWHILE = 0.05  # the largest relative misfit at which a guess repays its cost
RIDGE = 1e-11  # keeps the weights small where the vectors are nearly dependent
_RUN, _RUNS = 32, 128  # A rank's sample is so many runs, of so many rows.


class StageGuess:
    """Follows the slabs of one stepper. A resumed run guesses from its third step on."""

    def __init__(self, comm: MPI.Comm, tableau: Tableau) -> None:
        self._comm, self._tableau = comm, tableau
        self._end, self._tau = np.nan, np.nan
        self._last: Array | None = None
        self._weights: dict[int, Array] = {}  # by a block's first row

    def begin(self, start: float, tau: float) -> None:
        """Forget all, unless this slab follows the last one and is as long."""
        if (start, tau) != (self._end, self._tau):
            self._last, self._weights = None, {}
        self._tau = tau

    def of_block(self, rows: slice, basis: Array) -> tuple[Array, list[Vector]] | None:
        """Weights [row of the block, vector] and their vectors, if there is a good guess."""
        if self._last is None or (weights := self._weights.get(rows.start)) is None:
            return None
        return weights, [*self._last, *basis][: weights.shape[1]]

    def record(self, end: float, basis: Array) -> None:
        """Take in a solved slab. Collective."""
        unknowns = self._tableau.unknowns
        if self._last is not None:
            with np.errstate(all="ignore"):
                sample = _sample(basis[unknowns.start], self._last, basis[: unknowns.stop])
                gram = sample @ sample.T
            # One rank fits, so that all agree on which blocks have a guess.
            self._comm.Allreduce(MPI.IN_PLACE, gram)
            self._weights = self._comm.bcast(self._fit(gram) if self._comm.rank == 0 else {})
        self._end, self._last = end, basis[unknowns]

    def _fit(self, gram: Array) -> dict[int, Array]:
        if not (np.isfinite(gram).all() and np.diag(gram).min() > np.finfo(float).tiny):
            return {}
        sizes, unknowns = np.sqrt(np.diag(gram)), self._tableau.unknowns
        cosines = gram / sizes / sizes[:, None] + RIDGE * np.eye(len(gram))
        fits, before = {}, len(gram) - (unknowns.stop - unknowns.start)
        for block in self._tableau.schur.blocks:
            known = slice(before + block.rows.start)
            own = slice(known.stop, before + block.rows.stop)
            right = gram[known, own] / sizes[known, None]
            weights, whole = np.linalg.solve(cosines[known, known], right), np.trace(gram[own, own])
            if whole - np.sum(weights * right) < WORTHWHILE**2 * whole:
                fits[block.rows.start] = weights.T / sizes[known]
        return fits


def _sample(guide: Vector, *groups: Array) -> Array:
    """A few weighted rows of the vectors, whose inner products are about those of all rows.

    A run of rows is drawn in proportion to its share of |guide|², so that a small wave is found.
    """
    if len(guide) <= _RUN * _RUNS:
        return np.vstack(groups)
    runs = guide[: len(guide) - len(guide) % _RUN].reshape(-1, _RUN)
    squares = np.einsum("ij,ij->i", runs, runs)
    total = np.cumsum(squares)
    if not 0 < total[-1] < np.inf:
        return np.vstack([group[:, :0] for group in groups])
    drawn = np.searchsorted(total, (np.arange(_RUNS) + 0.5) / _RUNS * total[-1])
    rows = (_RUN * drawn[:, None] + np.arange(_RUN)).ravel()
    weights = np.sqrt(total[-1] / _RUNS / squares[drawn]).repeat(_RUN)
    return np.asarray(weights * np.vstack([group.take(rows, axis=1) for group in groups]))
