"""The relative error of a wave of one frequency, cause by cause.

Cells are measured by `crossing`, the time that the slowest wave takes over one, so that
kh = ω · crossing. The powers follow from theory. The factors were fitted to exact solutions and
fine runs, toward the worst that was seen.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from wavegc.arrays import Array

_BIN_RATIO = 1.1


def binned(rates: Array, power: Array) -> tuple[Array, Array]:
    """Sum a spectrum into geometric bins, and leave out its constant part."""
    rates, power = rates[rates > 0], power[rates > 0]
    bins = (np.log(rates / rates.min()) / np.log(_BIN_RATIO)).astype(int)
    sums, moments = np.bincount(bins, power), np.bincount(bins, power * rates)
    used = sums > 1e-26 * sums.sum()
    return moments[used] / sums[used], sums[used]


def largest_within(budget: float, sizes: Array, misfits: Array) -> float:
    """The size at which the misfit first reaches the budget, from a table of rising sizes."""
    rising = np.maximum.accumulate(misfits).clip(min=1e-150)
    return float(np.exp(np.interp(np.log(budget), np.log(rising), np.log(sizes))))


def pade_constant(n: int) -> float:
    """c(n): the (n, n) Padé approximant of exp(iz) errs in phase by c(n) z^(2n+1)."""
    return math.factorial(n) ** 2 / (math.factorial(2 * n) * math.factorial(2 * n + 1))


def unresolved(degree: int, kh: Array) -> Array:
    """The first Legendre coefficient of exp(ikx) on a cell that polynomials of a degree lack."""
    n = degree + 1
    return math.sqrt(2 * n + 1) / math.prod(range(1, 2 * n + 2, 2)) * np.minimum(kh / 2, 1e3) ** n


def dispersion(degree: int, kh: Array, lumped: bool) -> Array:
    """The relative error in speed along an axis, where it is largest (Ainsworth and Wajid 2009)."""
    gain = 2 * degree if lumped else 2
    return pade_constant(degree) / gain * np.minimum(kh, 1e3) ** (2 * degree)


def at_points(degree: int, kh: Array, is_couple: bool) -> Array:
    """The error of exciting a wave at one point and reading it at another.

    A moment tensor acts through the gradient, which is one order less accurate.
    """
    return unresolved(degree, kh) * np.hypot(2.5, is_couple * 5 * degree / kh)


def near_field(degree: int, cells: Array, dim: int, is_elastic: bool, is_couple: bool) -> Array:
    """The error so many cells from a point source, whose singularity no polynomial follows.

    It is large all over the source's own cell, and falls steeply beyond it.
    """
    factor = (0.05 if dim == 2 else 0.3) * (10 if is_couple else 1) * (2 if is_elastic else 1)
    nearness = 0.75 / cells
    share = nearness ** np.where(nearness > 1, 0.4, 1.5 * degree - 0.5)
    if dim == 3:  # In line with the source, the error lingers through the next cell.
        share = np.maximum(share, 0.03 * np.minimum(1.75 / cells, 1) ** (2 * degree + 2))
    return np.asarray(factor * share)


@dataclass(frozen=True)
class Roughness:
    """The variance of log inertia and of log modulus along one axis, by wavenumber.

    Wavenumbers are in radians a unit of travel time, as frequencies are.
    """

    wavenumbers: Array
    inertia: Array
    modulus: Array
    in_jumps: float = 0.0  # the share of it that lies in a few interfaces

    def error(
        self,
        degree: int,
        crossing: Array,
        omega: Array,
        travel: float,
        at_stations: float,
        gain: float,
    ) -> Array:
        """[crossing, omega], for waves that are under way for the time `travel`.

        The part of the model that the cells miss would have scattered the waves, by Born's
        approximation, and in second order it would have delayed them. It would also have left
        ripples in the field, which count where the material is rough `at_stations`.
        Weak traces make what is scattered back count by a `gain`.
        """
        missed, barely_held = (
            np.minimum(2 * unresolved(held, crossing[:, None] * self.wavenumbers), 1) ** 2
            for held in (degree, max(degree - 2, 0))
        )
        inertia, modulus = (missed @ self.inertia)[:, None], (missed @ self.modulus)[:, None]
        kh, cycles, jumps = crossing[:, None] * omega, omega * travel, self.in_jumps
        # A reflection is the product of two waves, which the nodes alias onto the degree below.
        variance = (barely_held @ (self.inertia + self.modulus))[:, None]
        aliased = np.minimum(unresolved(degree, 2 * kh), 1)
        scattered = 0.04 * max(gain, 2) * np.sqrt(cycles * kh * variance) * aliased
        # A wave that runs along an interface meets more of it than its share of the volume.
        q = kh / (2 * degree)
        delayed = cycles * ((0.2 + 0.8 * jumps) * modulus + (0.2 * q + 0.06 * jumps) * q * inertia)
        delayed *= max(gain / 1.4, 1)
        ratios = np.minimum(omega / self.wavenumbers[:, None], 1) ** 2
        weights = 0.2 * self.modulus[:, None] * ratios + 3 * self.inertia[:, None] * ratios**2
        return np.asarray(np.hypot(scattered, delayed + at_stations * np.sqrt(missed @ weights)))


def galerkin_step(degree: int, stages: int, omega_tau: Array, cycles: Array) -> Array:
    """The phase error over `cycles` radians, and that of a step's polynomial between its ends."""
    drift = cycles * pade_constant(stages) * np.minimum(omega_tau, 1e3) ** (2 * stages)
    return np.hypot(drift, 8 * unresolved(degree, omega_tau))


@cache
def top_frequency(degree: int) -> float:
    """The highest angular frequency of a spectral element of unit length and speed."""
    last = legendre.Legendre.basis(degree)
    nodes = np.concatenate([[-1], last.deriv().roots(), [1]])
    roots = np.sqrt(2 / (degree * (degree + 1))) / np.abs(last(nodes))  # of Lobatto's weights
    slopes = legendre.legvander(nodes, degree - 1) @ legendre.legder(
        np.linalg.inv(legendre.legvander(nodes, degree))
    )
    return float(2 * np.linalg.norm(roots[:, None] * slopes / roots, 2))
