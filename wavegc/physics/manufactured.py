"""The source that makes a chosen function solve an equation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from wavegc.formulas.formula import Formula
from wavegc.physics.equation import Equation


def source_and_flux(
    equation: Equation, material: Mapping[str, Formula], u: Sequence[Formula], dim: int
) -> tuple[list[Formula], list[list[Formula]]]:
    """The equation's left-hand side f, and the flux, for a smooth u and material."""
    axes = "xyz"[:dim]
    medium = equation.medium({name: value.symbolic for name, value in material.items()}, dim)
    gradient = [[component.derivative(axis).symbolic for axis in axes] for component in u]
    flux = [list(map(Formula.of, row)) for row in equation.flux(medium, gradient)]
    source = [
        medium.inertia * component.derivative("t", 2).symbolic
        + (medium.friction or 0) * component.derivative("t").symbolic
        + (medium.reaction or 0) * component.symbolic
        - sum(entry.derivative(axis).symbolic for entry, axis in zip(row, axes, strict=True))
        for component, row in zip(u, flux, strict=True)
    ]
    return list(map(Formula.of, source)), flux
