"""The transpose of the derivative of `terms.split_medium`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from wavegc.arrays import Array
from wavegc.physics.attenuation import relaxing_media
from wavegc.physics.derivatives import slopes
from wavegc.physics.medium import Medium
from wavegc.space.attenuation.terms import Attenuation
from wavegc.space.elements import cell_values, coefficient_space, degree_of
from wavegc.space.forms import form_rule
from wavegc.space.material.limiters import positive_transpose
from wavegc.space.quadrature.sampler import Sampler


def split_transpose(
    by_media: Sequence[Medium], lossy: Medium, fit: Attenuation, sampler: Sampler, lumped: bool
) -> Medium:
    """From derivatives by the unrelaxed medium and by each term to that by the `lossy` medium.

    They hold arrays [cell, node], or None for zero. That by the losses is left out.
    """
    space = coefficient_space(sampler.mesh, degree_of(sampler.space))
    zero, rule = np.zeros(space.cell_node_map().values.shape), form_rule(sampler.space, False, True)
    nodal = replace(lossy, anisotropy=()).map(lambda function: cell_values(function) + zero)
    values = dict(enumerate(_relaxing(nodal)))

    def split(values: Mapping[int, Array]) -> list[Array]:
        stiffness = dict(zip(nodal.stiffness, [*values.values()][1:], strict=True))
        medium = replace(nodal, inertia=values[0], stiffness=stiffness)
        unrelaxed, terms = relaxing_media(
            medium, fit.frequency, fit.solids, sampler.mesh.geometric_dimension
        )
        return [one + zero for medium in (unrelaxed, *terms) for one in _relaxing(medium)]

    given = np.array([[zero if x is None else x for x in _relaxing(one)] for one in by_media])
    friction = by_media[0].friction
    if not lumped:
        results = np.reshape(split(values), given.shape)
        for by, result in zip(given.swapaxes(0, 1), results.swapaxes(0, 1), strict=True):
            positive_transpose(by[0], result[0], space, rule)
            shared, total = by[1:].mean(axis=0), result[1:].sum(axis=0)
            by[1:] += positive_transpose(shared.copy(), total.clip(min=0), space, rule) * (
                total > 0
            )
            by[1:] -= shared
        if friction is not None and nodal.friction is not None:
            friction = positive_transpose(friction, nodal.friction, space, rule)
    flat = given.reshape(len(by_media) * len(values), *zero.shape)
    inertia, *stiffness = (
        sum((slope * flat[i] for i, _, slope in slopes(split, values, key)), start=zero)
        for key in values
    )
    shapes = zip(*(one.anisotropy for one in by_media), strict=True)
    anisotropy = tuple(sum((x for x in each if x is not None), start=zero) for each in shapes)
    by_name = dict(zip(nodal.stiffness, stiffness, strict=True))
    return Medium(inertia, by_name, friction, anisotropy=anisotropy)


def _relaxing(medium: Medium) -> list[Array]:
    return [medium.inertia, *medium.stiffness.values()]
