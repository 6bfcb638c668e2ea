"""Leapfrog's adjoint: the same steps on the same kernel, taken from the last to the first.

It is the transpose of the steps as they are, in their own warped time. In the layers these solve
the symmetric equation divided by J, the product of the stretchings. So the adjoint source is
divided by J too, and the products multiply by it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from mpi4py import MPI
from scipy import sparse

from wavegc.arrays import Array, Values
from wavegc.check.growth import guarded
from wavegc.kernels.correlation.products import CompiledCorrelation, WantedProducts
from wavegc.kernels.correlation.snapshots import HeldSnapshots
from wavegc.kernels.explicit.recurrence import CompiledRecurrence
from wavegc.model.model import Model
from wavegc.output.traces import Traces
from wavegc.physics.derivatives import stiffness_entries
from wavegc.run.in_memory import required_receivers, traces_of
from wavegc.run.leapfrog import SILENCE, LeapfrogChoice, leapfrog
from wavegc.solvers.core.march import march
from wavegc.solvers.core.slab import State
from wavegc.solvers.explicit.integrator import ForwardSteps
from wavegc.solvers.explicit.recurrence import RecurrenceData
from wavegc.space.boundaries import boundary_sides, ids_of
from wavegc.space.elements import coefficient_space
from wavegc.space.quadrature.batch import Batch
from wavegc.survey.gradients.coefficients import CellProducts, MediumDerivative
from wavegc.survey.gradients.misfits import Misfit
from wavegc.survey.gradients.reversal import Reversal


class LeapfrogAdjoint:
    """Implements `Adjoint`."""

    def __init__(
        self, model: Model, choice: LeapfrogChoice, stiffness: bool, memory: float, squares: bool
    ) -> None:
        self._model, self._choice, self._memory = model, choice, memory
        (self._K,), medium = choice.kernels, model.medium
        self._sides = ids_of(boundary_sides(model.case, model.domain), "absorbing")
        entries = stiffness_entries(model.equation.law, medium, self._K.cells.dim)
        moduli = (entries[-1][0] + 1) * stiffness
        wanted = [WantedProducts(True, moduli, medium.friction is not None, bool(self._sides))]
        step, fit = choice.settings.step, model.attenuation
        if fit:
            wanted += [WantedProducts(fit.is_inertial, moduli * (not fit.is_inertial))] * len(
                fit.terms
            )
        self._products = CompiledCorrelation(self._K, step, wanted, squares)
        if fit:
            solids = fit.solids.for_leapfrog(step)
            self._products.relax(
                step / (step + 2 * solids.times), solids.target.sign * solids.weights
            )
        self._snapshots = HeldSnapshots(self._K, self._products.library, 0)

    def add(self, shot: Model, misfit: Misfit) -> float:
        array, state = required_receivers(shot), State.initial(*shot.initial())
        integrator = leapfrog(shot, self._choice, array)
        stops: dict[int, int] = {}  # the snapshots with a checkpoint, by their steps

        def allowed(now: State) -> int:
            return min(step for step in (*stops, 1 << 62) if step > now.steps) - now.steps

        slabs = guarded(shot, state, march(integrator, state, allowed))
        run = _Forward(integrator.from_zero())
        reversal = self._prepare(run)
        stops |= {number * run.stride: number for number in reversal.first_checkpoints()}
        saved = {0: run.save()} if stops else {}

        def saving() -> Iterator[Any]:
            for slab in slabs:
                if (number := stops.get(slab.state.scalars["taken"])) is not None:
                    saved[number] = run.save()
                yield slab

        value, derivative = misfit(traces := traces_of(shot, array, saving()))
        adjoint, amplitudes = self._adjoint(run.steps, array.matrix(), traces, derivative)
        self._products.begin(adjoint, self._snapshots)
        for held in reversal.backward(run, saved):
            first, stop = held.start * run.stride, held.stop * run.stride
            steps = amplitudes[first:stop][::-1]
            self._snapshots.point_at(adjoint, first + len(steps) - 1)
            _take(adjoint, steps)
        self._products.end(run.recurrence.size, adjoint.size, run.stride)
        return value

    def add_to(self, derivatives: list[MediumDerivative]) -> None:
        model, products = self._model, self._products
        sampler, rule = model.integrals.sampler, model.integrals.rule
        space = coefficient_space(model.mesh, model.case.space.degree)
        for number, derivative in enumerate(derivatives):
            moduli = products.moduli(number, space)
            for batch in sampler.cells(rule):
                inertia, friction = (
                    self._at(batch, name, number) for name in ("inertia", "friction")
                )
                own = None
                if moduli is not None:
                    own = moduli[:, space.cell_node_map().values[batch.cells]]
                    own = batch.reference.table(space)(own) / batch.volumes
                derivative.add_cells(batch, CellProducts(_trace(inertia), _trace(friction), own))
        for batch in sampler.facets(rule, self._sides):
            derivatives[0].add_sides(batch, np.asarray(self._at(batch, "friction", 0)))

    def squares(self) -> list[tuple[Batch, Array]]:
        batches = self._model.integrals.sampler.cells(self._model.integrals.rule)
        return [(batch, np.asarray(self._at(batch, "squares", 0))[0]) for batch in batches]

    def _at(self, batch: Batch, name: str, number: int) -> Array | None:
        nodal = self._products.at_nodes(name, number, batch.nodes)
        return None if nodal is None else batch.values(nodal)

    def _prepare(self, run: _Forward) -> Reversal:
        """Plan for the budget, and let the first run hold the last snapshots."""
        comm, recurrence = self._K.comm, run.recurrence
        sizes = np.array([recurrence.u.nbytes, sum(one.nbytes for one in recurrence.variables)])
        count = math.ceil(run.steps.count / run.stride)
        reversal = Reversal.within(self._memory, count, *comm.allreduce(sizes).tolist())
        if reversal.length > self._snapshots.capacity:
            self._snapshots = HeldSnapshots(self._K, self._products.library, reversal.length)
        run.snapshots = self._snapshots
        self._snapshots.begin(run.stride)
        self._snapshots.take_from(recurrence, 0, reversal.last)
        return reversal

    def _adjoint(
        self, steps: ForwardSteps, receivers: sparse.csr_array, traces: Traces, derivative: Array
    ) -> tuple[CompiledRecurrence, Array]:
        """The adjoint field at rest, and its sources' amplitudes as [forward step, term]."""
        model, settings = self._model, self._choice.settings
        is_free = np.ones(receivers.shape[1])
        is_free[model.system.fixed] = 0
        shapes = sparse.csr_array(receivers.T * is_free[:, None])
        shapes.eliminate_zeros()
        own = np.unique(shapes.indices)
        values = derivative.reshape(len(traces.time), -1)[:, own]
        interval, shapes = model.case.receivers.interval, shapes[:, own]
        amplitudes = steps.transform.traces_transposed(values, interval, steps.count)
        shapes, amplitudes = self._divided_by_j(shapes, amplitudes)
        peaks = steps.update.gain @ (abs(shapes) @ np.abs(amplitudes).max(axis=0))
        size = self._K.comm.allreduce(float(np.abs(peaks).max(initial=0)), op=MPI.MAX) or 1.0
        unread = sparse.csr_array((0, shapes.shape[0]))
        data = RecurrenceData(settings.step, steps.update, shapes, unread, size)
        return CompiledRecurrence(self._K, SILENCE * settings.level, data), amplitudes

    def _divided_by_j(
        self, shapes: sparse.csr_array, amplitudes: Array
    ) -> tuple[sparse.csr_array, Array]:
        """Each row that lies in a layer becomes a term of its own."""
        rows = np.flatnonzero(np.diff(shapes.indptr))
        rows = rows[self._products.damping_at(rows).any(axis=0)]
        if not (len(rows) and self._model.layer):
            return shapes, amplitudes
        half, own = self._choice.settings.step / 2, amplitudes @ shapes[rows].T
        for e in half * self._products.damping_at(rows):
            w, reciprocal = np.zeros(len(rows)), 1 / (1 + half * self._model.layer.alpha + e)
            for g in own[::-1] if e.any() else ():
                y = (w + g) * reciprocal
                w = 2 * y - w
                g[:] -= e * y
        units = sparse.eye_array(shapes.shape[0], format="csc")[:, rows]
        shapes = sparse.hstack([shapes - units @ shapes[rows], units], format="csr")
        return shapes, np.hstack([amplitudes, own])


class _Forward:
    """Implements `Replay`."""

    snapshots: HeldSnapshots

    def __init__(self, steps: ForwardSteps) -> None:
        assert isinstance(steps.recurrence, CompiledRecurrence)
        self.steps, self.recurrence = steps, steps.recurrence
        # The forward field lies in the passband, and the adjoint one below the stopband. Their
        # product's mean is then free of aliases at this stride.
        self.stride = int(math.pi / (steps.transform.passband + steps.transform.stopband))

    def save(self) -> list[Values]:
        return [array.copy() for array in self.recurrence.variables]

    def restore(self, saved: list[Values]) -> None:
        for array, values in zip(self.recurrence.variables, saved, strict=True):
            array[:] = values

    def go(self, start: int, stop: int, held: range) -> None:
        steps = range(start * self.stride, stop * self.stride)
        self.snapshots.take_from(self.recurrence, steps.start, held)
        _take(self.recurrence, self.steps.forcing.forward(steps))


def _take(recurrence: CompiledRecurrence, amplitudes: Array) -> None:
    recurrence.take(amplitudes, range(len(amplitudes), 0), np.empty((0, 0)), ())


def _trace(entries: Array | None) -> Array | None:
    """Of a square matrix, whose entries come first."""
    return None if entries is None else entries[:: math.isqrt(len(entries)) + 1].sum(axis=0)
