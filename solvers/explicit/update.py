"""One leapfrog step at a node, where M is a number and C a small matrix.

    M (u⁺ - 2u + u⁻) / τ² + C (u⁺ - u⁻) / (2τ) = f - K u

is taken in a form that loses no digits when the field changes slowly:

    increment = carried + gain (f - K u),    u⁺ = u + increment,    carried⁺ = keep increment,

with gain = τ² (M + τC/2)⁻¹ and keep = (M + τC/2)⁻¹ (M - τC/2).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wavegc.arrays import Array, Indices, Vector
from wavegc.solvers.core.system import Operators, System


@dataclass(frozen=True)
class NodeMatrices:
    """A matrix [component, component] at each owned node. Most are multiples of the identity."""

    multiples: Vector
    nodes: Indices  # those where it is not
    matrices: Array

    def __matmul__(self, vector: Vector) -> Vector:
        values = vector.reshape(len(self.multiples), self.matrices.shape[1])
        product = self.multiples[:, None] * values
        product[self.nodes] = np.einsum("nij,nj->ni", self.matrices, values[self.nodes])
        return product.ravel()


@dataclass(frozen=True)
class NodeUpdate:
    """A fixed node has no gain. A `driven` one is on a moving wall: its force is its increment."""

    gain: NodeMatrices
    keep: NodeMatrices
    driven: Indices

    @classmethod
    def of(cls, system: System, components: int, step: float) -> NodeUpdate:
        """Collective."""
        operators, identity = system.operators, np.eye(components)
        mass = node_masses(operators, components)
        damping = _damping(operators, components)
        fixed = system.fixed[::components] // components
        driven = driven_nodes(system, components)

        gain = step**2 / (mass + step / 2 * damping.multiples)
        keep = 2 * mass * gain / step**2 - 1
        keep[damping.multiples == 0] = 1
        gain[fixed], keep[fixed] = 0, 1
        gain[driven], keep[driven] = 1, 0
        if np.all(keep == 1):
            keep = np.broadcast_to(1.0, len(keep))

        free = ~np.isin(damping.nodes, fixed)
        nodes, masses = damping.nodes[free], mass[damping.nodes[free], None, None]
        inverses = np.linalg.inv(masses * identity + step / 2 * damping.matrices[free])
        return cls(
            NodeMatrices(gain, nodes, step**2 * inverses),
            NodeMatrices(keep, nodes, 2 * masses * inverses - identity),
            driven,
        )


def node_masses(operators: Operators, components: int) -> Vector:
    ones = np.broadcast_to(1.0, operators.rows)
    return operators.product(1, 0, 0, ones)[::components].copy()


def driven_nodes(system: System, components: int) -> Indices:
    """The owned nodes on walls that move."""
    rows = [np.empty(0, int), *(signal.rows for signal in system.fixed_values)]
    return np.unique(np.concatenate(rows) // components)


def _damping(operators: Operators, components: int) -> NodeMatrices:
    """With a lumped mass, C joins only the components of one node, on absorbing sides."""
    count, identity = operators.rows // components, np.eye(components)

    def columns() -> Iterator[Array]:
        for unit in identity if operators.damped else ():
            yield operators.product(0, 1, 0, np.tile(unit, count)).reshape(count, components)

    multiples, is_plain = np.zeros(count), np.ones(count, dtype=bool)
    for c, column in enumerate(columns()):
        if c == 0:
            multiples = column[:, 0].copy()
        column[:, c] -= multiples
        is_plain &= np.abs(column, out=column).max(axis=1) <= 1e-14 * multiples
    nodes = np.flatnonzero(~is_plain)
    matrices = np.zeros((len(nodes), components, components))
    if operators.comm.allreduce(len(nodes)):
        matrices = np.stack([column[nodes] for column in columns()], axis=2)
    return NodeMatrices(multiples, nodes, matrices)
