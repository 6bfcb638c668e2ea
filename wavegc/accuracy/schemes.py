"""The cheapest scheme whose error in time is within a budget, and its step."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from wavegc.accuracy import estimates
from wavegc.accuracy.layouts import CellLayout
from wavegc.accuracy.material.losses import least_q
from wavegc.accuracy.paths import Rays
from wavegc.accuracy.setting import Setting
from wavegc.accuracy.spectra import Spectrum
from wavegc.arrays import Array
from wavegc.case.schema import LEAPFROG, Case
from wavegc.formulas.formula import Formula
from wavegc.solvers.galerkin.scheme import Scheme

_ANGLES = np.geomspace(1e-4, 12, 80)  # ωτ at the dominant frequency
_GENERAL_DATA = "data that are no sum of shapes times pulses"
_SURELY_STABLE = 0.8  # of the estimated stable step, which sees the material on a few lines only

# A Galerkin–collocation step, in leapfrog steps: so many times those that span it when it
# iterates, and at most so many, by dimension, when it factorises.
_ITERATING, _FACTORISING = 15, {2: 600, 3: 3000}


@dataclass(frozen=True)
class SchemeChoice:
    """`step` is None where leapfrog is to find its own, or the case lists its nodes."""

    scheme: str
    step: float | None
    why_scheme: str
    why_step: str
    misfit: float = 0.0  # estimated, of a step that the case states


def choose_scheme(
    setting: Setting, layout: CellLayout, lumped: bool, budget: float
) -> SchemeChoice:
    """What the case states is kept."""
    time, stable = setting.case.time, layout.stable_step
    if time.is_galerkin:
        return _galerkin(setting, budget, "")
    if not time.is_leapfrog and (obstacle := _obstacle(setting.case, lumped)):
        return _galerkin(setting, budget, obstacle)
    error, inexact = partial(_leapfrog_error, setting), inexact_terms(setting.case)
    accurate = _longest_step(setting, error, budget) if inexact else math.inf
    step, why = time.step, "leapfrog's longest stable step, found on the mesh"
    if step is None and accurate < 2 * stable and (setting.case.accuracy or not time.is_leapfrog):
        step = _rounded_down(accurate)
        why = f"or less if it must; leapfrog is only of second order with {inexact}"
    misfit = float(_misfits(setting, error, np.array([time.step or 0.0]))[0])
    leapfrog = SchemeChoice(LEAPFROG, step, "the cheapest that serves", why, misfit)
    if time.is_leapfrog:
        return leapfrog
    if time.step and time.step > _SURELY_STABLE * stable:
        return _galerkin(setting, budget, f"leapfrog needs steps under about {stable:.2g}")
    if misfit > budget:
        return _galerkin(setting, budget, f"leapfrog is only of second order with {inexact}")
    short = min(step or stable, stable)
    galerkin = _galerkin(setting, budget, f"leapfrog would need steps of {short:.2g}")
    long = galerkin.step or time.end
    cost = min(_ITERATING * max(long / stable, 1), _FACTORISING[setting.dim])
    return leapfrog if cost >= long / short else galerkin


def inexact_terms(case: Case) -> str:
    """The terms whose error in time the transform does not remove, in words."""
    regions = case.material, *case.material.regions.values()
    rates = (region.damping for region in regions if region.damping is not None)
    found = {
        "damping": any(not isinstance(rate, Formula) or rate.constant != 0 for rate in rates),
        "absorbing sides": any(side.type == "absorbing" for side in case.boundary.values()),
        "Q and initial data": _starts_with_losses(case),
        _GENERAL_DATA: _has_general_data(case),
    }
    return " and ".join(name for name, is_there in found.items() if is_there)


def _starts_with_losses(case: Case) -> bool:
    return case.material.has_q and bool(case.initial.u or case.initial.v)


def _has_general_data(case: Case) -> bool:
    data = [formula for source in case.sources for formula in source.expression or ()]
    data += [formula for side in case.boundary.values() for formula in side.value or ()]
    return any(formula.separated() is None for formula in data)


def _obstacle(case: Case, lumped: bool) -> str | None:
    """What rules leapfrog out, or makes it slow."""
    for key in ("nodes", "tolerance", "postprocess"):
        if getattr(case.time, key):
            return f"leapfrog has no time.{key}"
    if case.exact:
        return "leapfrog does not go with [exact]"
    if not lumped or case.space.family == "DG":
        return "leapfrog is for continuous elements with a lumped mass"
    if case.solver.method != "auto":
        return "the case names a solver.method"
    if _has_general_data(case):
        return f"leapfrog is only of second order with {_GENERAL_DATA}"
    return None


def _leapfrog_error(setting: Setting, spectrum: Spectrum, omega_tau: Array) -> Array:
    """Leapfrog sees damping terms scaled by cos(ωτ/2), and general data at shifted frequencies."""
    travel, rate = (
        Rays.of(setting, spectrum).travel,
        setting.material.values.get("damping", np.zeros(1)),
    )
    # Waves that have decayed by more than e³ no longer count. A side's reflection changes by half
    # the error in its impedance.
    factor = min(rate.max() * travel / 2, 3) + ("absorbing" in setting.side_types) / 2
    if _starts_with_losses(setting.case):
        factor += 2 / least_q(setting.material.values)
    if _has_general_data(setting.case):
        factor = factor + 1 + spectrum.omega * setting.case.time.end / 3
    return np.asarray(factor * omega_tau**2 / 8)


def _galerkin(setting: Setting, budget: float, why: str) -> SchemeChoice:
    """An even number of stages suits the solvers, which take them in complex pairs."""
    time = setting.case.time
    default = Scheme(5 if budget > 1e-5 else 7, 1)
    scheme = Scheme.parse(time.scheme) if time.is_galerkin else default

    def error(spectrum: Spectrum, omega_tau: Array) -> Array:
        cycles = spectrum.omega * Rays.of(setting, spectrum).travel
        return estimates.galerkin_step(scheme.degree, scheme.stages, omega_tau, cycles)

    if time.step or time.nodes:
        longest = np.array([time.step or np.diff(time.nodes or ()).max()])
        misfit = 0.0 if time.tolerance else float(_misfits(setting, error, longest)[0])
        return SchemeChoice(str(scheme), time.step, why, "", misfit)
    step = _rounded_down(min(_longest_step(setting, error, budget), time.end / 4))
    periods = 2 * math.pi / (setting.dominant * step)
    reason = f"{periods:.3g} steps a dominant period keep the error in time under {budget:.1g}"
    return SchemeChoice(str(scheme), step, why, reason)


def _longest_step(
    setting: Setting, error: Callable[[Spectrum, Array], Array], budget: float
) -> float:
    steps = _ANGLES / setting.dominant
    return estimates.largest_within(budget, steps, _misfits(setting, error, steps))


def _misfits(setting: Setting, error: Callable[[Spectrum, Array], Array], steps: Array) -> Array:
    moving = [spectrum for spectrum in setting.spectra if spectrum.onset is not None]
    misfits = [one.misfit(error(one, steps[:, None] * one.omega)) for one in moving]
    return np.max(misfits or [0 * steps], axis=0)


def _rounded_down(value: float) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.floor(value / unit) * unit:.2g}")
