"""Between the fluid's potential χ and its displacement, u = grad χ / density."""

from __future__ import annotations

import numpy as np

from wavegc.arrays import Array, Vector
from wavegc.model.model import Model
from wavegc.solvers.core.spd_solve import solve_definite
from wavegc.space.quadrature.fields import FormulaField
from wavegc.space.quadrature.functionals import sampled

_MASS_SHARE = 1e-8  # of K's lowest eigenvalue, roughly. It fixes the constant in a closed basin.


def displacement_in_cells(fluid: Model, potential: Vector, space: object) -> Array:
    """At the nodes of a discontinuous space, as [cell, node, axis]. Collective."""
    sampler = fluid.integrals.sampler
    nodal = sampler.with_ghosts(potential[None])[0, 0]
    shape = *fluid.space.cell_node_map().values.shape, fluid.mesh.geometric_dimension
    values = np.empty(shape)
    for batch in sampler.nodes(space):
        u = batch.coefficient(fluid.medium.modulus) * batch.gradients(nodal[batch.nodes])
        values[batch.cells] = np.moveaxis(u, 0, -1)
    return values


def potential_of(fluid: Model, u: FormulaField | None) -> Vector:
    """The one whose displacement is nearest to u, which is u's part without curl. Collective."""
    operators, sampler = fluid.system.operators, fluid.integrals.sampler
    if u is None or u.is_zero:
        return np.zeros(operators.rows)
    load = sampler.assemble(
        sampler.cells(fluid.integrals.rule),
        lambda batch: batch.against_gradients([sampled(u, batch, None)]),
    )
    least = operators.comm.allreduce(fluid.material["speed"].dat.data_ro.min(initial=np.inf), min)
    shift = _MASS_SHARE * (least / np.ptp(fluid.domain.bounds, axis=0).max()) ** 2
    return solve_definite(operators, shift, 1, load, fluid.system.fixed, rtol=1e-12)
