"""The coefficients of an equation."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any


@dataclass(frozen=True)
class Medium:
    """The coefficients of `inertia u'' + friction u' + reaction u - div flux(grad u) = f`.

    `inertia` is the coefficient of the mass matrix M, and `friction` that of the damping matrix C.
    A model's medium holds discontinuous Firedrake Functions, each constant in a cell or of the
    solution's degree. A medium may also hold arrays or SymPy expressions.
    """

    inertia: Any
    """The coefficient of the mass matrix."""

    stiffness: Mapping[str, Any]
    """The coefficients of the flux, by the names that the equation's law gives them."""

    friction: Any | None = None
    """The coefficient of viscous damping, if there is any."""

    reaction: Any | None = None
    """The coefficient of u itself, if the equation has that term. It is a part of K."""

    loss: Mapping[str, Any] = field(default_factory=dict)
    """1/Q of the coefficients that have one, until `physics.attenuation` has made them relax."""

    anisotropy: tuple[Any, ...] = ()
    """Pure numbers of any sign, which say how the stiffness depends on the direction."""

    @property
    def modulus(self) -> Any:
        """The first coefficient of the flux. It is positive, and gives the size of K."""
        return next(iter(self.stiffness.values()))

    def coefficients(self) -> list[Any]:
        """All that are present, with those of any sign last."""
        optional = [value for value in (self.friction, self.reaction) if value is not None]
        positive = self.inertia, *self.stiffness.values(), *optional, *self.loss.values()
        return [*positive, *self.anisotropy]

    def without_loss(self) -> Medium:
        return replace(self, loss={})

    def map(self, convert: Callable[[Any], Any]) -> Medium:
        """The same medium with each of its coefficients converted."""
        return Medium(
            convert(self.inertia),
            {name: convert(value) for name, value in self.stiffness.items()},
            None if self.friction is None else convert(self.friction),
            None if self.reaction is None else convert(self.reaction),
            {name: convert(value) for name, value in self.loss.items()},
            tuple(map(convert, self.anisotropy)),
        )
