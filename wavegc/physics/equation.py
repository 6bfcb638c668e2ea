"""What a wave equation must say about itself.

The laws are written by component, in plain arithmetic. So one definition serves UFL forms, NumPy
arrays of values at points, and SymPy expressions. A scalar field is a vector of one component.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from wavegc.physics.medium import Medium

Components = Any  # anything indexed as [component], or as [component][direction]


@dataclass(frozen=True)
class Equation:
    """`inertia u'' + friction u' - div flux = f`, absorbed where `flux n = -impedance u'`."""

    parameters: tuple[str, ...]
    """The keys of [material]."""

    is_vector: bool

    medium: Callable[[Mapping[str, Any], int], Medium]
    """(material, dim) to the coefficients. A material without damping leaves that key out."""

    flux: Callable[[Medium, Components], list[list[Any]]]
    """(medium, grad u) to the flux."""

    impedance: Callable[[Medium, Components, Components], list[Any]]
    """(medium, unit normal, u') to the force with which an absorbing side resists."""
