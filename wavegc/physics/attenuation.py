"""The keys of constant Q, and the map from a medium with losses to one that relaxes.

Q belongs to speed². So in the scalar equation the modulus relaxes, in the acoustic one the
compressibility, and in a solid the P-wave modulus and the shear modulus, each with its own Q.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from wavegc.physics.equation import Constraint, Equation, Extension, MaterialValues, Parameter
from wavegc.physics.medium import Medium
from wavegc.physics.relaxation import LinearSolids

LOSSLESS = 1e20  # Q where none is given
LEAST_Q = 2


def quality_factors(material: MaterialValues) -> list[Any]:
    """Those that a material has, in the order of the equation's speeds."""
    return [material[key] for key in ("q", "qp", "qs") if key in material]


def dispersion(q: Any, frequency: float, reference: Any) -> Any:
    """The phase speed at a frequency, over that at the reference frequency."""
    return (frequency / reference) ** (np.arctan(1 / q) / np.pi)


def physical_losses(medium: Medium, dim: int) -> dict[str, Any]:
    """The medium's 1/Q, mended where averaging has left the bulk modulus with a negative loss."""
    loss = dict(medium.loss)
    if "p_wave" in loss:
        loss["p_wave"] = np.maximum(loss["p_wave"], _shear_share(medium, dim) * loss["shear"])
    return loss


def relaxing_media(
    medium: Medium, frequency: Any, solids: LinearSolids, dim: int
) -> tuple[Medium, list[Medium]]:
    """The unrelaxed medium, and that of each term of the fit, for arrays of values at points.

    The medium's speeds hold at `frequency`. A term has only the coefficients that relax, and zero
    for the others. All are linear in the medium's inertia and stiffness.
    """
    unrelaxed, strengths = {}, {}
    for name, loss in physical_losses(medium, dim).items():
        power = -solids.target.sign * 2 * np.arctan(loss) / np.pi
        shift = (solids.target.frequency / frequency) ** power
        excess, *rest = solids.coefficients(loss)
        unrelaxed[name], strengths[name] = shift * (1 + excess), [shift * one for one in rest]
    bare, zero = replace(medium, friction=None, reaction=None), np.zeros((len(medium.inertia), 1))
    terms = [
        _scaled(bare, dict(zip(strengths, factors, strict=True)), dim)
        for factors in zip(*strengths.values(), strict=True)
    ]
    if solids.target.is_compliance:
        terms = [replace(one, stiffness=dict.fromkeys(one.stiffness, zero)) for one in terms]
    else:
        terms = [replace(one, inertia=zero) for one in terms]
    return _scaled(medium, unrelaxed, dim), terms


def _scaled(medium: Medium, factors: Mapping[str, Any], dim: int) -> Medium:
    """The medium with a factor in the place of each of its losses."""
    medium, stiffness = medium.without_loss(), medium.stiffness
    if "inertia" in factors:
        return replace(medium, inertia=medium.inertia * factors["inertia"])
    if "modulus" in factors:
        return replace(medium, stiffness={"modulus": stiffness["modulus"] * factors["modulus"]})
    of_shear = (2 - 2 / dim) * stiffness["shear"]
    bulk = (stiffness["bulk"] + of_shear) * factors["p_wave"] - of_shear * factors["shear"]
    return replace(medium, stiffness={"bulk": bulk, "shear": stiffness["shear"] * factors["shear"]})


def _shear_share(medium: Medium, dim: int) -> Any:
    """Of the P-wave modulus."""
    of_shear = (2 - 2 / dim) * medium.stiffness["shear"]
    return of_shear / (medium.stiffness["bulk"] + of_shear)


def _at_least(key: str) -> Constraint:
    return Constraint(
        keys=(key,),
        holds=lambda material, dim: material[key] >= LEAST_Q,
        advice=lambda dim: f"it must be {LEAST_Q} or more: give Q itself, and not 1/Q",
    )


def _lossy_bulk(solid: Equation) -> Constraint:
    def holds(material: MaterialValues, dim: int) -> Any:
        share = _shear_share(solid.medium(material, dim), dim)
        return share * material["qp"] <= material["qs"] * (1 + 1e-6)

    def advice(dim: int) -> str:
        limit = "(vp/vs)² qs" if dim == 2 else "0.75 (vp/vs)² qs"
        return (
            "it is missing or too high for qs, so compression would gain energy: give a qp of at "
            f"most {limit}, which is a solid that loses in shear alone"
        )

    return Constraint(("qp", "qs", *solid.parameters), holds, advice, blames="qp")


def _with_losses(keys: Mapping[str, str], equation: Equation) -> Equation:
    """`keys` has the key of [material] for each of the medium's losses."""

    def medium(material: MaterialValues, dim: int) -> Medium:
        loss = {name: 1 / material[key] for name, key in keys.items()}
        return replace(equation.medium(material, dim), loss=loss)

    added = dict.fromkeys(keys.values(), Parameter(LOSSLESS)) | {"q_frequency": Parameter(0.0)}
    constraints = [*map(_at_least, keys.values()), *[_lossy_bulk(equation)] * ("p_wave" in keys)]
    return replace(
        equation,
        parameters={**equation.parameters, **added},
        medium=medium,
        constraints=(*equation.constraints, *constraints),
    )


def _extension(**keys: str) -> Extension:
    return Extension((*keys.values(), "q_frequency"), partial(_with_losses, keys))


Q_OF_MODULUS = _extension(modulus="q")
Q_OF_INERTIA = _extension(inertia="q")
Q_OF_SOLID = _extension(p_wave="qp", shear="qs")
