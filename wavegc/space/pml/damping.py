"""Sets the damping of each perfectly matched layer (PML). `profile` has the constants.

With p for the derivative in time, a layer stretches the axis j across it by

    S_j = 1 + d_j / (α + p).

The damping d_j grows from zero at the layer's inner edge. The small frequency shift α keeps the
layer from storing a static field, which would otherwise grow at late times. A layer that
holds a waveguide, such as a plate or a soft stratum, needs a larger α.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from wavegc.arrays import Array, Indices, Values
from wavegc.case.schema import Case
from wavegc.errors import InputError
from wavegc.mesh.domain import Domain
from wavegc.physics.medium import Medium
from wavegc.space.boundaries import boundary_sides, ids_of
from wavegc.space.forms import form_rule, varies
from wavegc.space.pml.hazards import Hazards
from wavegc.space.pml.profile import (
    POWER,
    default_reflection,
    guide_share,
    guide_shift,
    mean_damping,
    ramp,
    strong_shift,
)
from wavegc.space.pml.sides import between_walls, depths_in_layers, stated_layers
from wavegc.space.quadrature.reference import Quadrature
from wavegc.space.quadrature.sampler import Sampler


@dataclass(frozen=True)
class LayerDamping:
    """Arrays are [lower or upper side, axis], for the sides of the mesh's bounding box."""

    bounds: Array
    widths: Array  # zero where there is no layer
    strengths: Array  # the mean of the damping across the layer
    guide_shares: Array  # how much of the friction against backward waves it needs, from 0 to 1
    alpha: float
    cells: Indices  # the owned cells that are stretched
    backward_ratios: Array | float = 0.0  # of an anisotropic solid's plane waves
    speed_ratios: Array | float = 1.0  # the highest vp / vs

    def depths(self, points: Array) -> Array:
        """How far through each layer the points are, from 0 to 1, as [..., side, axis]."""
        return depths_in_layers(points, self.bounds, self.widths)

    def damping(self, points: Array) -> Array:
        """d as [..., axis], at points [..., dim]."""
        return (self.strengths * ramp(self.depths(points), POWER)).sum(axis=-2)

    def __call__(self, points: Array, s: complex) -> Values:
        """S as [..., axis], for p = 1/s."""
        return 1 + self.damping(points) * (s / (1 + self.alpha * s))


Layers = Sequence[LayerDamping | None]  # of each part of a mesh


class MeshPart(NamedTuple):
    """A mesh or a submesh, with its own case and medium."""

    case: Case
    domain: Domain
    sampler: Sampler
    medium: Medium


def find_damping(case: Case, domain: Domain, sampler: Sampler, parts: Sequence[MeshPart]) -> Layers:
    """The layers that the case's boundary asks for, as each part of the mesh has them. Collective.

    The parts are the solid and the fluid, and their damping must be the same. A layer that
    reaches into both is fitted to the first.
    """
    if not ids_of(boundary_sides(case, domain), "pml"):
        return [None] * len(parts)
    widths, stated = stated_layers(case, domain, sampler)
    layers = [_fitted(part, widths, stated) for part in parts]
    strengths = np.select([one.strengths > 0 for one in layers], [one.strengths for one in layers])
    if np.any(unseen := (widths > 0) & (strengths == 0)):
        raise InputError(
            f"boundary: a pml of width {widths[unseen][0]:g} is thinner than "
            "the mesh can see. Make it about three cells wide, in the mesh's units."
        )
    alpha = next(one.alpha for one in layers if one.strengths.any())
    return [replace(one, strengths=strengths, alpha=alpha) for one in layers]


def _fitted(part: MeshPart, widths: Array, stated: Array) -> LayerDamping:
    """Each layer fitted to the part's medium. One that holds none of it has no strength."""
    (case, domain, sampler, medium), bounds = part, part.domain.bounds
    degree = case.space.degree
    cells, speeds, speed_ratios, contrasts = _survey(case, sampler, medium, bounds, widths)
    hazards = _hazards(sampler, medium, cells, bounds, widths) if medium.anisotropy else Hazards()
    if case.physics.is_vector:
        walls = between_walls(case, domain, sampler, widths)
        shares = guide_share(contrasts, walls, hazards.anisotropy)
    else:  # Flat layers guide no backward waves of a scalar field.
        shares, contrasts = np.zeros_like(widths), np.ones_like(widths)
    reflections = np.where(stated, stated, default_reflection(contrasts, hazards.least_shift))
    strengths = mean_damping(reflections, speeds, np.where(widths, widths, 1))
    alpha = speeds.min(where=speeds > 0, initial=np.inf) / np.ptp(bounds, axis=0).max()
    shifts = np.maximum((POWER + 1) * hazards.least_shift, guide_shift(shares))
    if case.physics.is_vector:
        shifts = np.maximum(shifts, strong_shift(-np.log(reflections), degree, speed_ratios))
    alpha = max(alpha, (shifts * strengths).max())
    ratios = hazards.backward_ratio
    return LayerDamping(
        bounds, widths, strengths, shares, float(alpha), cells, ratios, speed_ratios
    )


def _hazards(
    sampler: Sampler, medium: Medium, cells: Indices, bounds: Array, widths: Array
) -> Hazards:
    """Each layer's worst, among the media at its cells' centres. Collective."""
    worst = np.zeros((*widths.shape, len(Hazards._fields)))
    for batch in sampler.cells(Quadrature.gauss(1), cells):
        local = medium.map(batch.coefficient)
        inside = depths_in_layers(batch.points[:, 0], bounds, widths) > 0
        for side, axis in np.argwhere(inside.any(axis=0)):
            some = local.map(itemgetter((inside[:, side, axis], 0)))
            found = Hazards.of(some, axis, widths.shape[1])
            worst[side, axis] = np.maximum(worst[side, axis], found)
    sampler.mesh.comm.Allreduce(MPI.IN_PLACE, worst, op=MPI.MAX)
    return Hazards(*np.moveaxis(worst, -1, 0))


def _near_layers(sampler: Sampler, bounds: Array, widths: Array) -> Indices:
    """The owned cells that may reach into a layer. A curved cell bulges beyond its nodes."""
    x = sampler.mesh.coordinates
    nodes = x.dat.data_ro_with_halos[x.cell_node_map().values]
    lowest, highest = nodes.min(axis=1), nodes.max(axis=1)
    gaps = np.stack([lowest - bounds[0], bounds[1] - highest], axis=1)
    is_near = (widths > 0) & (gaps < widths + (highest - lowest)[:, None] / 2)
    return np.flatnonzero(is_near.any(axis=(1, 2)))


def _survey(
    case: Case, sampler: Sampler, medium: Medium, bounds: Array, widths: Array
) -> tuple[Indices, Array, Array, Array]:
    """The owned cells in layers, and each layer's top speed, vp / vs and contrast. Collective."""
    equation, dim = case.physics, bounds.shape[1]
    rule = form_rule(sampler.space, case.space.mass == "lumped", varies(medium))
    # The maxima of the speed, of vp / vs, of each coefficient, and of its reciprocal.
    maxima = np.zeros((2 + 2 * (1 + len(medium.stiffness)), *widths.shape))
    cells = [np.empty(0, int)]
    for batch in sampler.cells(rule, _near_layers(sampler, bounds, widths)):
        inside = depths_in_layers(batch.points, bounds, widths) > 0
        cells.append(batch.cells[inside.any(axis=(1, 2, 3))])
        local = medium.map(batch.coefficient)
        coefficients = local.inertia, *local.stiffness.values()
        speed = equation.fastest_speed(local, dim)
        ratio = speed * np.sqrt(local.inertia / local.stiffness.get("shear", np.inf))
        fields = speed, ratio, *coefficients, *(1 / c for c in coefficients)
        for maximum, field in zip(maxima, fields, strict=True):
            np.maximum(maximum, (inside * field[..., None, None]).max(axis=(0, 1)), out=maximum)
    sampler.mesh.comm.Allreduce(MPI.IN_PLACE, maxima, op=MPI.MAX)
    ratios = np.multiply(*np.split(maxima[2:], 2))
    return (
        np.sort(np.concatenate(cells)),
        maxima[0],
        maxima[1],
        np.sqrt(ratios.max(axis=0, initial=1)),
    )
