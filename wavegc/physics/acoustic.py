"""(u_tt + damping u_t) / (density speed²) - div(grad u / density) = f, for the pressure u."""

from __future__ import annotations

from dataclasses import replace

from wavegc.physics.attenuation import Q_OF_INERTIA
from wavegc.physics.equation import MaterialValues
from wavegc.physics.medium import Medium
from wavegc.physics.scalar import SCALAR


def medium(material: MaterialValues, dim: int) -> Medium:
    compressibility = 1 / (material["density"] * material["speed"] ** 2)
    friction = compressibility * material["damping"] if "damping" in material else None
    return Medium(compressibility, {"modulus": 1 / material["density"]}, friction)


ACOUSTIC = replace(SCALAR, medium=medium, extensions=(Q_OF_INERTIA,))
