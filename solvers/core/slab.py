"""The results of time stepping: a slab (the solution between two times), and a restart state."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wavegc.arrays import Array, Vector
from wavegc.solvers.core.legendre import evaluate
from wavegc.solvers.core.system import Operators, energy

# A sample that misses a slab's end by this share of the time, through rounding, is on that end.
ROUNDING = 1e-12


@dataclass(frozen=True)
class State:
    """All that is needed to restart time stepping at a node."""

    time: float
    steps: int
    rejected: int
    fields: Mapping[str, Vector]  # "u", "v", and whatever else the scheme carries
    scalars: dict[str, float] = field(default_factory=dict)  # of step control and error estimate
    auxiliary: Mapping[str, Array] = field(default_factory=dict)  # [cell, variable]; absent if zero
    series: Mapping[str, Array] = field(default_factory=dict)  # [sample, trace], on all ranks alike
    measure_energy: Callable[[], float] | None = None  # a cheaper way than from u and v

    @classmethod
    def initial(cls, u: Vector, v: Vector, time: float = 0.0) -> State:
        return cls(time, 0, 0, {"u": u, "v": v})

    def energy(self, operators: Operators) -> float:
        """Collective."""
        if self.measure_energy:
            return self.measure_energy()
        return energy(operators, self.fields["u"], self.fields["v"])


class TimeSlab(Protocol):
    """The solution from `start` to `end`: one step of an implicit scheme, or many explicit ones."""

    @property
    def start(self) -> float: ...

    @property
    def end(self) -> float: ...

    @property
    def iterations(self) -> int:
        """How many the linear solver took."""

    @property
    def state(self) -> State:
        """At the end."""

    def u(self, t: float) -> Vector:
        """The field at a time in the slab. An explicit scheme has only those it was asked for."""

    def v(self, t: float) -> Vector: ...


@dataclass(frozen=True)
class PolynomialSlab:
    """u and v = u' as polynomials in time: combinations of a few basis vectors.

    To follow a linear function of the solution, such as a receiver, apply it to the basis once
    and combine the results with `weights`.
    """

    start: float
    end: float
    basis: NDArray[np.float64]  # [vector, owned row]
    table: Array  # [u and v, Legendre coefficient, vector]
    iterations: int
    state: State  # at the end

    @property
    def degree(self) -> int:
        return int(self.table.shape[1] - 1)

    def weights(self, field: Literal["u", "v"], times: ArrayLike, derivative: int = 0) -> Array:
        """The matrix [time, vector] that takes the basis to a derivative of u or v."""
        tau = self.end - self.start
        s = (np.asarray(times) - self.start) / tau
        return evaluate(self.table["uv".index(field)], s, derivative) / tau**derivative

    def u(self, t: float, derivative: int = 0) -> Vector:
        return np.asarray(self.weights("u", t, derivative)[0] @ self.basis)

    def v(self, t: float, derivative: int = 0) -> Vector:
        return np.asarray(self.weights("v", t, derivative)[0] @ self.basis)


def multiples_in(start: float, end: float, interval: float) -> range:
    """The multiples of `interval` in (start, end], by their numbers; and 0 in the first slab."""
    before, last = (math.floor(t * (1 + ROUNDING) / interval) for t in (start, end))
    return range(0 if start <= 0 else before + 1, last + 1)
