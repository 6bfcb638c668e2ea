"""density (u_tt + damping u_t) - div stress(u) = f, isotropic; plane strain in 2D."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from wavegc.physics.attenuation import Q_OF_SOLID
from wavegc.physics.equation import (
    Components,
    Constraint,
    Equation,
    MaterialLaw,
    MaterialValues,
    Parameter,
)
from wavegc.physics.medium import Medium
from wavegc.physics.stiffness import THOMSEN, VOIGT


def medium(material: MaterialValues, dim: int) -> Medium:
    """With the bulk modulus λ + 2μ/dim and the shear modulus μ, which must both be positive."""
    density = material["density"]
    friction = density * material["damping"] if "damping" in material else None
    shear = density * material["vs"] ** 2
    bulk = density * material["vp"] ** 2 - 2 * shear * (dim - 1) / dim
    return Medium(density, {"bulk": bulk, "shear": shear}, friction)


def lame_parameters(medium: Medium, dim: int) -> list[Any]:
    """λ and μ."""
    mu = medium.stiffness["shear"]
    return [medium.stiffness["bulk"] - 2 * mu / dim, mu]


def p_wave_modulus(medium: Medium, dim: int) -> Any:
    lam, mu = lame_parameters(medium, dim)
    return lam + 2 * mu


def stress(moduli: Sequence[Any], gradient: Components) -> list[list[Any]]:
    """λ div u I + μ (grad u + grad uᵀ)."""
    (lam, mu), axes = moduli, range(len(gradient))
    dilation = lam * sum(gradient[i][i] for i in axes)
    rows = [[mu * (gradient[i][j] + gradient[j][i]) for j in axes] for i in axes]
    for i in axes:
        rows[i][i] = rows[i][i] + dilation
    return rows


def impedance(medium: Medium, normal: Components, velocity: Components) -> list[Any]:
    """Lysmer and Kuhlemeyer's dashpots: density vp across the side, density vs along it."""
    axes = range(len(normal))
    across = (medium.inertia * p_wave_modulus(medium, len(axes))) ** 0.5
    along = (medium.inertia * medium.stiffness["shear"]) ** 0.5
    outward = sum(velocity[i] * normal[i] for i in axes)
    return [along * velocity[i] + (across - along) * outward * normal[i] for i in axes]


ISOTROPIC_SOLID = MaterialLaw(
    name="isotropic_solid",
    is_vector=True,
    moduli=lame_parameters,
    flux=stress,
    impedance=impedance,
    wave_modulus=p_wave_modulus,
)

POSITIVE_BULK_MODULUS = Constraint(
    keys=("vs", "vp"),
    holds=lambda material, dim: material["vs"] * (2 - 2 / dim) ** 0.5 < material["vp"],
    advice=lambda dim: (
        f"a solid is stable only if vs is less than {'vp' if dim == 2 else '0.866 vp'}: "
        "lower vs, or see whether the two are swapped"
    ),
)

ELASTIC = Equation(
    parameters={
        "vp": Parameter(),
        "vs": Parameter(),
        "density": Parameter(1.0),
        "damping": Parameter(0.0),
    },
    speeds=("vp", "vs"),
    medium=medium,
    law=ISOTROPIC_SOLID,
    constraints=(POSITIVE_BULK_MODULUS,),
    extensions=(THOMSEN, VOIGT, Q_OF_SOLID),
)
