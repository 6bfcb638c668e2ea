"""A misfit and its gradient, summed over the shots of a survey by all of its ensemble."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from wavegc.arrays import Array
from wavegc.errors import InputError
from wavegc.survey.gradients.limits import checked_parameters
from wavegc.survey.gradients.misfits import Misfit
from wavegc.survey.gradients.total import MEMORY_SHARE, GradientSum
from wavegc.survey.prepared import PreparedSurvey


@dataclass(frozen=True)
class ShotSum:
    """The arrays are shaped as the parameters' grids."""

    shots: tuple[int, ...]  # those that it holds
    misfit: float
    gradient: dict[str, Array]
    illumination: dict[str, Array]  # empty unless asked for

    def __add__(self, other: ShotSum) -> ShotSum:
        return ShotSum(
            tuple(sorted(self.shots + other.shots)),
            self.misfit + other.misfit,
            {name: x + other.gradient[name] for name, x in self.gradient.items()},
            {name: x + other.illumination[name] for name, x in self.illumination.items()},
        )


def sum_over_shots(
    survey: PreparedSurvey,
    misfit_of: Callable[[int], Misfit],
    shots: Sequence[int] | None = None,
    *,
    parameters: Sequence[str] | None = None,
    memory: float | None = None,
    illumination: bool = False,
    stop: Callable[[int], bool] = lambda shot: False,
) -> ShotSum:
    """Over `shots`, by default all. Collective, and the same on every rank.

    The gradient is zero outside `inversion.mask`. `memory` is what one shot's forward field may
    take, in bytes. All of a member's ranks call `misfit_of` before each of its shots, and `stop`
    after it: if that is true on any of them, the member leaves its other shots out.
    """
    ensemble, across = survey.ensemble, survey.ensemble.across
    names, share = parameters_of(survey, parameters), MEMORY_SHARE * ensemble.memory()
    masks = {name: mask_of(survey, name) for name in names}
    misfits: dict[int, float] = {}
    with ensemble.failing_together():
        total = GradientSum(survey.propagator, names, memory or share, illumination)
        for shot in ensemble.own(range(len(survey.shots)) if shots is None else shots):
            with survey.naming(shot):
                misfits[shot] = total.add(survey.shot(shot), misfit_of(shot))
            if ensemble.comm.allreduce(stop(shot), op=MPI.LOR):
                break
        zeros = {name: np.zeros(mask.shape) for name, mask in masks.items()}
        gradient = total.gradient() if misfits else zeros
        light = {name: 0 * x for name, x in zeros.items() if illumination}
        light = total.illumination() if misfits and illumination else light
    for values in (*gradient.values(), *light.values()):
        across.Allreduce(MPI.IN_PLACE, values)
    in_order = dict(sorted(pair for own in across.allgather(misfits) for pair in own.items()))
    gradient = {name: np.where(masks[name], values, 0.0) for name, values in gradient.items()}
    return ShotSum(tuple(in_order), sum(in_order.values()), gradient, light)


def parameters_of(survey: PreparedSurvey, stated: Sequence[str] | None = None) -> tuple[str, ...]:
    """Those stated, or else `inversion.parameters`, or else all the speeds that are grids."""
    table = survey.case.inversion
    if stated is None and table:
        stated = table.parameters
    return checked_parameters(survey.propagator.model, stated)


def mask_of(survey: PreparedSurvey, name: str) -> NDArray[np.bool_]:
    """Which samples of a parameter's grid may change."""
    grid, table = survey.propagator.grid(name), survey.case.inversion
    if table is None or table.mask is None:
        return np.ones(grid.shape, bool)
    places = grid.origin + np.moveaxis(np.indices(grid.shape), 0, -1) * np.array(grid.spacing)
    mask = np.abs(table.mask(places)) > 0
    if not mask.any():
        spans = (f"{a} = {b:g} to {c:g}" for a, b, c in zip("xyz", *grid.bounds, strict=False))
        raise InputError(
            f"inversion.mask: it holds at no sample of material.{name}, which spans "
            f"{', '.join(spans)}. Give a condition that is true where the model may change."
        )
    return mask
