"""The solution over one time step, as Firedrake Functions."""

from __future__ import annotations

from typing import Any, Literal

import firedrake as fd

from wavegc.errors import InputError
from wavegc.solvers.core import slab
from wavegc.solvers.core.system import Operators, energy
from wavegc.space.assembly import to_function


class Slab:
    """The solution over one time step, a polynomial in time. Later steps do not change it."""

    def __init__(self, V: Any, vectors: slab.PolynomialSlab, operators: Operators) -> None:
        self._space, self._vectors, self._operators = V, vectors, operators

    @property
    def start(self) -> float:
        return self._vectors.start

    @property
    def end(self) -> float:
        return self._vectors.end

    @property
    def error_estimate(self) -> float | None:
        """An estimate of the largest time error so far, in the energy norm. None for cGP-C2."""
        return self._vectors.state.scalars.get("error_estimate")

    def u(self, t: float | None = None, derivative: int = 0) -> fd.Function:
        """The solution, or a derivative of it in time, as a new Function; by default at the end."""
        return self._function("u", t, derivative)

    def v(self, t: float | None = None, derivative: int = 0) -> fd.Function:
        """The same for the velocity, which is one order more accurate than u's derivative."""
        return self._function("v", t, derivative)

    def energy(self, t: float | None = None) -> float:
        """½ vᵀMv + ½ uᵀKu. Collective."""
        t = self._checked_time(t)
        return energy(self._operators, self._vectors.u(t), self._vectors.v(t))

    def _function(self, field: Literal["u", "v"], t: float | None, derivative: int) -> fd.Function:
        vector = (
            self._vectors.weights(field, self._checked_time(t), derivative)[0] @ self._vectors.basis
        )
        return to_function(vector, fd.Function(self._space, name=field))

    def _checked_time(self, t: float | None) -> float:
        t = self.end if t is None else float(t)
        slack = 1e-9 * (self.end - self.start) + 1e-14 * self.end
        if not self.start - slack <= t <= self.end + slack:
            raise InputError(
                f"t = {t:g} is outside this slab, from {self.start:g} to {self.end:g}. "
                "Ask the slab that holds it."
            )
        return t

    def __repr__(self) -> str:
        return f"<Slab from {self.start:g} to {self.end:g}>"
