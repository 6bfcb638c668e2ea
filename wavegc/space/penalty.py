"""How large the interior penalty must be, cell by cell, for K to stay positive."""

from __future__ import annotations

import numpy as np
from firedrake import Function

from wavegc.arrays import Array
from wavegc.physics.equation import Equation
from wavegc.physics.medium import Medium
from wavegc.space.elements import cell_values, coefficient_from, coefficient_space, degree_of
from wavegc.space.forms import form_rule
from wavegc.space.material.limiters import extremes
from wavegc.space.quadrature.batch import Batch
from wavegc.space.quadrature.reference import facet_normals
from wavegc.space.quadrature.sampler import Sampler

_MARGIN = 1.5  # at 1, K may be singular; iterations grow as its square root


def interior_penalty(
    sampler: Sampler, equation: Equation, medium: Medium, lumped: bool
) -> Function:
    """eta · modulus, where a face's penalty is the mean of eta · modulus / h over its two cells.

    Each cell bounds its own half of the mean flux, so a jump in the material between cells
    costs nothing. By Young's and the trace inequality, eta ≥ trace · overlap · variation / 2.
    """
    V, mesh = sampler.space, sampler.mesh
    r, dim = degree_of(V), mesh.geometric_dimension
    eta = np.empty((mesh.cell_set.size, 1))
    for batch in sampler.nodes(coefficient_space(mesh, 2)):
        overlap, distortion = _shape(batch)
        if not equation.law.is_laplacian:  # a pressure, for one, acts on all faces at once
            overlap = np.full_like(overlap, dim + mesh.ufl_cell().is_simplex)
        if mesh.ufl_cell().is_simplex:
            trace = r * (r + dim - 1.0)
        else:
            # Only oblique faces, or a shear, see derivatives of degree r across the face.
            trace = r * (r + 1.0) + (0 if lumped else 2 * (r + 1) * (1 - 1 / overlap))
        eta[batch.cells, 0] = _MARGIN / 2 * trace * overlap * (1 if lumped else distortion)
    if not lumped:  # else the faces' points are among the cell's, and variation does no harm
        eta *= _contrast(sampler, medium)
    return coefficient_from(mesh, r, eta * cell_values(medium.modulus))


def _shape(batch: Batch) -> tuple[Array, Array]:
    """How far the faces' normals overlap (1 if orthogonal), and how the metric varies in a cell."""
    cell = batch.space.mesh().ufl_cell()
    directions = facet_normals(cell)[:: 1 if cell.is_simplex else 2]
    conormals = np.array([batch.conormals(direction) for direction in directions])
    squares = (conormals**2).sum(axis=1)
    normals = conormals / np.sqrt(squares)[:, None]
    overlap = np.linalg.eigvalsh(np.einsum("ficp,fjcp->cpij", normals, normals)).max(axis=(1, 2))
    metric = squares * batch.volumes
    return overlap, (metric.max(axis=2) / metric.min(axis=2)).max(axis=0)


def _contrast(sampler: Sampler, medium: Medium) -> Array:
    """The ratio of the greatest stiffness in each cell to the least."""
    rule, ratios = form_rule(sampler.space, lumped=False, varying=True), []
    for stiffness in medium.stiffness.values():
        least, greatest = extremes(cell_values(stiffness), stiffness.function_space(), rule)
        ratios.append(greatest / least)
    return np.max(ratios, axis=0)
