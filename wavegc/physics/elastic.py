"""density (u_tt + damping u_t) - div stress(u) = f, isotropic; plane strain in 2D."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from wavegc.physics.equation import Components, Equation
from wavegc.physics.medium import Medium


def medium(material: Mapping[str, Any], dim: int) -> Medium:
    """The modulus is λ + 2μ/dim, so that the energy is positive where it and μ are."""
    density = material["density"]
    friction = density * material["damping"] if "damping" in material else None
    shear = density * material["vs"] ** 2
    modulus = density * material["vp"] ** 2 - 2 * shear * (dim - 1) / dim
    return Medium(density, friction, modulus, shear)


def stress(medium: Medium, gradient: Components) -> list[list[Any]]:
    """λ div u I + μ (grad u + grad uᵀ)."""
    axes = range(len(gradient))
    lam, mu = _lame(medium, len(axes))
    dilation = lam * sum(gradient[i][i] for i in axes)
    rows = [[mu * (gradient[i][j] + gradient[j][i]) for j in axes] for i in axes]
    for i in axes:
        rows[i][i] = rows[i][i] + dilation
    return rows


def impedance(medium: Medium, normal: Components, velocity: Components) -> list[Any]:
    """Lysmer and Kuhlemeyer's dashpots: density vp across the side, density vs along it."""
    axes = range(len(normal))
    lam, mu = _lame(medium, len(axes))
    across, along = (medium.inertia * (lam + 2 * mu)) ** 0.5, (medium.inertia * mu) ** 0.5
    outward = sum(velocity[i] * normal[i] for i in axes)
    return [along * velocity[i] + (across - along) * outward * normal[i] for i in axes]


def _lame(medium: Medium, dim: int) -> tuple[Any, Any]:
    mu: Any = medium.shear
    return medium.modulus - 2 * mu / dim, mu


ELASTIC = Equation(("vp", "vs", "density", "damping"), True, medium, stress, impedance)
