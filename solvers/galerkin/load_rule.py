"""How a scheme samples data that depend on time (paper, sections 2.2 and 3).

cGP(m) integrates the load by the Gauss-Lobatto rule of m + 1 points. cGP-C1(m + 1) is cGP(m) for
the load's Hermite interpolant, lifted once, and cGP-C2(m + 2) is that lifted again.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import roots_jacobi

from wavegc.arrays import Array
from wavegc.solvers.core.legendre import evaluate
from wavegc.solvers.galerkin.scheme import Scheme


@dataclass(frozen=True)
class LoadRule:
    """Samples of a function on the unit slab, and what the scheme makes of them."""

    samples: tuple[tuple[float, int], ...]  # (point, order of the derivative)
    moments: Array  # from the samples to the load's coefficients of P_0 … P_(m-1)

    def project(self, at: Callable[[float, int], Array], start: float, end: float) -> Array:
        """The m coefficients of `at(t, derivative)` on a slab."""
        tau = end - start
        values = [at((1 - s) * start + s * end, order) * tau**order for s, order in self.samples]
        return self.moments @ np.array(values)


def load_rule(scheme: Scheme) -> LoadRule:
    """Interpolate at the ends and at the inner Lobatto or Hermite points, then project."""
    m = scheme.stages
    at_ends = 2 if scheme.continuity else 1
    inner = roots_jacobi(m - at_ends, at_ends, at_ends)[0] if m > at_ends else []
    samples = [(end, order) for end in (0.0, 1.0) for order in range(at_ends)]
    samples += [(float(x + 1) / 2, 0) for x in inner]

    basis = np.eye(len(samples))
    interpolant = np.linalg.inv(np.vstack([evaluate(basis, *sample) for sample in samples]))
    if scheme.continuity:
        # The Lobatto rule cannot tell P_(m+1) from P_(m-1): they agree at its points.
        interpolant[m - 1] += interpolant[m + 1]
    return LoadRule(tuple(samples), interpolant[:m])
