"""An anisotropic solid's stiffness, from Thomsen's parameters or from Voigt's matrix, and tilted.

Thomsen's (1986) definitions are used as they stand, without his approximation of weak anisotropy.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from wavegc.physics.anisotropy import (
    ANISOTROPIC_SOLID,
    VOIGT_PAIRS,
    Floats,
    cholesky,
    christoffel_matrices,
    factors,
    spread_directions,
    strain_basis,
)
from wavegc.physics.equation import Constraint, Equation, Extension, MaterialValues, Parameter
from wavegc.physics.medium import Medium

THOMSEN_KEYS = "epsilon", "delta", "gamma"
ANGLES = "tilt", "azimuth"

# The parameters that stand for `stiffness`. The first is 1 where a matrix holds, and 0 where speeds
# do. The others are listed by the matrix's size, with their places in it, and numbered as in 3D.
HAS_MATRIX = "has_matrix"
ENTRIES = {
    len(numbers): {
        f"c{numbers[p]}{numbers[q]}": (p, q)
        for p, q in combinations_with_replacement(range(len(numbers)), 2)
    }
    for numbers in ("126", "123456")
}
_CHUNK_POINTS = 2**12


def upright_matrix(material: MaterialValues, dim: int) -> Floats:
    """Voigt's matrix [row, column, point] before it is tilted, for values [point]."""
    c11, c13, c33, c44, c66 = _thomsen_moduli(material)
    named = {"c11": c11, "c12": c13, "c22": c33, "c66": c44}
    if dim == 3:
        named = {"c11": c11, "c22": c11, "c33": c33, "c44": c44, "c55": c44, "c66": c66}
        named |= {"c12": c11 - 2 * c66, "c13": c13, "c23": c13}
    size, is_stated = len(VOIGT_PAIRS[dim]), _is_stated(material)
    C = np.empty((size, size, len(c11)))
    for name, (p, q) in ENTRIES[size].items():
        C[p, q] = C[q, p] = np.where(is_stated, material.get(name, 0), named.get(name, 0))
    return C


def _thomsen_moduli(material: MaterialValues) -> tuple[Any, ...]:
    """c11, c13, c33, c44 and c66, for an axis along z. c13 is NaN if no solid has that delta."""
    epsilon, delta, gamma = (material.get(key, 0) for key in THOMSEN_KEYS)
    c33, c44 = (material["density"] * material[key] ** 2 for key in ("vp", "vs"))
    square = (c33 - c44) * (c33 - c44 + 2 * delta * c33)
    c13 = np.sqrt(np.where((square >= 0) & (c33 > c44), square, np.nan)) - c44
    return c33 * (1 + 2 * epsilon), c13, c33, c44, c44 * (1 + 2 * gamma)


def _is_stated(material: MaterialValues) -> Any:
    return np.asarray(material.get(HAS_MATRIX, 0)) != 0


def _rotation(material: MaterialValues, dim: int) -> Floats:
    """[axis, the solid's own axis, point]. Its last axis leans to +x, and then turns toward +y."""
    zero = np.zeros(len(material["vp"]))
    tilt, azimuth = (np.radians(material.get(key, zero)) for key in ANGLES)
    cos, sin, c, s = np.cos(tilt), np.sin(tilt), np.cos(azimuth), np.sin(azimuth)
    if dim == 2:
        return np.array([[cos, sin], [-sin, cos]])
    return np.array([[c * cos, -s, c * sin], [s * cos, c, s * sin], [-sin, zero, cos]])


def _factors(material: MaterialValues, dim: int) -> list[Floats]:
    R, (i, j) = _rotation(material, dim), np.transpose(VOIGT_PAIRS[dim])
    # The basis as the solid's own axes see it, in Voigt's form with doubled shears.
    turned = np.tensordot(strain_basis(dim), R[:, None, i] * R[None, :, j], 2)
    turned[:, dim:] *= 2
    stresses = np.einsum("apn,pqn->aqn", turned, upright_matrix(material, dim))
    return factors(np.einsum("aqn,bqn->abn", stresses, turned), dim)


def _is_definite(material: MaterialValues, dim: int) -> list[Floats]:
    return [np.isfinite(cholesky(upright_matrix(material, dim))[-1, -1])]


def _speed_range(material: MaterialValues, dim: int) -> list[Floats]:
    """From the waves' closed forms around an axis of symmetry, and else from eigenvalues."""
    c11, c13, c33, c44, c66 = _thomsen_moduli(material)
    across = np.sin(np.linspace(0, np.pi / 2, 31))[:, None] ** 2
    first, second = c44 + (c11 - c44) * across, c33 - (c33 - c44) * across
    gap = np.sqrt((first - second) ** 2 + 4 * (c13 + c44) ** 2 * across * (1 - across))
    least = np.minimum((first + second - gap).min(axis=0) / 2, c66)
    greatest = (first + second + gap).max(axis=0) / 2
    if (is_stated := np.broadcast_to(_is_stated(material), least.shape)).any():
        C = upright_matrix(material, dim)
        moduli = C[np.triu_indices(len(C))].T[is_stated]
        distinct, which = np.unique(moduli, axis=0, return_inverse=True)
        directions = np.vstack([np.eye(dim), spread_directions(dim)])
        waves = np.linalg.eigvalsh(christoffel_matrices(distinct, directions))
        least[is_stated] = waves.min(axis=(1, 2))[which]
        greatest[is_stated] = waves.max(axis=(1, 2))[which]
    return [np.sqrt(modulus / material["density"]) for modulus in (least, greatest)]


def _pointwise(
    function: Callable[[MaterialValues, int], list[Floats]], material: MaterialValues, dim: int
) -> list[Floats]:
    """A function of values [point], for values of any shapes, in pieces that fit the cache."""
    names = [name for name in material if name in _READ]
    arrays = np.broadcast_arrays(*(np.asarray(material[name], float) for name in names))
    shape, count, results = arrays[0].shape, arrays[0].size, None
    for start in range(0, max(count, 1), _CHUNK_POINTS):
        piece = slice(start, start + _CHUNK_POINTS)
        found = function({n: a.flat[piece] for n, a in zip(names, arrays, strict=True)}, dim)
        results = results or [np.empty(count, one.dtype) for one in found]
        for result, one in zip(results, found, strict=True):
            result[piece] = one
    return [result.reshape(shape) for result in results or ()]


def medium(material: MaterialValues, dim: int) -> Medium:
    density = material["density"]
    friction = density * material["damping"] if "damping" in material else None
    bulk, shear, *shape = _pointwise(_factors, material, dim)
    return Medium(density, {"bulk": bulk, "shear": shear}, friction, anisotropy=tuple(shape))


def _speeds_of_matrices(material: MaterialValues, dim: int) -> MaterialValues:
    """Where a matrix is given, vs and vp are its slowest and its fastest wave's."""
    speeds = zip(("vs", "vp"), _pointwise(_speed_range, material, dim), strict=True)
    return {key: np.where(_is_stated(material), speed, material[key]) for key, speed in speeds}


def _holds_for(stated: bool, material: MaterialValues, dim: int) -> Any:
    return _pointwise(_is_definite, material, dim)[0] | (_is_stated(material) != stated)


_READ = {"vp", "vs", "density", *THOMSEN_KEYS, *ANGLES, HAS_MATRIX, *ENTRIES[6]}
_SIGNED = Parameter(0.0, is_signed=True)

DEFINITE_THOMSEN = Constraint(
    keys=("delta", "epsilon", "gamma", "vp", "vs", "density"),
    holds=partial(_holds_for, False),
    advice=lambda dim: (
        "the stiffness is not positive definite, so no solid has these values: keep vs below vp, "
        "delta above (vs²/vp² - 1) / 2 and not far above epsilon"
        + ", and gamma above -1/2 and moderate"
        * (dim == 3)
    ),
)

DEFINITE_MATRIX = Constraint(
    keys=(HAS_MATRIX, *ENTRIES[6], "vp", "vs", "density"),
    holds=partial(_holds_for, True),
    advice=lambda dim: (
        "the matrix is not positive definite, so no solid has it: check the signs, and the order "
        "of its rows, which is xx, yy, xy in 2D and xx, yy, zz, yz, xz, xy in 3D"
    ),
    blames="stiffness",
)


def _with_thomsen(solid: Equation) -> Equation:
    return replace(
        solid,
        parameters={**solid.parameters, **dict.fromkeys(THOMSEN_KEYS + ANGLES, _SIGNED)},
        medium=medium,
        law=ANISOTROPIC_SOLID,
        constraints=(DEFINITE_THOMSEN,),
        phase_speeds=partial(_pointwise, _speed_range),
    )


def _with_matrix(solid: Equation) -> Equation:
    solid = _with_thomsen(solid)
    return replace(
        solid,
        parameters={**solid.parameters, **dict.fromkeys([HAS_MATRIX, *ENTRIES[6]], _SIGNED)},
        constraints=(DEFINITE_MATRIX, DEFINITE_THOMSEN),
        derived=_speeds_of_matrices,
    )


THOMSEN = Extension(THOMSEN_KEYS + ANGLES, _with_thomsen)
VOIGT = Extension(("stiffness",), _with_matrix)
