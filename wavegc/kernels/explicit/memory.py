"""The variables of memory.hpp, in the kernel's order and units, and in those of a stored state."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from wavegc.arrays import Array, Indices, Values, Vector
from wavegc.kernels.explicit.program import MemoryArguments
from wavegc.kernels.explicit.stiffness import CompiledStiffness
from wavegc.kernels.layout import aligned
from wavegc.solvers.explicit.update import NodeUpdate
from wavegc.space.attenuation.storage import NodesByCell
from wavegc.space.attenuation.terms import Attenuation
from wavegc.space.quadrature.reference import Quadrature
from wavegc.space.quadrature.sampler import Sampler


class RelaxingStiffness:
    """`of_terms` holds each term's y. All methods are collective."""

    def __init__(self, K: CompiledStiffness, attenuation: Attenuation, step: float) -> None:
        self._K, self._vectors = K, K.vectors
        solids = attenuation.solids.for_leapfrog(step)
        size, real = self._vectors.zeros().size, self._vectors.real
        decays = (1 - 2 * step / (step + 2 * solids.times)).astype(real)
        # The share of its input that a variable takes on at once, and its unit in the kernel.
        self._rates, self._weights = (1 - decays.astype(float)) / 2, solids.weights
        self._units = self._rates * (1 + attenuation.is_inertial)
        self._lanes = self._vectors.placement.block_cells.shape[1]
        self._variables = aligned(len(self._rates) * size, real).reshape(
            -1, len(self._rates), self._lanes
        )
        self._of_terms = aligned(len(attenuation.terms) * size, real).reshape(-1, size)
        self._arrays = {
            "variables": self._variables,
            "of_terms": self._of_terms,
            "decays": decays,
            "weights": np.ascontiguousarray(self._units[:, None] * self._weights, real),
        }

    @property
    def variables(self) -> list[Values]:
        return [self._variables, self._of_terms]

    def adjusted(self, update: NodeUpdate) -> NodeUpdate:
        """The nodes' update, with the variables' instant response."""
        return update

    def rescale(self, carried: Values, power: int) -> Values:
        """In place: increments times a power of the adjusted gain over the plain one."""
        return carried

    def arguments(self, boundary: Indices) -> MemoryArguments:
        """`boundary` are the places of the nodes that the sweep leaves alone."""
        addresses = {name: array.ctypes.data for name, array in self._arrays.items()}
        return MemoryArguments(next_term=self._of_terms.shape[1] // self._lanes, **addresses)

    def stored(self) -> Array:
        fields = (self._vectors.rows(z, 1) for z in self._fields())
        shape = self._storage.cells, len(self._rates) * self._storage.columns
        return self._storage.stored(fields, np.empty(shape, self._vectors.real))

    def restore(self, stored: Array | None) -> None:
        """None is rest."""
        self._variables[:] = 0
        if stored is not None:
            for number, unit in enumerate(self._units):
                z = self._vectors.of_rows(self._storage.field(stored, number), unit)
                self._variables[:, number] = z.reshape(-1, self._lanes)
        self._restore_terms()

    def static_force(self, u: Values) -> Values:
        """As `CompiledStiffness.force`, when all has relaxed."""
        return self._K.force(u, y=np.outer(self._weights.sum(axis=0), u))

    def twice_energy(self, u: Values) -> float:
        """That of the solids' springs, beyond the static stiffness."""
        total, rest = 0.0, self._vectors.zeros()
        for weights, z in zip(self._weights, self._fields(), strict=True):
            stretch = u - z
            total += self._vectors.dot(stretch, self._K.force(rest, y=np.outer(weights, stretch)))
        return self._K.unit * total

    def _restore_terms(self) -> None:
        self._of_terms[:] = 0
        for weights, z in zip(self._weights, self._fields(), strict=True):
            self._of_terms += np.outer(weights, z)

    def _fields(self) -> Iterator[Values]:
        units = enumerate(self._units.tolist())
        return (unit * self._variables[:, number].ravel() for number, unit in units)

    @cached_property
    def _storage(self) -> NodesByCell:
        return NodesByCell(self._K.space)


class RelaxingInertia(RelaxingStiffness):
    """`of_terms` holds each term's masses, as the force for a change of its increment by 1."""

    def __init__(self, K: CompiledStiffness, attenuation: Attenuation, step: float) -> None:
        super().__init__(K, attenuation, step)
        sampler, rule = Sampler(K.space), Quadrature.lobatto(len(K.cells.line.nodes))

        def lumped(inertia: object) -> Vector:
            return sampler.assemble(
                sampler.cells(rule), lambda batch: batch.against_basis([batch.coefficient(inertia)])
            )

        self._masses: Array = np.array([lumped(term.inertia) for term in attenuation.terms])
        self._masses /= step**2
        self._arrays["weights"] *= (1 - self._rates)[:, None]

    def adjusted(self, update: NodeUpdate) -> NodeUpdate:
        gain, keep = update.gain, update.keep
        self._masses[:, update.driven] = 0
        ratio: Vector = 1 / (1 + gain.multiples * (self._rates @ self._weights @ self._masses))
        self._ratio = self._vectors.of_rows(ratio, 1)
        self._ratio[self._ratio == 0] = 1
        return replace(
            update,
            gain=replace(gain, multiples=gain.multiples * ratio),
            keep=replace(keep, multiples=1 - (1 - keep.multiples) * ratio),
        )

    def rescale(self, carried: Values, power: int) -> Values:
        return self._vectors.scaled(carried, self._ratio**power)

    def arguments(self, boundary: Indices) -> MemoryArguments:
        self._of_terms[:] = [self._vectors.of_rows(masses, self._K.unit) for masses in self._masses]
        self._arrays["boundary_masses"] = self._of_terms[:, boundary].T @ self._arrays["weights"].T
        self._arrays["boundary_losses"] = np.zeros(len(boundary), self._vectors.real)
        self._of_terms[:, boundary] = 0
        return super().arguments(boundary)

    def static_force(self, u: Values) -> Values:
        return self._K.force(u)

    def twice_energy(self, u: Values) -> float:
        """That of the solids' masses."""
        parts = zip(self._weights @ self._masses, self._fields(), strict=True)
        local = sum(masses @ self._vectors.rows(z, 1) ** 2 for masses, z in parts)
        return float(self._K.comm.allreduce(float(local)))

    def _restore_terms(self) -> None:
        pass


def memory_variables(K: CompiledStiffness, step: float) -> RelaxingStiffness | None:
    if (attenuation := K.cells.attenuation) is None:
        return None
    kind = RelaxingInertia if attenuation.is_inertial else RelaxingStiffness
    return kind(K, attenuation, step)
