"""density (u_tt + damping u_t) - div(density speed² grad u) = f."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from wavegc.physics.attenuation import Q_OF_MODULUS
from wavegc.physics.equation import Components, Equation, MaterialLaw, MaterialValues, Parameter
from wavegc.physics.medium import Medium


def medium(material: MaterialValues, dim: int) -> Medium:
    density = material["density"]
    friction = density * material["damping"] if "damping" in material else None
    return Medium(density, {"modulus": density * material["speed"] ** 2}, friction)


def flux(moduli: Sequence[Any], gradient: Components) -> list[list[Any]]:
    return [[moduli[0] * slope for slope in gradient[0]]]


def impedance(medium: Medium, normal: Components, velocity: Components) -> list[Any]:
    """Sommerfeld's condition, exact for a wave that meets the side head-on."""
    return [(medium.inertia * medium.modulus) ** 0.5 * velocity[0]]


LAPLACIAN = MaterialLaw(
    name="laplacian",
    is_vector=False,
    moduli=lambda medium, dim: [medium.modulus],
    flux=flux,
    impedance=impedance,
    wave_modulus=lambda medium, dim: medium.modulus,
    is_laplacian=True,
)

SCALAR = Equation(
    parameters={"speed": Parameter(1.0), "density": Parameter(1.0), "damping": Parameter(0.0)},
    speeds=("speed",),
    medium=medium,
    law=LAPLACIAN,
    extensions=(Q_OF_MODULUS,),
)
