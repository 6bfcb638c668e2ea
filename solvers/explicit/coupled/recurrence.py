"""The steps of a solid and a fluid, which each take on their own kernel.

In each step the fluid goes first, driven by B u. The second difference of its potential is then
the pressure on the solid. The time transform turns that into the exact second derivative.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import sparse

from wavegc.arrays import Array, Indices, Values, Vector
from wavegc.solvers.core.system import System
from wavegc.solvers.coupled.interface import Interface
from wavegc.solvers.coupled.system import FLUID, INTERFACE, FluidSolidCoupling
from wavegc.solvers.explicit.coupled.operators import CoupledUpdate, TriangularOperators
from wavegc.solvers.explicit.integrator import LeapfrogIntegrator, LeapfrogSettings
from wavegc.solvers.explicit.readout import WantedOutput
from wavegc.solvers.explicit.recurrence import PlainRecurrence, Recurrence, RecurrenceData
from wavegc.solvers.explicit.slab import OnDemand

MakeRecurrence = Callable[[RecurrenceData], Recurrence]

_SAMPLED, _UNSAMPLED = range(1), range(1, 1)  # of a single step
_ROUNDING = 1e-12


def coupled_leapfrog(
    coupling: FluidSolidCoupling,
    recurrences: Sequence[MakeRecurrence],
    settings: LeapfrogSettings,
    wanted: WantedOutput,
    initial: Callable[[], tuple[Vector, Vector]],
) -> LeapfrogIntegrator:
    """`recurrences` make those of the coupling's parts."""

    def update(_: System, components: int, step: float) -> Any:
        return CoupledUpdate.of(coupling, components, step)

    solid = (
        recurrences[0] if recurrences[1:] else partial(PlainRecurrence, coupling.solid.operators)
    )
    system = replace(coupling.system(), operators=TriangularOperators(coupling))
    recurrence = partial(CoupledRecurrence, solid, recurrences[-1])
    return LeapfrogIntegrator(system, settings, wanted, initial, recurrence, update=update)


class _Pair(NamedTuple):
    """One vector of each part's own."""

    solid: Values
    fluid: Values

    def sum(self) -> float:
        return float(self.solid.sum()) + float(self.fluid.sum())


class CoupledRecurrence:
    """Implements `Recurrence` and `MeasuresEnergy`. Each part has the other as a source."""

    def __init__(self, solid: MakeRecurrence, fluid: MakeRecurrence, data: RecurrenceData) -> None:
        updates = cast(CoupledUpdate, data.update)
        self._coupling = coupling = updates.coupling
        self._interface = interface = coupling.interface
        self._step, self._traces = data.step, data.receivers.shape[0]
        # The size may be that of u or of χ. Too small a size only costs some time.
        ratio = _potential_per_displacement(coupling)
        parts = []
        for make, system, update, span, rows, share in zip(
            (solid, fluid),
            (coupling.solid, coupling.fluid),
            (updates.solid, updates.fluid),
            (slice(0, coupling.fluid_rows.start), coupling.fluid_rows),
            (interface.solid_rows, interface.fluid_rows),
            (min(1, 1 / ratio), min(1, ratio)),
            strict=True,
        ):
            sources = sparse.hstack([data.sources[span], _units(rows, system.fixed, span)], "csr")
            own = update, sources, data.receivers[:, span], share * data.size
            parts.append(make(RecurrenceData(data.step, *own)))
        self._solid, self._fluid = parts
        self._displacement = self._solid.reader(interface.solid_rows)
        self._potential = self._fluid.reader(interface.fluid_rows)
        # At the solid's rows: Bᵀ times χ's last increment, and the variables of two filters.
        self._memory = np.zeros((3, len(interface.solid_rows)))
        self._stretch = _InverseStretch(interface, data.step)

    @property
    def u(self) -> Any:
        return _Pair(self._solid.u, self._fluid.u)

    @property
    def parts(self) -> list[Recurrence]:
        return [self._solid, self._fluid]

    @property
    def variables(self) -> list[Values]:
        """All that the steps change, if the parts that have rows are compiled."""
        return [self._memory, *(x for part in self.parts for x in getattr(part, "variables", ()))]

    def own(self, vector: Vector | None) -> Any:
        solid, fluid = (None, None) if vector is None else self._coupling.split(vector)
        return _Pair(self._solid.own(solid), self._fluid.own(fluid))

    def rows(self, own: Any) -> Vector:
        return np.append(self._solid.rows(own.solid), self._fluid.rows(own.fluid))

    def reader(self, rows: Indices) -> Callable[[], Vector]:
        return lambda: self.rows(self.u)[rows]

    def carried(self) -> Vector:
        return np.append(self._solid.carried(), self._fluid.carried())

    def energy(self, exact: tuple[Any, Any] | None) -> float:
        """Of that u and v, or else half a step ago, where the mean of two steps lacks τ²/8 · a."""
        coupling, step = self._coupling, self._step
        if exact:
            return coupling.energy(*map(self.rows, exact))
        increment = self.carried()
        u = self.rows(self.u) - increment / 2
        u += coupling.solve_mass(TriangularOperators(coupling).product(0, 0, step**2 / 8, u))
        return coupling.energy(u, increment / step)

    def auxiliary(self) -> Mapping[str, Array]:
        makers: dict[str, Callable[[], Array]] = {INTERFACE: self._stored_memory}
        for prefix, states in ("", self._solid.auxiliary()), (FLUID, self._fluid.auxiliary()):
            makers |= {prefix + name: partial(states.__getitem__, name) for name in states}
        return OnDemand(makers)

    def reset(self, auxiliary: Mapping[str, Array]) -> None:
        self._solid.reset(auxiliary)
        names = (name for name in auxiliary if name.startswith(FLUID))
        self._fluid.reset({name.removeprefix(FLUID): auxiliary[name] for name in names})
        self._memory[:] = 0
        if INTERFACE in auxiliary:
            self._memory[:] = auxiliary[INTERFACE].reshape(-1, 3).T

    def add(self, u: Vector, carried: Vector) -> None:
        u_parts, carried_parts = self._coupling.split(u), self._coupling.split(carried)
        self._solid.add(u_parts[0], carried_parts[0])
        self._fluid.add(u_parts[1], carried_parts[1])
        self._memory[0] += self._interface.traction(carried_parts[1][self._interface.fluid_rows])

    def take(self, amplitudes: Array, sampled: range, weights: Array, sums: Sequence[Any]) -> Array:
        interface, (last, on_motion, on_force) = self._interface, self._memory
        solid_sums, fluid_sums = [one.solid for one in sums], [one.fluid for one in sums]
        samples, potential = np.empty((len(sampled), self._traces)), self._potential()
        for step, amplitude in enumerate(amplitudes):
            sample = slice(0)
            if step in sampled:
                sample = slice(sampled.index(step), sampled.index(step) + 1)
            wanted = _SAMPLED if sample.stop else _UNSAMPLED, weights[sample]

            inflow = interface.inflow(self._stretch(self._displacement(), on_motion))
            terms = np.concatenate([amplitude, inflow])[None]
            samples[sample] = self._fluid.take(terms, *wanted, fluid_sums)

            before, potential = potential, self._potential()
            increment = interface.traction(potential - before)
            force = self._stretch((last - increment) / self._step**2, on_force)
            last[:] = increment
            terms = np.concatenate([amplitude, force])[None]
            samples[sample] += self._solid.take(terms, *wanted, solid_sums)
        return samples

    def _stored_memory(self) -> Array:
        """A row for each node. `add` brings back the share of what the fluid carries."""
        memory, interface = self._memory.copy(), self._interface
        memory[0] -= interface.traction(self._fluid.carried()[interface.fluid_rows])
        return memory.T.reshape(len(interface.damping), 3 * interface.damping.shape[1])


class _InverseStretch:
    """Divides component j by the stretching of axis j, with the kernels' trapezoidal filter.

    Leapfrog's equations are divided by the stretching of all axes, so this is what is left of it.
    It acts only where the interface is not parallel to a layer's axis.
    """

    def __init__(self, interface: Interface, step: float) -> None:
        normals = np.abs(interface.traction(np.ones(len(interface.fluid_rows))))
        damping = interface.damping.ravel() * (normals > _ROUNDING * normals.max(initial=0))
        self._rows = np.flatnonzero(damping)
        self._e, self._a = step / 2 * damping[self._rows], step / 2 * interface.alpha

    def __call__(self, g: Vector, w: Vector) -> Vector:
        """Overwrites g with the result, and the filter's variables w with their next values."""
        if len(rows := self._rows):
            y = (w[rows] + g[rows]) / (1 + self._a + self._e)
            w[rows] = 2 * y - w[rows]
            g[rows] -= self._e * y
        return g


def _units(rows: Indices, fixed: Indices, span: slice) -> sparse.csr_array:
    """A column with a unit force for each of the rows, or with none if it is fixed."""
    (free,) = np.nonzero(~np.isin(rows, fixed))
    shape = span.stop - span.start, len(rows)
    return sparse.csr_array((np.ones(len(free)), (rows[free], free)), shape)


def _potential_per_displacement(coupling: FluidSolidCoupling) -> float:
    """Roughly χ / u at the interface: the mass of the solid's nodes there, by area. Collective."""
    interface, solid = coupling.interface, coupling.solid.operators
    areas = np.abs(interface.traction(np.ones(len(interface.fluid_rows))))
    masses = solid.product(1, 0, 0, np.ones(solid.rows))[interface.solid_rows]
    mass, area = solid.comm.allreduce(np.array([masses.sum(), areas.sum()]))
    return float(mass / area) if area else 1.0
