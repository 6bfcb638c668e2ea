"""A scheme as a value: its degree and its smoothness in time."""

from __future__ import annotations

import re
from dataclasses import dataclass

from wavegc.errors import InputError

MAX_DEGREE = 40
_NAME = re.compile(r"cgp(?:[-–_]?c([012]))?\((\d{1,6})\)")
_FAMILIES = "cGP(k) with k ≥ 1, cGP-C1(k) with k ≥ 3, or cGP-C2(k) with k ≥ 5"


@dataclass(frozen=True)
class Scheme:
    """Polynomials of `degree` k on each slab, joined with `continuity` derivatives."""

    degree: int
    continuity: int = 0

    @classmethod
    def parse(cls, name: str) -> Scheme:
        """Read a name such as "cGP(2)", "cGP-C1(3)" or "cGP-C2(5)"."""
        match = _NAME.fullmatch("".join(name.split()).lower())
        if match is None:
            raise InputError(f"{name!r} is not a scheme. Use {_FAMILIES}, such as 'cGP-C1(3)'.")
        scheme = cls(int(match[2]), int(match[1] or 0))
        if scheme.degree <= 2 * scheme.continuity:
            raise InputError(f"The degree of {scheme} is too low. Use {_FAMILIES}.")
        if scheme.degree > MAX_DEGREE:
            raise InputError(f"The degree of {scheme} is too high. Use at most {MAX_DEGREE}.")
        return scheme

    @property
    def stages(self) -> int:
        """The number m of blocks in the condensed system. Nodal values have order 2m."""
        return self.degree - self.continuity

    @property
    def has_lifting(self) -> bool:
        """Whether post-processing leads to a smoother scheme of the next degree."""
        return self.continuity < 2

    def __str__(self) -> str:
        family = f"cGP-C{self.continuity}" if self.continuity else "cGP"
        return f"{family}({self.degree})"
