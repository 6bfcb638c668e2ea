"""The law of an anisotropic solid: stress = C strain, with any symmetric, positive definite C.

A medium does not hold the entries of C, since their averages and interpolants need not be positive
definite. In a basis of one dilation and of strains without one, it holds the factors of

    C = L diag(dim · bulk, 2 shear, ..., 2 shear) Lᵀ,

where L is lower triangular, and the identity in an isotropic solid. So `bulk` and `shear` are
averaged and attenuated as they are there, and C stays positive whatever becomes of L.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache, reduce
from itertools import combinations_with_replacement
from operator import add
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wavegc.physics.equation import Components, MaterialLaw
from wavegc.physics.medium import Medium

Floats = NDArray[np.float64]

VOIGT_PAIRS = {2: ((0, 0), (1, 1), (0, 1)), 3: ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1))}
_ROOT_ITERATIONS = 7  # each gains a factor of 9 or more


@cache
def strain_basis(dim: int) -> Floats:
    """Orthonormal symmetric tensors [number, i, j]. Only the first has a trace."""
    diagonals = [[1, 1], [1, -1]] if dim == 2 else [[1, 1, 1], [1, 1, -2], [1, -1, 0]]
    units = np.eye(dim)
    shears = [np.outer(units[i], units[j]) for i, j in VOIGT_PAIRS[dim][dim:]]
    tensors = np.array([*map(np.diag, diagonals), *(one + one.T for one in shears)])
    return np.asarray(tensors / np.linalg.norm(tensors, axis=(1, 2), keepdims=True))


def cholesky(C: Floats) -> Floats:
    """The lower factors of matrices [row, column, ...]. NaN where they are not definite."""
    rest, factor = C.copy(), np.zeros_like(C)
    for k in range(len(C)):
        pivot = np.where(rest[k, k] > 1e-12 * np.abs(C[k, k]), rest[k, k], np.nan)
        factor[k:, k] = column = rest[k:, k] / np.sqrt(pivot)
        rest[k:, k:] -= column[:, None] * column
    return factor


def factors(C: Floats, dim: int) -> list[Floats]:
    """Bulk, shear and the entries of L but its first, for C [row, column, ...] in that basis."""
    G, size = cholesky(C), len(C)
    mean = np.sqrt((G[1:, 1:] ** 2).sum(axis=(0, 1)) / (size - 1))
    L = [G[a, k] / (mean if k else G[0, 0]) for a, k in _lower(size)[1:]]
    return [C[0, 0] / dim, mean**2 / 2, *L]


def degree_of_anisotropy(medium: Medium, dim: int) -> Any:
    """For arrays only: the condition number of L, which is 1 in an isotropic solid."""
    entries, size = np.broadcast_arrays(1, *medium.anisotropy), len(VOIGT_PAIRS[dim])
    L = np.zeros((*entries[0].shape, size, size))
    for (row, column), entry in zip(_lower(size), entries, strict=True):
        L[..., row, column] = entry
    return np.linalg.cond(L)


def voigt_entries(medium: Medium, dim: int) -> list[Any]:
    """The upper triangle of Voigt's matrix, row by row."""
    basis, pairs = strain_basis(dim), VOIGT_PAIRS[dim]
    L = dict(zip(_lower(len(pairs)), (1, *medium.anisotropy), strict=True))
    columns: list[dict[int, Any]] = []  # of L, as tensors; without the entries that are always 0
    for k in range(len(pairs)):
        weights = [basis[k:, i, j].tolist() for i, j in pairs]
        terms = [[w * L[a, k] for a, w in enumerate(some, k) if w] for some in weights]
        columns.append({row: _total(some) for row, some in enumerate(terms) if some})
    dilation, *others = columns
    bulk, shear = dim * medium.stiffness["bulk"], 2 * medium.stiffness["shear"]
    return [
        bulk * (dilation[p] * dilation[q])
        + shear * _total(one[p] * one[q] for one in others if p in one and q in one)
        for p, q in _upper(len(pairs))
    ]


def stress(moduli: Sequence[Any], gradient: Components) -> list[list[Any]]:
    pairs, axes = VOIGT_PAIRS[len(gradient)], range(len(gradient))
    C = dict(zip(_upper(len(pairs)), moduli, strict=True))
    strain = [gradient[i][j] + gradient[j][i] if i != j else gradient[i][i] for i, j in pairs]
    entries = {
        pair: _total(C[min(p, q), max(p, q)] * entry for q, entry in enumerate(strain))
        for p, pair in enumerate(pairs)
    }
    return [[entries[min(i, j), max(i, j)] for j in axes] for i in axes]


def christoffel(moduli: Sequence[Any], direction: Components) -> list[list[Any]]:
    """C_ijkl n_j n_l. For a unit vector n, its eigenvalues are density · phase speed²."""
    axes = range(len(direction))
    fluxes = [
        stress(moduli, [[direction[j] * float(i == k) for j in axes] for i in axes]) for k in axes
    ]
    return [[_total(flux[i][j] * direction[j] for j in axes) for flux in fluxes] for i in axes]


def christoffel_matrices(moduli: Floats, directions: Floats) -> Floats:
    """The same as [medium, n, i, k], for [medium, modulus] and [n, dim]."""
    units = np.eye(moduli.shape[1])[:, :, None]
    by_modulus = np.array(christoffel(list(units), directions.T))  # [i, k, modulus, n]
    return np.tensordot(moduli, by_modulus.transpose(2, 3, 0, 1), 1)


def spread_directions(dim: int) -> Floats:
    """Unit vectors [n, dim] over a half circle, or on a spiral over a half sphere."""
    if dim == 2:
        angles = np.radians(np.arange(0, 180, 3))
        return np.column_stack([np.sin(angles), np.cos(angles)])
    heights = np.linspace(1, 0, 200)
    angles, radii = np.pi * (3 - 5**0.5) * np.arange(len(heights)), np.sqrt(1 - heights**2)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])


def largest_longitudinal_modulus(medium: Medium, dim: int) -> Any:
    """For arrays only. The fastest wave is longitudinal, so this is the greatest n n : C : n n."""
    n = spread_directions(dim).T
    moduli = np.stack(np.broadcast_arrays(*voigt_entries(medium, dim)), axis=-1)
    by_modulus = np.array(christoffel(list(np.eye(moduli.shape[-1])[:, :, None]), n))
    return (moduli @ np.einsum("ikmn,in,kn->mn", by_modulus, n, n)).max(axis=-1)


def impedance(medium: Medium, normal: Components, velocity: Components) -> list[Any]:
    """√(density Γ), with Christoffel's Γ: exact for each wave that meets the side head-on.

    By Cayley and Hamilton, the root is a quadratic in Γ, whose coefficients are its own invariants.
    """
    axes, size = range(len(normal)), medium.stiffness["bulk"] + medium.stiffness["shear"]
    G = christoffel([entry / size for entry in voigt_entries(medium, len(axes))], normal)

    def times(x: Components) -> list[Any]:
        return [_total(G[i][k] * x[k] for k in axes) for i in axes]

    trace = _total(G[i][i] for i in axes)
    minors = (trace**2 - _total(G[i][k] ** 2 for i in axes for k in axes)) / 2
    third: Any = 0
    if len(axes) == 3:
        cofactors = (G[1][k - 2] * G[2][k - 1] - G[1][k - 1] * G[2][k - 2] for k in axes)
        third = _total(g * cofactor for g, cofactor in zip(G[0], cofactors, strict=True)) ** 0.5
    first = (3 * trace) ** 0.5
    for _ in range(_ROOT_ITERATIONS if len(axes) == 3 else 1):
        second = (minors + 2 * first * third) ** 0.5
        first = (trace + 2 * second) ** 0.5
    once = times(velocity)
    twice, scale = times(once), (medium.inertia * size) ** 0.5 / (first * second - third)
    return [
        scale * ((first**2 - second) * once[i] - twice[i] + first * third * velocity[i])
        for i in axes
    ]


def _upper(size: int) -> list[tuple[int, int]]:
    return list(combinations_with_replacement(range(size), 2))


def _lower(size: int) -> list[tuple[int, int]]:
    return [(row, column) for column, row in _upper(size)]


def _total(terms: Iterable[Any]) -> Any:
    return reduce(add, terms)


ANISOTROPIC_SOLID = MaterialLaw(
    name="anisotropic_solid",
    is_vector=True,
    moduli=voigt_entries,
    flux=stress,
    impedance=impedance,
    wave_modulus=largest_longitudinal_modulus,
)
