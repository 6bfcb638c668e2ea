"""Constant Q for a case: the band over which it is held, and the medium that relaxes."""

from __future__ import annotations

import numpy as np
from firedrake import Function
from mpi4py import MPI

from wavegc.arrays import Array
from wavegc.case.schema import Case
from wavegc.errors import InputError
from wavegc.formulas.formula import Formula
from wavegc.model.spectrum import bands
from wavegc.physics.medium import Medium
from wavegc.physics.relaxation import ConstantQ, FitTolerance
from wavegc.space.attenuation.terms import Attenuation, loss_range, split_medium
from wavegc.space.elements import cell_values
from wavegc.space.quadrature.sampler import Sampler

# The band reaches from a third of the dominant frequency to twice it, or further for a wider
# spectrum. That holds 99 % of the power of a Ricker wavelet, and the fit fades out beyond it.
_BELOW, _ABOVE, _OF_HIGHEST = 1 / 3, 2, 0.8
_WIDEST = 10  # the highest frequency over the dominant one, for a pulse that peaks at zero


def attenuate(
    case: Case, bounds: Array, sampler: Sampler, material: dict[str, Function], medium: Medium
) -> tuple[Case, Medium, Attenuation | None]:
    """The case with the band that Q has, the unrelaxed medium, and what relaxes. Collective."""
    if not medium.loss or (losses := loss_range(medium, sampler)) is None:
        return case, medium.without_loss(), None
    slowest = material[case.physics.speeds[-1]].dat.data_ro.min(initial=np.inf)
    slowest = sampler.mesh.comm.allreduce(slowest, op=MPI.MIN)
    (band, dominant), stated = (
        _frequencies(case, bounds, slowest),
        cell_values(material["q_frequency"]),
    )
    target = ConstantQ(band, losses, is_compliance="inertia" in medium.loss)
    tolerance, lumped = FitTolerance.of(case.material.q_tolerance), case.space.mass == "lumped"
    frequency = np.where(stated > 0, stated, dominant)
    medium, attenuation = split_medium(medium, frequency, target, tolerance, sampler, lumped)
    return with_band(case, bounds, slowest), medium, attenuation


def with_band(case: Case, bounds: Array, slowest: float) -> Case:
    """With q_band and q_frequency. A resumed run keeps them, since time.end changes a spectrum."""
    if not case.material.has_q:
        return case
    band, dominant = _frequencies(case, bounds, slowest)
    found = {"q_band": band, "q_frequency": case.material.q_frequency or Formula.parse(dominant)}
    return case.model_copy(update={"material": case.material.model_copy(update=found)})


def _frequencies(case: Case, bounds: Array, speed: float) -> tuple[tuple[float, float], float]:
    """The band, and the frequency at which the speeds hold where the case states none."""
    band, stated = case.material.q_band, case.material.q_frequency
    found = [(b.highest, max(b.dominant, b.highest / _WIDEST)) for b in bands(case, bounds, speed)]
    if not found and band:
        return band, float(np.sqrt(np.prod(band)))
    if not found and isinstance(stated, Formula) and stated.constant:
        found = [(stated.constant, stated.constant)]
    if not found:
        raise InputError(
            "material.q_band: missing, and no source or data oscillates to choose it from. Give "
            "the lowest and the highest frequency at which Q is to hold."
        )
    low = min(_BELOW * dominant for _, dominant in found)
    high = max(max(_ABOVE * dominant, _OF_HIGHEST * highest) for highest, dominant in found)
    return band or (float(f"{low:.3g}"), float(f"{high:.3g}")), max(found)[1]
