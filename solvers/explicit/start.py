"""The first step from initial data, such that the transform gives the true solution.

A mode with sin θ = Ωτ/2 must move by τ v cos θ in the first step, where plain leapfrog takes τ v.
As a matrix, cos θ is R = √(1 - τ² M⁻¹K / 4). A load that is under way adds its odd derivatives:

    (u¹ - u⁻¹) / (2τ) = R v + (τ²/4) (1 + R)⁻¹ M⁻¹f' - (τ⁴/32) (1 + R)⁻² M⁻¹f''' + ...
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev

from wavegc.arrays import Array, Vector
from wavegc.solvers.core.system import System
from wavegc.solvers.explicit.forcing import Forcing
from wavegc.solvers.explicit.update import NodeUpdate


@dataclass(frozen=True)
class FirstStep:
    """u at step 0. It carries `even + odd` to the step after, and `even - odd` to that before."""

    u: Vector
    even: Vector
    odd: Vector


def first_step(
    system: System,
    update: NodeUpdate,
    forcing: Forcing,
    initial: tuple[Vector, Vector],
    step: float,
    reach: float,
    level: float,
) -> FirstStep:
    """`reach` is the largest sin θ of any mode. Collective."""
    operators, fixed = system.operators, system.fixed
    inverse_mass = 1 / operators.product(1, 0, 0, np.ones(operators.rows))
    inverse_mass[fixed] = 0
    solve_mass = system.coupling.solve_mass if system.coupling else inverse_mass.__mul__
    (load, walls), u, v = forcing.at_start(), initial[0].copy(), initial[1].copy()
    u[fixed], v[fixed] = walls[fixed], 0

    force = load - operators.product(0, 0, 1, u)
    friction = operators.product(0, 1, 0, v) if operators.damped else 0
    even = step**2 / 2 * solve_mass(force - friction) - update.gain @ force
    even[fixed] = 0

    def of_cosine(function: Callable[[Array], Array], vector: Vector) -> Vector:
        """function(R) times the vector, by a Chebyshev series in sin² θ."""
        if not operators.comm.allreduce(int(vector.any())):
            return vector
        degree = math.ceil(-math.log(level) / math.acosh(2 / reach**2 - 1)) + 1
        series = Chebyshev.interpolate(lambda s: function(np.sqrt(1 - s)), degree, [0, reach**2])
        scale = step**2 / (2 * reach**2)
        last, current = vector, solve_mass(operators.product(0, 0, scale, vector)) - vector
        result = series.coef[0] * last + series.coef[1] * current
        for coefficient in series.coef[2:]:
            following = 2 * (solve_mass(operators.product(0, 0, scale, current)) - current) - last
            last, current = current, following
            result += coefficient * current
        return np.asarray(result)

    odd = of_cosine(lambda R: R, v)
    if forcing.is_abrupt:
        rates = (forcing.derivative_at_start(order) for order in (1, 3))
        first, third = (solve_mass(f - operators.product(0, 0, 1, g)) for f, g in rates)
        odd += step**2 / 4 * of_cosine(lambda R: 1 / (1 + R), first)
        odd -= step**4 / 32 * of_cosine(lambda R: 1 / (1 + R) ** 2, third)
    return FirstStep(u, even, step * odd)
