"""Which cells are fluid: those with vs = 0 in most of their volume.

So where a sea floor cuts through cells, the interface is a staircase of cell faces.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from wavegc.arrays import Array
from wavegc.case.schema import Case
from wavegc.collective import together
from wavegc.formulas.formula import Formula
from wavegc.mesh.domain import Domain
from wavegc.physics.elastic import ELASTIC
from wavegc.physics.equation import Parameter
from wavegc.readers.regular_grid import RegularGrid
from wavegc.space.material.fields import MaterialField
from wavegc.space.material.sampling import MaterialPart, material_parts
from wavegc.space.quadrature.batch import Batch
from wavegc.space.quadrature.fields import FormulaField
from wavegc.space.quadrature.reference import Quadrature
from wavegc.space.quadrature.sampler import Sampler

SPEEDS = replace(ELASTIC, parameters={"vp": Parameter(), "vs": Parameter(0.0)})
_FILL_OF_VP = 0.6  # as in most rock, and far from the least stable solid
_SCANNED_SAMPLES = 2**22  # at a time


@dataclass(frozen=True)
class FluidCells:
    """For each owned cell, the share of its volume that has vs = 0.

    `fill` is the vs that a solid cell takes in that share: the least around, as far as vp allows.
    """

    shares: Array
    fill: float

    @property
    def is_fluid(self) -> NDArray[np.bool_]:
        return self.shares > 0.5 + 1e-9  # Rounding must not decide for a cell that is cut in half.

    @property
    def is_cut(self) -> NDArray[np.bool_]:
        return np.abs(self.shares - 0.5) < 0.5 - 1e-9


def may_have_fluid(case: Case) -> bool:
    """False if every vs is a constant other than zero."""
    speeds = (table.vs for table in case.material.tables.values() if table.vs is not None)
    return not all(isinstance(vs, Formula) and vs.constant for vs in speeds)


def fluid_cells(case: Case, domain: Domain, sampler: Sampler) -> FluidCells | None:
    """None if vs is nowhere zero. Collective."""
    if not may_have_fluid(case):
        return None
    comm, parts = sampler.mesh.comm, material_parts(case, domain, SPEEDS, sampler)
    shares, fill, has_zeros = np.zeros(sampler.mesh.cell_set.size), np.inf, False
    with together(comm):
        for part in parts:
            if _may_vanish(part, sampler, domain.bounds):
                fill, has_zeros = min(fill, _survey(part, sampler, shares)), True
    if not comm.allreduce(has_zeros, op=MPI.LOR):
        return None
    return FluidCells(shares, comm.allreduce(fill, op=MPI.MIN))


def _may_vanish(part: MaterialPart, sampler: Sampler, bounds: Array) -> bool:
    vs = part.fields["vs"]
    if isinstance(vs.value, RegularGrid):
        return _has_zeros(vs.value, bounds)
    if vs.is_constant:
        return not vs.value.constant
    if not FormulaField((vs.value,), vs.key).is_piecewise:
        return False
    return any(not vs.at(b.inner_points).all() for b in sampler.nodes(sampler.space, part.cells))


def _has_zeros(grid: RegularGrid, bounds: Array) -> bool:
    """Whether a sample that the mesh uses is zero."""
    corners = np.concatenate([at for at, _ in grid.stencil(bounds)])
    first, *others = map(slice, corners.min(axis=0).tolist(), (corners.max(axis=0) + 1).tolist())
    count = max(1, _SCANNED_SAMPLES // int(np.prod(np.ptp(corners, axis=0)[1:] + 1)))
    slabs = (slice(i, min(i + count, first.stop)) for i in range(first.start, first.stop, count))
    return any(not grid.window((slab, *others)).all() for slab in slabs)


def _survey(part: MaterialPart, sampler: Sampler, shares: Array) -> float:
    """Set the shares of the part's cells, and return the highest `fill` that suits them."""
    vs, vp, fill = part.fields["vs"], part.fields["vp"], np.inf
    count = 1 if vs.is_constant and vp.is_constant else sampler.space.ufl_element().degree() + 2
    for batch in sampler.cells(Quadrature.gauss(count), part.cells):
        speeds, weights = np.broadcast_arrays(_nearest(vs, batch), batch.weights)
        shares[batch.cells] = np.average(speeds == 0, axis=1, weights=weights)
        highest = _FILL_OF_VP * vp.at(batch.points).min()
        fill = min(fill, speeds.min(where=speeds > 0, initial=highest))
    return float(fill)


def _nearest(vs: MaterialField, batch: Batch) -> Array:
    """A grid is read at the nearest sample, so its floor lies halfway between water and rock."""
    grid, points = vs.value, batch.points
    if not isinstance(grid, RegularGrid):
        return vs.at(points)
    points = points if vs.inward is None else vs.inward(points)
    points = points if vs.box is None else points.clip(*vs.box)
    nearest = grid.origin + np.rint((points - grid.origin) / grid.spacing) * grid.spacing
    return grid.clamped(nearest, positive=False)
