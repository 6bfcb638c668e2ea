"""The plain leapfrog steps, which know nothing of time. The kernels have a compiled version."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from scipy.sparse import csc_array, csr_array

from wavegc.arrays import Array, Indices, Values, Vector
from wavegc.solvers.core.system import Operators
from wavegc.solvers.explicit.update import NodeUpdate


@dataclass(frozen=True)
class RecurrenceData:
    """All but K. The matrices act on owned rows."""

    step: float
    update: NodeUpdate
    sources: csc_array  # [row, term]: times a step's amplitudes, f and the walls' increments
    receivers: csr_array  # [trace, row]
    size: float  # roughly the largest value that the field will have


class Recurrence(Protocol):
    """Holds u and what it carries to the next step, at rest at first. All calls are collective.

    Its own vectors have the layout and the precision that suit it.
    """

    @property
    def u(self) -> Values:
        """One of its own vectors."""

    def own(self, vector: Vector | None) -> Values:
        """A new vector of its own, from owned rows. None is zero."""

    def rows(self, own: Values) -> Vector:
        """The way back."""

    def reader(self, rows: Indices) -> Callable[[], Vector]:
        """A quick way to get u at a few owned rows, between steps. Not collective."""

    def carried(self) -> Vector: ...

    def auxiliary(self) -> Mapping[str, Array]:
        """The auxiliary variables, as a state stores them."""

    def reset(self, auxiliary: Mapping[str, Array]) -> None:
        """Put the field to rest, and take these auxiliary variables. Absent ones are zero."""

    def add(self, u: Vector, carried: Vector) -> None: ...

    def take(
        self, amplitudes: Array, sampled: range, weights: Array, sums: Sequence[Values]
    ) -> Array:
        """Take a step for each row of `amplitudes`, and sample u before the steps `sampled`.

        Each sample is added to each of `sums`, with the weights [sample, sum]. The result is this
        rank's share of the receivers' values, as [sample, trace].
        """


@runtime_checkable
class MeasuresEnergy(Protocol):
    """A recurrence that can do so on its own vectors, which saves time and memory."""

    def energy(self, exact: tuple[Values, Values] | None) -> float:
        """Of that u and v, or else of the steps as they stand."""


class PlainRecurrence:
    """Implements `Recurrence` in NumPy, for any operators with a lumped mass."""

    def __init__(self, operators: Operators, data: RecurrenceData) -> None:
        self._operators, self._data = operators, data
        self.u, self._carried = np.zeros((2, operators.rows))

    def own(self, vector: Vector | None) -> Values:
        return np.zeros_like(self.u) if vector is None else vector.copy()

    def rows(self, own: Values) -> Vector:
        return own.copy()

    def reader(self, rows: Indices) -> Callable[[], Vector]:
        return lambda: self.u[rows]

    def carried(self) -> Vector:
        return self._carried.copy()

    def auxiliary(self) -> Mapping[str, Array]:
        return {}

    def reset(self, auxiliary: Mapping[str, Array]) -> None:
        self.u[:], self._carried[:] = 0, 0

    def add(self, u: Vector, carried: Vector) -> None:
        self.u += u
        self._carried += carried

    def take(
        self, amplitudes: Array, sampled: range, weights: Array, sums: Sequence[Values]
    ) -> Array:
        data, update = self._data, self._data.update
        samples = np.empty((len(sampled), data.receivers.shape[0]))
        for step, amplitude in enumerate(amplitudes):
            if step in sampled:
                samples[sampled.index(step)] = data.receivers @ self.u
                for weight, total in zip(weights[sampled.index(step)], sums, strict=True):
                    total += weight * self.u  # noqa: PLW2901
            force = self._operators.product(0, 0, -1, self.u)
            force.reshape(-1, update.gain.matrices.shape[1])[update.driven] = 0
            increment = self._carried + update.gain @ (force + data.sources @ amplitude)
            self.u += increment
            self._carried = update.keep @ increment
        return samples
