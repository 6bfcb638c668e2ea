"""The friction that keeps elastic matched layers stable. `profile` explains its rates."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from wavegc.arrays import Array
from wavegc.physics.medium import Medium
from wavegc.space.elements import cell_values, coefficient_from, coefficient_space, degree_of
from wavegc.space.forms import form_rule
from wavegc.space.pml.damping import LayerDamping
from wavegc.space.pml.profile import (
    GUIDE_FRICTION,
    GUIDE_POWER,
    LUMPED_POWER,
    backward_friction,
    least_guide_share,
    lumped_friction,
    ramp,
)
from wavegc.space.quadrature.batch import Batch
from wavegc.space.quadrature.sampler import Sampler


def with_friction(medium: Medium, layer: LayerDamping, sampler: Sampler, lumped: bool) -> Medium:
    """An elastic medium, with the layers' friction added to its own. Collective."""
    if not lumped and not (layer.guide_shares.any() or np.any(layer.backward_ratios)):
        return medium
    values = (_at_nodes if lumped else _cell_means)(medium, layer, sampler)
    if medium.friction is not None:
        values = values + cell_values(medium.friction)
    friction = coefficient_from(sampler.mesh, degree_of(sampler.space), values)
    return replace(medium, friction=friction)


def friction_transpose(
    by_friction: Array, layer: LayerDamping, sampler: Sampler, lumped: bool
) -> Array:
    """From a derivative by the friction to one by the inertia that it follows, as [cell, node]."""
    space = coefficient_space(sampler.mesh, degree_of(sampler.space))
    values = np.zeros_like(by_friction)
    if lumped:
        for batch in sampler.nodes(space, layer.cells):
            rate = _against_backward_waves(layer, batch) + _against_spurious_modes(layer, batch)
            values[batch.cells] = rate * by_friction[batch.cells]
        return values
    for batch in sampler.cells(form_rule(sampler.space, False, False), layer.cells):
        by_mean = by_friction[batch.cells].sum(axis=1) / batch.weights.sum(axis=1)
        rates = by_mean[:, None] * batch.weights * _against_backward_waves(layer, batch)
        values[batch.cells] = batch.reference.table(space).transpose(rates)
    return values


def _at_nodes(medium: Medium, layer: LayerDamping, sampler: Sampler) -> Array:
    """The friction for a lumped mass, as [cell, node]."""
    space = coefficient_space(sampler.mesh, degree_of(sampler.space))
    values = np.zeros(space.cell_node_map().values.shape)
    for batch in sampler.nodes(space, layer.cells):
        rate = _against_backward_waves(layer, batch) + _against_spurious_modes(layer, batch)
        values[batch.cells] = batch.coefficient(medium.inertia) * rate
    return values


def _cell_means(medium: Medium, layer: LayerDamping, sampler: Sampler) -> Array:
    """The friction for a consistent mass, as [cell, 1]. An interpolant could be negative."""
    values = np.zeros((sampler.mesh.cell_set.size, 1))
    for batch in sampler.cells(form_rule(sampler.space, False, False), layer.cells):
        friction = batch.coefficient(medium.inertia) * _against_backward_waves(layer, batch)
        values[batch.cells, 0] = np.average(friction, axis=1, weights=batch.weights)
    return values


def _against_backward_waves(layer: LayerDamping, batch: Batch) -> Array:
    depths = layer.depths(batch.points)
    least = least_guide_share(layer.guide_shares.max(), degree_of(batch.space))
    shares = GUIDE_FRICTION * np.maximum(layer.guide_shares, least) * ramp(depths, GUIDE_POWER)
    if np.any(layer.backward_ratios):
        shares += backward_friction(depths, layer.backward_ratios)
    return np.asarray((layer.strengths * shares).sum(axis=(-2, -1)))


def _against_spurious_modes(layer: LayerDamping, batch: Batch) -> Array:
    """Lumped elastic cells have backward modes at the scale of their nodes, in any medium.

    These run along the cell faces that cross the layer. So the friction is gathered on the nodes
    of those faces, which hold 2 / (r (r + 1)) of a cell's mass. Resolved waves feel only its mean.
    """
    r, xi = degree_of(batch.space), batch.reference.xi
    on_face = np.isclose(np.abs(2 * xi - 1), 1).T[:, None, None, :]
    normals = batch.inverse_jacobians  # [face, axis, cell, node]
    crossing = 1 - normals**2 / (normals**2).sum(axis=1, keepdims=True)
    weights = (on_face * crossing).sum(axis=0) * r * (r + 1) / 2 / (xi.shape[1] - 1)
    means = layer.strengths * lumped_friction(r, layer.speed_ratios)
    rates = (means * ramp(layer.depths(batch.points), LUMPED_POWER)).sum(axis=-2)
    return np.asarray((np.moveaxis(weights, 0, -1) * rates).sum(axis=-1))
