"""What constant Q means for the choices: speeds that change with frequency, and a fit to make."""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce

import numpy as np

from wavegc.arrays import Array
from wavegc.case.schema import Case
from wavegc.model.spectrum import band
from wavegc.physics.attenuation import dispersion, quality_factors

_UNRELAXED = 10  # times the highest frequency: about where the last linear solid relaxes
_LOOSEST = 0.05  # of the fit, so that the Q which `check` reports still means something


def least_q(values: Mapping[str, Array]) -> float:
    return min((float(q.min()) for q in quality_factors(values)), default=np.inf)


def speed_factors(case: Case, box: Array, values: Mapping[str, Array], speed: float) -> list[Array]:
    """On the slowest speed at the dominant frequency, and on the fastest when it is unrelaxed."""
    factors, waves = quality_factors(values), band(case, box, speed)
    if waves is None or not factors:
        return [np.ones(1)] * 2
    q, stated = reduce(np.minimum, factors), values["q_frequency"]
    dominant = max(waves.dominant, waves.highest / 10)
    reference = np.where(stated > 0, stated, dominant)
    slow, fast = (dispersion(q, f, reference) for f in (dominant, _UNRELAXED * waves.highest))
    return [np.minimum(slow, 1), np.maximum(fast, 1)]


def q_tolerance(q: float, radians: float, nearest: float, budget: float) -> float:
    """For waves that travel so many radians, and at least `nearest` to any receiver.

    A trace errs by about half the fit's error for each factor e that it has lost. Traces that have
    lost over e³ count only if all have, and then the fit's low tail decides. Fitted to plane waves.
    """
    lost, least = radians / (2 * q), nearest / (2 * q)
    gain = max(min(lost, 3) / 2, 0.08 * least**2) + 1 / q
    return max(float(f"{min(budget / gain, _LOOSEST):.1e}"), 1e-12)
