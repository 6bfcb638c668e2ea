"""A leapfrog run that leaves snapshots, and can go back to its checkpoints."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from wavegc.arrays import Array, Values
from wavegc.check.growth import guarded
from wavegc.kernels.explicit.recurrence import CompiledRecurrence
from wavegc.run.leapfrog import LeapfrogChoice, leapfrog
from wavegc.solvers.core.march import march
from wavegc.solvers.core.slab import State
from wavegc.solvers.explicit.coupled.recurrence import CoupledRecurrence
from wavegc.solvers.explicit.recurrence import Recurrence
from wavegc.survey.gradients.adjoint import AdjointShot
from wavegc.survey.gradients.leapfrog.products import KernelProducts
from wavegc.survey.gradients.reversal import Reversal


class LeapfrogReplay:
    """Implements `Replay`. All methods are collective."""

    def __init__(
        self,
        shot: AdjointShot,
        choice: LeapfrogChoice,
        products: Sequence[KernelProducts],
        memory: float,
    ) -> None:
        """Set up, and plan for a budget in bytes."""
        model, state = shot.model, State.initial(*shot.model.initial())
        integrator = leapfrog(model, choice, shot.array)
        self._slabs = guarded(model, state, march(integrator, state, self._steps_to_checkpoint))
        self.steps = steps = integrator.from_zero()
        self.parts, self._products = compiled_parts(steps.recurrence), products
        assert isinstance(steps.recurrence, CompiledRecurrence | CoupledRecurrence)
        self._variables = steps.recurrence.variables
        # The forward field lies in the passband, and the adjoint one below the stopband. Their
        # product's sum is then free of aliases at this stride.
        self.stride = int(math.pi / (steps.transform.passband + steps.transform.stopband))
        kept = [part.u for part in self.parts], self._variables
        sizes = model.mesh.comm.allreduce(np.array([sum(x.nbytes for x in one) for one in kept]))
        self._reversal = Reversal.within(memory, math.ceil(steps.count / self.stride), *sizes)
        self._stops = {at * self.stride: at for at in self._reversal.first_checkpoints()}
        self._saved = {0: self.save()} if self._stops else {}
        for own in products:
            own.reserve(self._reversal.length)
            own.snapshots.begin(self.stride)
        self._hold(0, self._reversal.last)

    def first_run(self) -> Iterator[Any]:
        """Its slabs."""
        for slab in self._slabs:
            if (number := self._stops.get(slab.state.scalars["taken"])) is not None:
                self._saved[number] = self.save()
            yield slab

    def backward(self) -> Iterator[range]:
        """The steps of each segment, from the last to the first, while its snapshots are held."""
        for held in self._reversal.backward(self, self._saved):
            yield range(held.start * self.stride, min(held.stop * self.stride, self.steps.count))

    def save(self) -> list[Values]:
        return [array.copy() for array in self._variables]

    def restore(self, saved: list[Values]) -> None:
        for array, values in zip(self._variables, saved, strict=True):
            array[:] = values

    def go(self, start: int, stop: int, held: range) -> None:
        steps = range(start * self.stride, stop * self.stride)
        self._hold(steps.start, held)
        take(self.steps.recurrence, self.steps.forcing.forward(steps), range(len(steps), 0))

    def _hold(self, step: int, numbers: range) -> None:
        for products, part in zip(self._products, self.parts, strict=True):
            products.snapshots.take_from(part, step, numbers)

    def _steps_to_checkpoint(self, now: State) -> int:
        later = (step for step in self._stops if step > now.steps)
        return min(later, default=self.steps.count) - now.steps


def compiled_parts(recurrence: Recurrence) -> list[CompiledRecurrence]:
    """That of each of the model's parts."""
    parts = recurrence.parts if isinstance(recurrence, CoupledRecurrence) else [recurrence]
    return [part for part in parts if isinstance(part, CompiledRecurrence)]


def take(recurrence: Recurrence, amplitudes: Array, sampled: range) -> Array:
    return recurrence.take(amplitudes, sampled, np.empty((len(sampled), 0)), ())
