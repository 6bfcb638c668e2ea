"""Which gradients can be taken."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from wavegc.arrays import Array
from wavegc.case.grids import Grid
from wavegc.errors import InputError
from wavegc.model.fluids.cells import fluid_cells
from wavegc.model.fluids.coupled import CoupledModel
from wavegc.model.model import Model, initial_fields
from wavegc.physics.derivatives import slopes


def checked_parameters(model: Model, parameters: Sequence[str] | None) -> tuple[str, ...]:
    """The keys of [material] to differentiate by. The default is all the speeds that are grids."""
    _require_differentiable(model)
    material, speeds = model.case.material, model.equation.speeds
    if parameters is None:
        parameters = [name for name in speeds if isinstance(material.parameter(name), Grid)]
        if not parameters:
            raise InputError(
                f"material.{speeds[0]}: a gradient is by the samples of a grid, and no speed is "
                "one. Give the speed as a grid, even if it is constant."
            )
    possible = [*speeds, "density"]
    if not parameters:
        raise InputError(f"parameters: name at least one of {', '.join(possible)}.")
    for name in parameters:
        if name not in possible:
            raise InputError(
                f"parameters: there is no gradient by {name!r}. Name some of {', '.join(possible)}."
            )
        if not isinstance(material.parameter(name), Grid):
            raise InputError(
                f"material.{name}: a gradient is by the samples of a grid, and this is none. Give "
                "it as a grid, even if it is constant."
            )
    return tuple(dict.fromkeys(parameters))


def changes_stiffness(model: Model, parameters: Sequence[str]) -> bool:
    """Whether any of them does. The acoustic speed does not, which saves most of the products."""
    equation, dim = model.equation, model.mesh.geometric_dimension
    values = dict.fromkeys(equation.parameters, np.zeros(1))
    for number, name in enumerate([*reversed(equation.speeds), "density"]):
        values[name] = np.full(1, 1.0 + number)

    def stiffness(values: Mapping[str, Array]) -> list[Array]:
        return [*equation.medium(values, dim).stiffness.values()]

    with np.errstate(divide="ignore"):
        return any(next(slopes(stiffness, values, name), None) for name in parameters)


def _require_differentiable(model: Model) -> None:
    case = model.case
    refusals = {
        'space.family: gradients need continuous elements. Use "CG".': case.space.family == "DG",
        f"{'exact' if case.exact else 'initial'}: gradients need a field that starts at rest. "
        "Remove this table, and drive the field by a [[source]].": any(initial_fields(case)),
        "material.stiffness: there is no gradient beside a stiffness matrix. Give speeds and "
        "Thomsen's parameters instead.": "stiffness" in case.material.given_keys,
        "material.vs: it is zero in places, but no cell is fluid. For a gradient, raise it there, "
        "or use smaller cells.": _has_zeros_only(model),
        "equation: it has no gradient, for its term in u.": model.medium.reaction is not None,
    }
    for message, holds in refusals.items():
        if holds:
            raise InputError(message)


def _has_zeros_only(model: Model) -> bool:
    if not model.equation.is_vector or isinstance(model, CoupledModel):
        return False
    return fluid_cells(model.case, model.domain, model.integrals.sampler) is not None
