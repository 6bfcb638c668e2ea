"""What a wave equation declares. The case file, the forms and the kernels all follow from it.

Laws are written by component, in plain arithmetic. So one definition serves UFL forms, NumPy
arrays of values at points, and SymPy expressions. A scalar field is a vector of one component.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from wavegc.physics.medium import Medium

Components = Any  # anything indexed as [component], or as [component][direction]
MaterialValues = Mapping[str, Any]  # by the keys of [material]


@dataclass(frozen=True)
class Parameter:
    """A key of [material]. Its values are positive, unless it is optional or signed."""

    default: float | None = None
    """None if a case must give it."""

    is_signed: bool = False

    @property
    def is_optional(self) -> bool:
        """Whether it may be zero. If it is zero everywhere, the equation is not given it."""
        return self.default == 0


@dataclass(frozen=True)
class Constraint:
    """A condition that joins several parameters, and must hold at every point."""

    keys: tuple[str, ...]
    """The parameters that it reads. A message blames the first."""

    holds: Callable[[MaterialValues, int], Any]
    """(material, dim) to where it holds. What fails in 2D must also fail in 3D."""

    advice: Callable[[int], str]
    """dim to the rule and its cure, in words that start in lower case."""

    blames: str | None = None
    """A key for the message to blame instead, without any values."""


@dataclass(frozen=True)
class Extension:
    """What an equation gains as soon as a case gives one of some further keys of [material]."""

    keys: tuple[str, ...]
    applied_to: Callable[[Equation], Equation]


@dataclass(frozen=True)
class MaterialLaw:
    """The constitutive law: how the flux follows from the gradient."""

    name: str
    """The kernels have the same flux in `kernels/include/laws/<name>.hpp`."""

    is_vector: bool
    """Whether u has a component for each direction, or only one."""

    moduli: Callable[[Medium, int], list[Any]]
    """(medium, dim) to the numbers in which the flux is linear, in the header's order."""

    flux: Callable[[Sequence[Any], Components], list[list[Any]]]
    """(moduli, grad u) to the flux."""

    impedance: Callable[[Medium, Components, Components], list[Any]]
    """(medium, unit normal, u') to the force with which an absorbing side resists."""

    wave_modulus: Callable[[Medium, int], Any]
    """(medium, dim) to the inertia times the square of the fastest wave's speed."""

    is_laplacian: bool = False
    """Whether the flux is one modulus times the gradient, for which there are faster kernels."""


@dataclass(frozen=True)
class Equation:
    """`inertia u'' + friction u' + reaction u - div flux = f`.

    On an absorbing side, `flux n = -impedance u'`.
    """

    parameters: Mapping[str, Parameter]
    """By the keys of [material]."""

    speeds: tuple[str, ...]
    """The parameters that are wave speeds, from the fastest to the slowest."""

    medium: Callable[[MaterialValues, int], Medium]
    """(material, dim) to the coefficients."""

    law: MaterialLaw

    constraints: tuple[Constraint, ...] = ()

    extensions: tuple[Extension, ...] = ()

    phase_speeds: Callable[[MaterialValues, int], Sequence[Any]] | None = None
    """(material, dim) to the slowest and the fastest one, if `speeds` are not those."""

    derived: Callable[[MaterialValues, int], MaterialValues] = lambda material, dim: {}
    """(material, dim) to the parameters that other ones stand in for in some places."""

    @property
    def all_keys(self) -> list[str]:
        """The keys of [material] that a case may give."""
        return [*self.parameters, *(key for one in self.extensions for key in one.keys)]

    def extended_for(self, given: Collection[str]) -> Equation:
        """With the extensions that these keys ask for."""
        equation = self
        for extension in self.extensions:
            if any(key in given for key in extension.keys):
                equation = extension.applied_to(equation)
        return equation

    def speed_range(self, material: MaterialValues, dim: int) -> Sequence[Any]:
        """The slowest and the fastest phase speed of any wave in any direction."""
        if self.phase_speeds:
            return self.phase_speeds(material, dim)
        return material[self.speeds[-1]], material[self.speeds[0]]

    @property
    def is_vector(self) -> bool:
        return self.law.is_vector

    def components(self, dim: int) -> int:
        return dim if self.is_vector else 1

    def flux(self, medium: Medium, gradient: Components) -> list[list[Any]]:
        return self.law.flux(self.law.moduli(medium, len(gradient[0])), gradient)

    def impedance(self, medium: Medium, normal: Components, velocity: Components) -> list[Any]:
        return self.law.impedance(medium, normal, velocity)

    def fastest_speed(self, medium: Medium, dim: int) -> Any:
        return (self.law.wave_modulus(medium, dim) / medium.inertia) ** 0.5
