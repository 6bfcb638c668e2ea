"""Where the layers lie, and how strongly they stretch.

With p for the derivative in time, a layer stretches the axis j across it by

    S_j = 1 + d_j / (α + p).

The damping d_j grows from zero at the layer's inner edge. The small shift α keeps the layer from
storing a static field, which would otherwise grow at late times.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import log

import numpy as np
from mpi4py import MPI

from wavegc.arrays import Array, Indices, Values
from wavegc.case.schema import Case
from wavegc.collective import together
from wavegc.errors import InputError
from wavegc.mesh.domain import Domain
from wavegc.physics.catalogue import EQUATIONS
from wavegc.physics.medium import Medium
from wavegc.space.boundaries import boundary_sides
from wavegc.space.quadrature.reference import Quadrature
from wavegc.space.quadrature.sampler import Sampler

REFLECTION = 1e-5  # of a wave that meets the continuous layer head on
POWER = 2  # of the depth, in the damping's profile
FRICTION, FRICTION_POWER = 0.025, 8  # its share of the damping at the wall, and its profile
FLAT = 1e-9  # of the mesh's size: a facet this near to a side of the bounding box lies in it


@dataclass(frozen=True)
class LayerDamping:
    """Arrays are [lower or upper side, axis], for the sides of the mesh's bounding box."""

    bounds: Array
    widths: Array  # zero where there is no layer
    strengths: Array  # the damping at the wall
    alpha: float
    cells: Indices  # the owned cells that are stretched

    def damping(self, points: Array) -> Array:
        """d as [..., axis], at points [..., dim]."""
        return (self.strengths * _depths(points, self.bounds, self.widths) ** POWER).sum(axis=-2)

    def friction(self, points: Array) -> Array:
        """A plain damping rate. It is not matched, so it lies deep, where little returns from."""
        depths = _depths(points, self.bounds, self.widths)
        return FRICTION * (self.strengths * depths**FRICTION_POWER).sum(axis=(-2, -1))

    def __call__(self, points: Array, s: complex) -> Values:
        """S as [..., axis], for p = 1/s."""
        return 1 + self.damping(points) * (s / (1 + self.alpha * s))


def find_stretch(
    case: Case, domain: Domain, sampler: Sampler, rule: Quadrature, medium: Medium
) -> LayerDamping:
    """Scale each layer's damping to the fastest wave in it. Collective."""
    bounds, widths = domain.bounds, _widths(case, domain, sampler)
    equation = EQUATIONS[case.equation]
    speeds, cells = np.zeros_like(widths), [np.empty(0, int)]
    for batch in sampler.cells(rule):
        inside = _depths(batch.points, bounds, widths) > 0
        cells.append(batch.cells[inside.any(axis=(1, 2, 3))])
        speed = equation.fastest_speed(medium.map(batch.coefficient), bounds.shape[1])
        fastest = (inside * speed[..., None, None]).max(axis=(0, 1))
        speeds = np.maximum(speeds, fastest)
    sampler.mesh.comm.Allreduce(MPI.IN_PLACE, speeds, op=MPI.MAX)
    if np.any((widths > 0) & (speeds == 0)):
        raise InputError(
            f"boundary: a pml of width {widths[(widths > 0) & (speeds == 0)][0]:g} is thinner than "
            "the mesh can see. Make it about three cells wide, in the mesh's units."
        )
    strengths = (POWER + 1) * log(1 / REFLECTION) * speeds / np.where(widths, 2 * widths, 1)
    alpha = speeds[speeds > 0].min() / np.ptp(bounds, axis=0).max()
    return LayerDamping(bounds, widths, strengths, float(alpha), np.sort(np.concatenate(cells)))


def _depths(points: Array, bounds: Array, widths: Array) -> Array:
    """How far through each layer the points are, from 0 to 1, as [..., side, axis]."""
    depths = 1 - np.abs(points[..., None, :] - bounds) / np.where(widths, widths, 1)
    return np.where((widths > 0) & (depths > FLAT), depths, 0)


def _widths(case: Case, domain: Domain, sampler: Sampler) -> Array:
    """A layer runs along a whole side of the bounding box, if any of its facets lies there."""
    bounds, comm = domain.bounds, sampler.mesh.comm
    widths = np.zeros_like(bounds)
    for side in boundary_sides(case, domain):
        if side.type != "pml":
            continue
        batches = sampler.facets(Quadrature.gauss(2), side.ids)
        with together(comm):
            for batch in batches:
                gaps = np.abs(batch.points[..., None, :] - bounds).max(axis=1)
                lies_in = gaps < FLAT * np.ptp(bounds, axis=0).max()
                if not lies_in.any(axis=(1, 2)).all():
                    raise InputError(
                        f"boundary.{side.key}: a pml needs flat sides along the coordinate axes, "
                        "at the outer limits of the mesh. Extend the mesh to a box there, or use "
                        '"absorbing".'
                    )
                widths = np.maximum(widths, lies_in.any(axis=0) * case.boundary[side.key].width)
    comm.Allreduce(MPI.IN_PLACE, widths, op=MPI.MAX)
    if np.any(widths.sum(axis=0) >= np.ptp(bounds, axis=0)):
        raise InputError(
            "boundary: the pml layers fill the whole mesh. They lie inside it: make their width "
            "smaller, or the mesh larger."
        )
    return widths
