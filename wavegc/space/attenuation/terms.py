"""From a medium with losses to its unrelaxed coefficients and those that relax."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI

from wavegc.arrays import Array
from wavegc.collective import on_root, together
from wavegc.errors import InputError
from wavegc.mesh.geometry import CellMaps
from wavegc.physics.attenuation import physical_losses, relaxing_media
from wavegc.physics.medium import Medium
from wavegc.physics.relaxation import ConstantQ, FitTolerance, LinearSolids, fit_solids
from wavegc.solvers.explicit.stability import rounded_down
from wavegc.space.elements import cell_values, coefficient_space, degree_of
from wavegc.space.forms import form_rule
from wavegc.space.material.fields import place
from wavegc.space.material.limiters import positive_between_nodes
from wavegc.space.material.sampling import as_function
from wavegc.space.quadrature.sampler import Sampler

_NO_LOSS = 1e-9  # 1/Q
_TRIALS = 12  # of a step


@dataclass(frozen=True)
class Attenuation:
    """The fit, and a medium for each of its terms."""

    solids: LinearSolids
    terms: tuple[Medium, ...]
    tolerance: FitTolerance
    frequency: Array  # [cell, node], at which the speeds hold

    @property
    def is_inertial(self) -> bool:
        return self.solids.target.is_compliance

    def longest_step(self, step: float) -> float:
        """Up to `step`, the longest at which leapfrog still holds Q about as well as is asked.

        No causal filter undoes all of its warping, and what is left falls with the step's cube.
        """
        allowed = max(2 * self.tolerance.own, 1.5 * self.solids.own_error)
        for _ in range(_TRIALS):
            if (error := self.solids.for_leapfrog(step).own_error) <= allowed:
                break
            step = rounded_down(step * min(0.95, (allowed / error) ** (1 / 3)))
        return step


def loss_range(medium: Medium, sampler: Sampler) -> tuple[float, float] | None:
    """The least and the greatest 1/Q of the lossy places, if there are any. Collective."""
    losses = physical_losses(medium.map(cell_values), sampler.mesh.geometric_dimension)
    lossy = np.concatenate([[], *(one[one > _NO_LOSS] for one in losses.values())])
    extremes = np.array([-lossy.min(initial=np.inf), lossy.max(initial=0)])
    sampler.mesh.comm.Allreduce(MPI.IN_PLACE, extremes, op=MPI.MAX)
    return (float(-extremes[0]), float(extremes[1])) if extremes[1] else None


def split_medium(
    medium: Medium,
    frequency: Array,
    target: ConstantQ,
    tolerance: FitTolerance,
    sampler: Sampler,
    lumped: bool,
) -> tuple[Medium, Attenuation]:
    """The unrelaxed medium and the rest. Speeds hold at `frequency` [cell, node]. Collective."""
    mesh = sampler.mesh
    solids = on_root(mesh.comm, lambda: fit_solids(target, tolerance))
    nodal = replace(medium, anisotropy=()).map(cell_values)
    unrelaxed, terms = relaxing_media(nodal, frequency, solids, mesh.geometric_dimension)
    if not target.is_compliance:
        with together(mesh.comm):
            _require_static_stiffness(unrelaxed, terms, solids, sampler)
    if not lumped:
        unrelaxed, terms = _positive_between_nodes(unrelaxed, terms, sampler)
    unrelaxed, *terms = (
        replace(one.map(lambda values: as_function(values, sampler)), anisotropy=medium.anisotropy)
        for one in (unrelaxed, *terms)
    )
    return unrelaxed, Attenuation(solids, tuple(terms), tolerance, frequency)


def _require_static_stiffness(
    unrelaxed: Medium, terms: list[Medium], solids: LinearSolids, sampler: Sampler
) -> None:
    """A modulus that relaxed below zero would let the solid collapse."""
    for name, modulus in unrelaxed.stiffness.items():
        lost = zip(solids.weights.sum(axis=0), terms, strict=True)
        is_lost = (modulus <= sum(weight * term.stiffness[name] for weight, term in lost)).any(
            axis=1
        )
        if is_lost.any():
            centre = CellMaps.of(sampler.mesh).nodes[is_lost.argmax()].mean(axis=0)
            raise InputError(
                f"material: near {place(centre)} the losses would take all of the {name} stiffness "
                "at low frequencies. Raise Q; in a solid, bring qp nearer to qs."
            )


def _positive_between_nodes(
    unrelaxed: Medium, terms: list[Medium], sampler: Sampler
) -> tuple[Medium, list[Medium]]:
    """Single terms may have any sign. Their sum is the loss, so they share its correction."""
    space = coefficient_space(sampler.mesh, degree_of(sampler.space))
    rule = form_rule(sampler.space, lumped=False, varying=True)
    totals = [sum(each) for each in zip(*(term.coefficients() for term in terms), strict=True)]
    changes = [
        (positive_between_nodes(np.maximum(total, 0), space, rule) - total) / len(terms)
        for total in totals
    ]

    def corrected(term: Medium) -> Medium:
        remaining = iter(changes)
        return term.map(lambda values: values + next(remaining))

    positive = unrelaxed.map(lambda values: positive_between_nodes(values, space, rule))
    return positive, [*map(corrected, terms)]
