"""Leapfrog as an `Integrator`: many steps to a slab, and output that is exact in time."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from mpi4py import MPI

from wavegc.arrays import Vector
from wavegc.solvers.core.failure import NOT_FINITE, SolveError
from wavegc.solvers.core.slab import State
from wavegc.solvers.core.system import System
from wavegc.solvers.explicit.forcing import Forcing
from wavegc.solvers.explicit.readout import FieldSum, Readout, WantedOutput
from wavegc.solvers.explicit.recurrence import MeasuresEnergy, Recurrence, RecurrenceData
from wavegc.solvers.explicit.slab import OnDemand, SampledSlab
from wavegc.solvers.explicit.start import first_step
from wavegc.solvers.explicit.transform import TimeTransform
from wavegc.solvers.explicit.update import NodeUpdate

SLAB_UPDATES = 1 << 28  # of unknowns on one rank: under a second, so that a run stops promptly
SLAB_STEPS = 1024
SLAB_AMPLITUDES = 1 << 22
_LAG = math.sqrt(0.5)  # of a step, so that a slab does not end on a sample's time
_MARGIN = 1.003  # for the error of the stability limit


@dataclass(frozen=True)
class LeapfrogSettings:
    step: float
    limit: float  # of stability
    end: float
    level: float  # the transform's relative error
    components: int  # of a node, whose rows are consecutive

    @property
    def steps(self) -> int:
        """How many lead to the end. The transform takes a few more, which are not counted."""
        return math.ceil(self.end / self.step * (1 - 1e-12))

    @property
    def reach(self) -> float:
        """The largest sin θ of any mode."""
        return min(_MARGIN * self.step / self.limit, 0.995)

    def band(self, forcing: Forcing, has_initial_data: bool) -> float:
        """The highest θ in the solution. Any mode may be excited by a start that is not at rest."""
        return max(forcing.band(), math.asin(self.reach) * (has_initial_data or forcing.is_abrupt))


@dataclass(frozen=True)
class ForwardSteps:
    """What an adjoint run needs to repeat a run's steps from 0 on, and to transpose them."""

    recurrence: Recurrence
    forcing: Forcing
    transform: TimeTransform
    update: NodeUpdate
    count: int  # with those beyond the end that the transform reads
    make: Callable[[RecurrenceData], Recurrence]  # another of the same kind


class LeapfrogIntegrator:
    """Implements `Integrator`. A state's arrays are made on demand, until the next slab is.

    The last state's u and v are exact in time, and the others' are plain leapfrog's.
    """

    def __init__(
        self,
        system: System,
        settings: LeapfrogSettings,
        wanted: WantedOutput,
        initial: Callable[[], tuple[Vector, Vector]],
        recurrence: Callable[[RecurrenceData], Recurrence],
        stiffness: Callable[[Vector], Vector] | None = None,
        update: Callable[[System, int, float], NodeUpdate] = NodeUpdate.of,
    ) -> None:
        """`stiffness` is K times a vector, if there is a leaner way than the system's."""
        self._stiffness = stiffness or partial(system.operators.product, 0, 0, 1)
        self._system, self._settings, self._wanted = system, settings, wanted
        self._initial, self._make_recurrence, self._make_update = initial, recurrence, update
        self._comm = system.operators.comm
        self._taken: int | None = None  # the step at which the recurrence stands

    def start(self, state: State) -> State:
        system, settings, stored = self._system, self._settings, state.scalars
        step, level = settings.step, stored.get("level", settings.level)
        self._forcing = forcing = Forcing(system, step, settings.end, level)
        if not forcing.is_finite:
            raise SolveError(NOT_FINITE)
        self._update = self._make_update(system, settings.components, step)

        self._data = self._initial() if state.steps else (state.fields["u"], state.fields["v"])
        data = self._largest(self._data[0]), step * self._largest(self._data[1])
        self._starts_at_rest = not (any(data) or forcing.is_abrupt)
        band = settings.band(forcing, any(data))
        fits = "band" in stored and band <= 1.1 * stored["band"]
        self._transform = TimeTransform(step, settings.end, stored["band"] if fits else band, level)
        forcing.transform(self._transform)

        size = max(*data, self._largest(self._update.gain @ (forcing.shapes @ forcing.peaks())))
        receivers = self._wanted.receivers
        self._recurrence = self._make_recurrence(
            RecurrenceData(step, self._update, forcing.shapes, receivers, size or 1.0)
        )
        rows = max(self._comm.allreduce(system.operators.rows, op=MPI.MAX), 1)
        terms = max(self._comm.allreduce(forcing.shapes.shape[1], op=MPI.MAX), 1)
        self._at_once = max(1, min(SLAB_UPDATES // rows, SLAB_AMPLITUDES // terms, SLAB_STEPS))
        finished = stored.get("finished", -step)
        self._readout = Readout(
            self._recurrence, self._transform, self._wanted, self._comm, finished
        )
        if fits and self._can_go_on(state):
            self._restore(state)
        return state

    def advance(self, state: State, steps: int) -> SampledSlab | None:
        settings, transform, readout = self._settings, self._transform, self._readout
        if state.time >= settings.end:
            return None
        # A slab ends as soon as a snapshot is whole, so that few are held at a time.
        whole = self._steps_for(readout.field_times()[0])
        target = min(state.steps + min(steps, self._at_once), max(whole, state.steps + 1))
        target = max(target, self._taken or 0)
        is_last = target >= settings.steps
        taken = self._step_to(self._steps_for(settings.end) if is_last else target)
        if not math.isfinite(self._comm.allreduce(float(self._recurrence.u.sum()))):
            raise SolveError(NOT_FINITE)

        start = readout.finished
        end = max(start, (taken - _LAG - transform.ahead) * settings.step)
        traces, sums = readout.finish(settings.end if is_last else end)
        fields = {t: self._readers(one) for t, one in sums.items()}
        count = max(settings.steps, state.steps + 1)
        following = self._state(taken, (count, sums[settings.end]) if is_last else None)
        return SampledSlab(start, readout.finished, traces, fields, following)

    def from_zero(self) -> ForwardSteps:
        """Bring a run that has just started to step 0."""
        self._step_to(0)
        count = self._steps_for(self._settings.end)
        parts = self._recurrence, self._forcing, self._transform, self._update
        return ForwardSteps(*parts, count, self._make_recurrence)

    def _steps_for(self, t: float) -> int:
        """How many steps must be taken before the solution at t is known."""
        return math.floor(t / self._settings.step + self._transform.ahead) + 1

    def _step_to(self, target: int) -> int:
        if self._taken is None:
            self._step_to_zero()
        for first in range(self._taken or 0, target, self._at_once):
            steps = range(first, min(first + self._at_once, target))
            self._readout.take(steps, self._forcing.forward(steps))
        self._taken = max(target, self._taken or 0)
        return self._taken

    def _step_to_zero(self) -> None:
        """The first windows reach back before t = 0, where two solutions add up.

        One goes back from the initial data. The other comes from rest, since the transform
        makes a source start a little early.
        """
        recurrence, forcing, transform = self._recurrence, self._forcing, self._transform
        first = None
        if not self._starts_at_rest:
            accuracy = transform.step, self._settings.reach, transform.level
            first = first_step(self._system, self._update, forcing, self._data, *accuracy)
            recurrence.add(first.u, first.even - first.odd)
            steps = range(0, -transform.behind - 1, -1)
            self._readout.take(steps, forcing.backward(len(steps)), before=0)
            recurrence.reset({})
        if steps := range(forcing.first, 0):
            self._readout.take(steps, forcing.forward(steps))
        if first:
            recurrence.add(first.u, first.even + first.odd)
        del self._data

    def _state(self, taken: int, last: tuple[int, FieldSum] | None) -> State:
        """`last` has the count of steps and the fields at the run's end."""
        recurrence, readout, settings = self._recurrence, self._readout, self._settings
        plain = partial(recurrence.rows, recurrence.u)
        fields: dict[str, Callable[[], Vector]] = {"u": plain, "carried": recurrence.carried}
        fields["v"] = partial(self._velocity, taken)
        time, steps = taken * settings.step, taken
        if last:
            time, steps = settings.end, last[0]
            fields |= dict(zip("uv", self._readers(last[1]), strict=True), u_ahead=plain)
        for t, one in readout.sums.items():
            fields |= zip(_names(t), self._readers(one), strict=True)
        scalars = {
            "step": settings.step,
            "end": settings.end,
            "band": self._transform.passband,
            "level": self._transform.level,
            "taken": taken,
            "finished": readout.finished,
        }
        series = {"samples": readout.samples}
        state = State(time, steps, 0, OnDemand(fields), scalars, recurrence.auxiliary(), series)
        if isinstance(recurrence, MeasuresEnergy):
            exact = last[1].vectors if last else None
            return replace(state, measure_energy=partial(recurrence.energy, exact))
        return state

    def _can_go_on(self, state: State) -> bool:
        """Whether the steps so far have left all that is wanted now. If not, they are repeated.

        That happens only if the end or the snapshots have changed.
        """
        end, taken = state.scalars["end"], int(state.scalars["taken"])
        same_sources = end == self._settings.end or self._forcing.is_silent_after(
            min(end, self._settings.end)
        )
        return same_sources and all(
            _names(t)[0] in state.fields for t in self._readout.begun(taken)
        )

    def _restore(self, state: State) -> None:
        fields, self._taken = state.fields, int(state.scalars["taken"])
        self._recurrence.reset(state.auxiliary)
        self._recurrence.add(fields["u_ahead" if "u_ahead" in fields else "u"], fields["carried"])
        self._readout.samples = np.array(state.series["samples"])
        for t in self._readout.begun(self._taken):
            self._readout.open(t, *(fields[name] for name in _names(t)))
        del self._data

    def _velocity(self, taken: int) -> Vector:
        """The central difference at a step. Where damping is strong, the forward one."""
        recurrence, update, step = self._recurrence, self._update, self._settings.step
        force = self._stiffness(recurrence.rows(recurrence.u))
        force *= -1
        force[self._system.fixed] = 0
        force += self._forcing.shapes @ self._forcing.forward(range(taken, taken + 1))[0]
        force = update.gain @ force
        force -= update.keep @ force / 2
        force += recurrence.carried()
        return force / step

    def _readers(self, one: FieldSum) -> tuple[Callable[[], Vector], Callable[[], Vector]]:
        u, v = one.vectors
        return partial(self._recurrence.rows, u), partial(self._recurrence.rows, v)

    def _largest(self, vector: Vector) -> float:
        local = max(vector.max(initial=0), -vector.min(initial=0))
        return float(self._comm.allreduce(float(local), op=MPI.MAX))


def _names(t: float) -> tuple[str, str]:
    """Of the fields in which a state keeps the sums for a time."""
    return f"u_at_{t!r}", f"v_at_{t!r}"
