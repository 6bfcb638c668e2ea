"""The coefficients that all the equations share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Medium:
    """The coefficients of `inertia u'' + friction u' - div flux(grad u) = f`.

    Without `shear` the flux is `modulus grad u`. With it, the flux is the stress
    `modulus div u I + 2 shear (strain - div u I / dim)`.

    A model's medium holds Firedrake Functions, each constant in a cell or of the solution's
    degree, and discontinuous. The laws also apply to a medium of arrays or of SymPy expressions.
    """

    inertia: Any
    friction: Any | None
    modulus: Any
    shear: Any | None = None

    def map(self, convert: Callable[[Any], Any]) -> Medium:
        """The same medium with each of its coefficients converted."""
        return Medium(*(None if value is None else convert(value) for value in vars(self).values()))
