"""Which sides of the mesh's bounding box have a layer. Arrays are [lower or upper side, axis]."""

from __future__ import annotations

import numpy as np
from mpi4py import MPI

from wavegc.arrays import Array
from wavegc.case.schema import Case
from wavegc.collective import together
from wavegc.errors import InputError
from wavegc.mesh.domain import Domain
from wavegc.space.boundaries import boundary_sides, ids_of
from wavegc.space.pml.profile import slope_as_plate
from wavegc.space.quadrature.reference import Quadrature
from wavegc.space.quadrature.sampler import Sampler

FLAT = 1e-9  # of the mesh's size: a facet this near to a side of the bounding box lies in it
_FACING = 0.7  # a facet faces along an axis if its normal is within 45 degrees of it
_SLOPING = 0.02, 0.99  # sines: a facet beyond these runs straight through a layer, or ends it


def stated_layers(case: Case, domain: Domain, sampler: Sampler) -> tuple[Array, Array]:
    """The widths and nominal reflections that the case states, or else zero. Collective.

    A layer runs along a whole side, if any of its facets lies there.
    """
    bounds, comm = domain.bounds, sampler.mesh.comm
    stated = np.zeros((2, *bounds.shape))
    for side in boundary_sides(case, domain):
        if side.type != "pml":
            continue
        condition = case.boundary[side.key]
        values = np.array([condition.width, condition.reflection or 0])[:, None, None]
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
                stated = np.maximum(stated, lies_in.any(axis=0) * values)
    comm.Allreduce(MPI.IN_PLACE, stated, op=MPI.MAX)
    widths, reflections = stated
    if np.any(widths.sum(axis=0) >= np.ptp(bounds, axis=0)):
        raise InputError(
            "boundary: the pml layers fill the whole mesh. They lie inside it: make their width "
            "smaller, or the mesh larger."
        )
    return widths, reflections


def depths_in_layers(points: Array, bounds: Array, widths: Array) -> Array:
    """How far through each layer the points are, from 0 to 1, as [..., side, axis]."""
    depths = 1 - np.abs(points[..., None, :] - bounds) / np.where(widths, widths, 1)
    return np.where((widths > 0) & (depths > FLAT), depths, 0)


def between_walls(case: Case, domain: Domain, sampler: Sampler, widths: Array) -> Array:
    """How much the reflecting facets in each layer make it a guide, from 0 to 1. Collective.

    Two that face opposite ways do so fully, as in a plate, and a sloping one in part. Absorbing
    facets count too, since they reflect oblique waves.
    """
    walls = ids_of(boundary_sides(case, domain), "dirichlet", "neumann", "absorbing")
    dim = widths.shape[1]
    facing = np.zeros((2, dim, 2, dim))  # [sense, direction of the normal, side, axis]
    slopes = np.zeros_like(widths)
    for batch in sampler.facets(Quadrature.gauss(2), walls):
        inside = depths_in_layers(batch.points, domain.bounds, widths) > 0
        normals = np.broadcast_to(batch.normals, (dim, *inside.shape[:2]))
        facing += np.tensordot(1.0 * (np.array([normals, -normals]) > _FACING), inside, 2)
        sines = np.abs(np.moveaxis(normals, 0, -1))[:, :, None] * inside
        sines = (sines * ((_SLOPING[0] < sines) & (sines < _SLOPING[1]))).max(axis=(0, 1))
        slopes = np.maximum(slopes, np.tan(np.arcsin(sines)))
    sampler.mesh.comm.Allreduce(MPI.IN_PLACE, slopes, op=MPI.MAX)
    sampler.mesh.comm.Allreduce(MPI.IN_PLACE, facing)
    along_side = ~np.eye(dim, dtype=bool)[:, None]
    is_plate = (facing.all(axis=0) & along_side).any(axis=0)
    return np.asarray(np.maximum(is_plate, slope_as_plate(slopes)))
