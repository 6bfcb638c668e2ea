"""Constant Q as a few standard linear solids, fitted over a band of frequencies.

With γ = atan(1/Q) / π, Kjartansson's (1979) modulus is density · speed² times

    m = cos²(πγ/2) (iω/ω₀)^2γ,

so that `speed` is the phase speed at ω₀. A compressibility is divided by m. Either factor is
fitted as

    1 + unrelaxed(Q) ± Σ_r strength_r(Q) Σ_l weights[l, r] / (1 + iω times[l]).

All points share the times, so the memory variables can be filters of the field itself, and need no
strains. Each term r costs a product with a stiffness of its own. One term serves a single Q
exactly, and a range of them closely.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

MOST_SOLIDS, MOST_TERMS = 16, 5
_LOW_TAIL, _HIGH_TAIL = 2.5, 8  # the powers by which a wavelet's share of the error falls off
_SERIES_DEGREE = 10  # of the polynomials in 1/Q, which are then exact to rounding


@dataclass(frozen=True)
class ConstantQ:
    """What is to be fitted. Frequencies are in cycles."""

    band: tuple[float, float]
    losses: tuple[float, float]  # the least and the greatest 1/Q, leaving out lossless places
    is_compliance: bool  # whether the coefficient is divided by m

    @property
    def frequency(self) -> float:
        """The middle of the band, which serves as the reference."""
        return float(np.sqrt(self.band[0] * self.band[1]))

    @property
    def sign(self) -> int:
        return 1 if self.is_compliance else -1

    @cached_property
    def omega(self) -> Floats:
        """Angular frequencies over the band and its tails."""
        edges = self.band[0] / 16, *self.band, 2 * self.band[1]
        pieces = (np.geomspace(a, b, 2 + int(12 * np.log(b / a))) for a, b in pairwise(edges))
        return 2 * np.pi * np.unique(np.concatenate(list(pieces)))

    @cached_property
    def importance(self) -> Floats:
        """1 in the band, and falling off outside it as the error in a trace does."""
        below, above = (self.omega / (2 * np.pi * edge) for edge in self.band)
        return np.asarray(np.minimum(below**_LOW_TAIL, above**-_HIGH_TAIL).clip(max=1))

    def factor(self, loss: float) -> Complexes:
        """m or 1/m at each of `omega`."""
        gamma = np.arctan(loss) / np.pi
        ratio = self.omega / (2 * np.pi * self.frequency)
        m = np.cos(np.pi * gamma / 2) ** 2 * (1j * ratio) ** (2 * gamma)
        return np.asarray(m**-self.sign)

    def sample_losses(self, terms: int) -> Floats:
        """Chebyshev points of the range, at which the terms are exact."""
        least, greatest = self.losses
        return (
            least + (greatest - least) * np.cos(np.pi * (np.arange(terms) + 0.5) / (2 * terms)) ** 2
        )


@dataclass(frozen=True)
class FitTolerance:
    """For `own_error` and `error`. Terms cost far more than solids, so by default get more room."""

    own: float = 0.005
    total: float = 0.02

    @classmethod
    def of(cls, stated: float | None) -> FitTolerance:
        return cls(stated / 2, stated) if stated else cls()


@dataclass(frozen=True)
class LinearSolids:
    """A fit. `step` is 0, or that of the leapfrog whose filters it is made for."""

    target: ConstantQ
    times: Floats
    weights: Floats  # [solid, term], none negative
    series: tuple[Chebyshev, ...]  # in 1/Q: unrelaxed and the strengths, each divided by 1/Q
    step: float = 0.0

    def coefficients(self, loss: Any) -> list[Any]:
        """`unrelaxed` and then each `strength`, for any array of 1/Q. They are 0 where it is."""
        return [loss * one(loss) for one in self.series]

    def factor(self, loss: float) -> Complexes:
        unrelaxed, *strengths = self.coefficients(loss)
        terms = _filters(self.target, self.times, self.step) @ self.weights
        return np.asarray(1 + unrelaxed + self.target.sign * terms @ strengths)

    def error_at(self, loss: float) -> float:
        """The greatest error of the factor, by its importance and as a share of the loss.

        A trace errs by about as much, once the loss has taken most of its amplitude.
        """
        deviations = np.abs(self.factor(loss) / self.target.factor(loss) - 1)
        return float((self.target.importance * deviations).max() / loss)

    @property
    def own_error(self) -> float:
        """The share of the error that more terms would not remove."""
        return self.error_at(self.target.sample_losses(self.weights.shape[1])[0])

    @property
    def error(self) -> float:
        """Over the range of Q. Weak losses count less, as waves seldom feel them in full."""
        least, greatest = self.target.losses
        losses = np.linspace(least, greatest, 9)
        return max(self.error_at(x) * float(np.sqrt(x / greatest)) for x in losses)

    def q_error(self) -> float:
        """The greatest relative error of Q in the band."""
        inside = self.target.importance > 0.999
        losses = np.linspace(*self.target.losses, 9)
        factors = np.array([self.factor(x)[inside] for x in losses])
        return float(np.abs(np.abs(factors.real / factors.imag) * losses[:, None] - 1).max())

    def for_leapfrog(self, step: float) -> LinearSolids:
        """The same medium, with filters that are right at the frequencies which leapfrog warps.

        Each term keeps its sum of weights, so the unrelaxed and the static moduli both stay.
        """
        wanted = _filters(self.target, self.times, 0) @ self.weights
        times, weights = _fitted(self.target, wanted, self.times, step, has_constant=False)
        return replace(self, times=times, weights=weights, step=step)


def fit_solids(target: ConstantQ, tolerance: FitTolerance) -> LinearSolids:
    """The fewest solids and terms whose errors are within the tolerance, or else the most."""
    solids, terms = 2, 1
    while True:
        fit = _fit(target, solids, terms)
        if fit.own_error > tolerance.own and solids < MOST_SOLIDS:
            solids += 1
        elif fit.error > max(tolerance.total, 2 * fit.own_error) and terms < MOST_TERMS:
            terms += 1
        else:
            return fit


def _fit(target: ConstantQ, solids: int, terms: int) -> LinearSolids:
    losses, (low, high) = target.sample_losses(terms), target.band
    wanted = np.array([target.sign * (target.factor(x) - 1) / x for x in losses]).T
    spread = 1.25**solids
    start = 1 / (2 * np.pi * np.geomspace(low / spread, high * spread, solids))
    times, weights = _fitted(target, wanted, start, 0, has_constant=True)
    basis = np.column_stack(
        [np.ones(len(wanted)), target.sign * _filters(target, times, 0) @ weights]
    )
    projection = np.linalg.pinv(_real_rows(target, basis), rcond=1e-13)

    def coefficient(losses: Any, row: Floats) -> Any:
        changes = np.array([(target.factor(x) - 1) / x for x in losses]).T
        return row @ _real_rows(target, changes)

    domain = 0, target.losses[1]
    series = (
        Chebyshev.interpolate(coefficient, _SERIES_DEGREE, domain, (row,)) for row in projection
    )
    return LinearSolids(target, times, weights, tuple(series))


def _fitted(
    target: ConstantQ, wanted: Complexes, start: Floats, step: float, has_constant: bool
) -> tuple[Floats, Floats]:
    """Times, and weights that are not negative, for the columns of `wanted`: by least squares."""
    from scipy.optimize import least_squares, nnls

    right = _real_rows(target, wanted)
    ones = _real_rows(target, np.ones((len(wanted), 1), complex))
    ones *= has_constant / np.linalg.norm(ones)
    right -= ones @ (ones.T @ right)

    def solved(logarithms: Floats) -> tuple[Floats, Floats]:
        A = _real_rows(target, _filters(target, np.exp(logarithms), step))
        A -= ones @ (ones.T @ A)
        weights = np.array([nnls(A, column, maxiter=1000)[0] for column in right.T]).T
        return weights, (A @ weights - right).ravel()

    first = np.log(start)
    bounds = np.log(start.min() / 4), np.log(1e3 / target.omega[0])
    size = np.linalg.norm(solved(first)[1]) + 1e-300
    best = least_squares(lambda x: solved(x)[1] / size, first, bounds=bounds, max_nfev=60).x
    return np.exp(best), solved(best)[0]


def _filters(target: ConstantQ, times: Floats, step: float) -> Complexes:
    """1 / (1 + iωτ) as [frequency, solid].

    Leapfrog answers ω at the angle sin θ = ω step / 2, where the trapezoidal rule sees ω / cos θ.
    """
    cosines = np.sqrt((1 - (target.omega * step / 2) ** 2).clip(min=0))[:, None]
    return np.asarray(cosines / (cosines + 1j * target.omega[:, None] * times))


def _real_rows(target: ConstantQ, columns: Complexes) -> Floats:
    weighted = target.importance[:, None] * columns
    return np.vstack([weighted.real, weighted.imag])
