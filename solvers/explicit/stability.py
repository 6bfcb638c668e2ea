"""Leapfrog is stable while τ² λ / 4 < 1, for every eigenvalue λ of M⁻¹K."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import get_blas_funcs

from wavegc.arrays import Values, Vector
from wavegc.solvers.core.system import System

# Shares of the limit. Nearer to it, removing the error in time takes very many further steps.
CHOSEN, ALLOWED = 0.98, 0.99

# On a billion unknowns, 40 steps from a random start miss λ by 4 % once in a hundred times at the
# very worst (Kuczyński and Woźniakowski 1992). On meshes they come within 0.2 %.
LANCZOS_STEPS = 40


def stability_limit(system: System, noise: Vector) -> float:
    """2 / √λ, by Lanczos's method from a vector that holds every mode. Collective."""
    operators, comm = system.operators, system.operators.comm
    scale = operators.product(1, 0, 0, np.ones(operators.rows)) ** -0.5
    scale[system.fixed] = 0
    largest = largest_eigenvalue(
        lambda x: scale * operators.product(0, 0, 1, scale * x),
        lambda x, y: comm.allreduce(float(x @ y)),
        noise * (scale != 0),
    )
    return limit_for(largest)


def limit_for(eigenvalue: float) -> float:
    """The stability limit, for the largest eigenvalue. That is 0 if every node is fixed."""
    return 2 / math.sqrt(eigenvalue) if eigenvalue else math.inf


def largest_eigenvalue(
    product: Callable[[Values], Values], dot: Callable[[Values, Values], float], vector: Values
) -> float:
    """Of a matrix that is symmetric in the product `dot`. It overwrites the starting vector."""
    last, rounding = np.zeros_like(vector), 100 * float(np.finfo(vector.dtype).eps)
    axpy = get_blas_funcs("axpy", [vector])  # in place
    diagonal: list[float] = []
    lengths: list[float] = []
    while len(diagonal) < LANCZOS_STEPS:
        length = math.sqrt(abs(dot(vector, vector)))
        if length <= rounding * max(diagonal, default=0):
            break
        vector /= length
        image = product(vector)
        lengths.append(length)
        diagonal.append(dot(image, vector))
        if len(image):
            image = axpy(vector, axpy(last, image, a=-length), a=-diagonal[-1])
        last, vector = vector, image
    if not diagonal:
        return 0.0
    return float(np.linalg.eigvalsh(np.diag(diagonal) + np.diag(lengths[1:], -1))[-1])


def rounded_down(step: float) -> float:
    """To three digits, so that the same step comes out on any number of ranks."""
    digits = 2 - math.floor(math.log10(step))
    return round(math.floor(step * 10.0**digits) / 10.0**digits, digits)
