"""Derivatives of the equations' formulas, point by point.

They are central differences, exact to about 1e-10, so that an equation need not state its own.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any, TypeVar

import numpy as np

from wavegc.physics.equation import MaterialLaw
from wavegc.physics.medium import Medium

Key = TypeVar("Key")

_STEP = 1e-5


def slopes(
    formula: Callable[[Mapping[Key, Any]], Sequence[Any]],
    values: Mapping[Key, Any],
    key: Key,
    size: Any = None,
) -> Iterator[tuple[int, Any, Any]]:
    """For each of the formula's results that depends on one value: its number, itself, its slope.

    A value that may be zero needs a typical `size`.
    """
    step = _STEP * (values[key] if size is None else size)
    above, below = (formula({**values, key: values[key] + change}) for change in (step, -step))
    for number, (high, low) in enumerate(zip(above, below, strict=True)):
        if np.any(half := (high - low) * 0.5):
            yield number, low + half, half / step


def stiffness_entries(law: MaterialLaw, medium: Medium, dim: int) -> list[list[int]]:
    """(m, i, j, k, l, value) wherever the law's modulus m adds value · ∂_l u_k to flux[i][j]."""
    count = len(law.moduli(medium.map(lambda _: np.ones(1)), dim))
    components, entries = dim if law.is_vector else 1, []
    for m, k, axis in product(range(count), range(components), range(dim)):
        gradient = np.outer(np.eye(components)[k], np.eye(dim)[axis])
        flux = np.array(law.flux(list(np.eye(count)[m]), gradient), dtype=int)
        entries += [[m, i, j, k, axis, int(flux[i, j])] for i, j in np.argwhere(flux).tolist()]
    return entries
