"""The rates of damping and friction across a layer, as functions of the depth from 0 to 1.

A matched layer damps a wave at the rate d · (group speed / phase speed), both taken across the
layer. So it amplifies a backward wave, whose energy runs against its phase, and elastic plates,
soft layers and channels guide such waves. Friction at the rate γ damps any wave at γ / 2. It is
not matched, so a layer gets only as much as its medium needs, and gets it near the wall.
"""

from __future__ import annotations

from math import log

import numpy as np
from numpy.typing import ArrayLike

from wavegc.arrays import Array

REFLECTION = 1e-5  # by default, of the fastest wave that meets the continuous layer head on
GUIDE_REFLECTION = 1e-3  # the same at a high contrast: more damping would reflect the slow waves
POWER = 2  # of the depth, in the damping

# In the dispersion curves of elastic layers the ratio of the speeds stays above -0.1, and in those
# of a free plate above -0.06. So the friction's mean must be 0.2 of the damping's, or 0.12.
GUIDE_FRICTION, GUIDE_POWER = 0.25, 4
PLATE_SHARE = 0.6
HIGH_CONTRAST = 4.0  # fitted to random layered models: from here on, some need all that friction
GUIDE_SHIFT = 0.12  # fitted likewise: with half of it, some layers of 8 cells or of degree 6 grow
STRONG_SHIFT = 0.05  # see `strong_shift`

# The same for the backward plane waves of an anisotropic solid, times their ratio of the speeds.
BACKWARD_FRICTION = 2.5
# A degree of anisotropy at which the cells' own modes need all of `GUIDE_FRICTION`: the fifth
# medium of Bécache, Fauqueux and Joly (2003) has it, and shales have about 1.2.
STRONG_ANISOTROPY = 1.5

LUMPED_POWER = 8  # of the depth, in the friction against the spurious modes of lumped cells


def guide_share(
    contrast: ArrayLike, between_walls: ArrayLike = False, anisotropy: ArrayLike = 0.0
) -> Array:
    """How much of `GUIDE_FRICTION` an elastic layer needs, from 0 to 1.

    `contrast` is the square root of the largest ratio in the layer between two densities, or two
    values of one modulus. `between_walls` is 1 if two reflecting sides face each other in it.
    `anisotropy` is the logarithm of its degree.
    """
    layered = (np.log(contrast) / log(HIGH_CONTRAST)) ** 2
    layered = layered + (np.asarray(anisotropy) / log(STRONG_ANISOTROPY)) ** 8
    return np.asarray(np.minimum(layered + PLATE_SHARE * np.asarray(between_walls), 1))


def slope_as_plate(slope: ArrayLike) -> Array:
    """The `between_walls` that a free surface is worth, if it runs through a layer at a slope.

    It feeds long waves that grow there. Shares of 0.1 at 30° and 0.25 at 50° were enough.
    """
    return np.asarray(np.minimum(0.25 / PLATE_SHARE * np.asarray(slope), 1))


def least_guide_share(largest: float, degree: int) -> float:
    """What every layer gets, if one has the share `largest`.

    From degree 6 on, the cells' own modes grow slowly in a wide layer, where a guide feeds them.
    """
    return 0.15 * largest if degree >= 6 else 0.0


def guide_shift(share: ArrayLike) -> Array:
    """The least frequency shift in a guide, over the mean of the damping.

    A guide also has evanescent modes with complex wavenumbers. The stretching turns these in the
    complex plane until they grow, whatever the friction, unless the shift limits its angle.
    """
    return np.asarray(GUIDE_SHIFT * np.sqrt(share))


def softness(degree: int, speed_ratio: ArrayLike) -> Array:
    """By how much vp / vs exceeds the ratio from which cells of a high degree need more care."""
    return np.maximum(np.asarray(speed_ratio) - (3.5 if degree == 5 else 2), 0) * (degree >= 5)


def strong_shift(logs: ArrayLike, degree: int, speed_ratio: ArrayLike) -> Array:
    """The least frequency shift of an elastic layer, over its mean damping, by ln(1 / reflection).

    Where it damps more than by default, and from degree 5 on, the cells have nearly static modes.
    These grow at up to 0.04 of the mean damping less the shift, whatever the friction, and twice as
    fast from degree 7 on, or in a soft solid.
    """
    has_modes = np.greater(logs, -1.001 * log(REFLECTION)) | (degree >= 5)
    return np.asarray(
        STRONG_SHIFT * has_modes * (1 + (degree >= 7) + softness(degree, speed_ratio) / 2)
    )


def lumped_friction(degree: int, speed_ratio: ArrayLike = 1.0) -> Array:
    """The mean of the friction against spurious modes, over the mean of the damping.

    It is fitted to runs from noise. Degrees 4 and 5 need the most, where vp / vs is near 1.75.
    From degree 5 on, a high vp / vs adds short backward waves that run along a layer.
    """
    return np.asarray((1 + 2 * softness(degree, speed_ratio)) / (60 if degree in (4, 5) else 120))


def backward_friction(depths: Array, ratio: ArrayLike) -> Array:
    """The friction against backward plane waves, over the mean of the damping.

    Near the wall it reflects least, but strongly backward waves must meet it sooner.
    """
    power = np.clip(0.8 / np.maximum(ratio, 1e-9), GUIDE_POWER, LUMPED_POWER)
    return BACKWARD_FRICTION * np.asarray(ratio) * ramp(depths, power)


def default_reflection(contrast: ArrayLike, least_shift: ArrayLike = 0.0) -> Array:
    """The nominal reflection of an elastic layer, where the case states none.

    Where the frequency shift must grow with the damping, more damping absorbs no more.
    """
    share = np.minimum(guide_share(contrast) + 10 * np.asarray(least_shift), 1)
    return np.asarray(REFLECTION * (GUIDE_REFLECTION / REFLECTION) ** share)


def mean_damping(reflection: ArrayLike, speed: ArrayLike, width: ArrayLike) -> Array:
    """The mean of d at which a wave of this speed returns with this share of its amplitude."""
    return np.asarray(-np.log(reflection) * np.divide(speed, width) / 2)


def ramp(depths: Array, power: int | Array) -> Array:
    """A power of the depth, scaled to a mean of 1."""
    return (power + 1) * depths**power
