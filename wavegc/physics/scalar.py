"""density (u_tt + damping u_t) - div(density speed² grad u) = f."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from wavegc.physics.equation import Components, Equation
from wavegc.physics.medium import Medium


def medium(material: Mapping[str, Any], dim: int) -> Medium:
    density = material["density"]
    friction = density * material["damping"] if "damping" in material else None
    return Medium(density, friction, modulus=density * material["speed"] ** 2)


def flux(medium: Medium, gradient: Components) -> list[list[Any]]:
    return [[medium.modulus * slope for slope in gradient[0]]]


def impedance(medium: Medium, normal: Components, velocity: Components) -> list[Any]:
    """Sommerfeld's condition, exact for a wave that meets the side head-on."""
    return [(medium.inertia * medium.modulus) ** 0.5 * velocity[0]]


SCALAR = Equation(("speed", "density", "damping"), False, medium, flux, impedance)
