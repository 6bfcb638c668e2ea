"""Leapfrog's adjoint: the same steps on the same kernel, taken from the last to the first.

It is the transpose of the steps as they are, in their own warped time. In the layers these solve
the symmetric equation divided by J, the product of the stretchings. So the adjoint source is
divided by J too, and the products multiply by it.

A solid and a fluid are not symmetric. Their transpose is the same system for -λ'' in the solid.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI
from scipy import sparse

from wavegc.arrays import Array
from wavegc.model.model import Model
from wavegc.run.in_memory import traces_of
from wavegc.run.leapfrog import LeapfrogChoice
from wavegc.solvers.core.system import Pulse
from wavegc.solvers.explicit.forcing import SampledPulse
from wavegc.solvers.explicit.integrator import ForwardSteps
from wavegc.solvers.explicit.recurrence import RecurrenceData
from wavegc.survey.gradients.adjoint import AdjointShot, row_spans
from wavegc.survey.gradients.leapfrog.products import KernelProducts
from wavegc.survey.gradients.leapfrog.replay import LeapfrogReplay, compiled_parts, take


class LeapfrogAdjoint:
    """Implements `Adjoint`. `stiffness` says for each part whether that is differentiated by."""

    def __init__(
        self,
        model: Model,
        choice: LeapfrogChoice,
        stiffness: Sequence[bool],
        memory: float,
        squares: bool,
    ) -> None:
        self._choice, self._memory, self._step = choice, memory, choice.settings.step
        self._spans = row_spans(model)
        parts = zip(model.parts, choice.kernels, stiffness, strict=True)
        self.products = [KernelProducts(one, K, self._step, own, squares) for one, K, own in parts]
        if len(self.products) > 1:
            self.products[0].correlation.integrate_twice()

    def add(self, shot: AdjointShot) -> tuple[float, Array]:
        run = LeapfrogReplay(shot, self._choice, self.products, self._memory)
        value, derivative = shot.misfit(traces_of(shot.model, shot.array, run.first_run()))
        shapes, amplitudes = self._sources(shot, run.steps, derivative.reshape(len(derivative), -1))
        peaks = np.abs(run.steps.update.gain @ (abs(shapes) @ np.abs(amplitudes).max(axis=0)))
        size = shot.model.mesh.comm.allreduce(float(peaks.max(initial=0)), op=MPI.MAX) or 1.0
        read = sparse.eye_array(shapes.shape[0], format="csr")[self._spans[-1].start + shot.rows]
        adjoint = run.steps.make(RecurrenceData(self._step, run.steps.update, shapes, read, size))

        parts, samples = list(zip(self.products, compiled_parts(adjoint), strict=True)), []
        for products, part in parts:
            products.correlation.begin(part, products.snapshots)
        for steps in run.backward():
            for products, part in parts:
                products.snapshots.point_at(part, steps[-1])
            samples.append(
                take(adjoint, amplitudes[steps.start : steps.stop][::-1], range(len(steps)))
            )
        for (products, part), forward in zip(parts, run.parts, strict=True):
            products.correlation.end(forward.size, part.size, run.stride)
        at_rows = self.products[-1].stretched(shot.rows, np.vstack(samples), 1)[::-1]
        pulses = np.reshape(
            [_amplitudes(one, run.steps) for one in shot.pulses], (-1, len(at_rows))
        )
        return value, pulses @ at_rows

    def _sources(
        self, shot: AdjointShot, steps: ForwardSteps, derivative: Array
    ) -> tuple[sparse.csr_array, Array]:
        """Their shapes [row, term], and their amplitudes [forward step, term]."""
        receivers, interval = shot.array.matrix(), shot.model.case.receivers.interval
        is_free = np.ones((receivers.shape[1], 1))
        is_free[shot.model.system.fixed] = 0
        every = sparse.csr_array(receivers.T * is_free)
        every.eliminate_zeros()
        all_shapes, all_amplitudes = [], []
        for products, span in zip(self.products, self._spans, strict=True):
            own = np.unique(every[span].indices)
            shapes = every[span][:, own]
            amplitudes = steps.transform.traces_transposed(
                derivative[:, own], interval, steps.count
            )
            if products is not self.products[-1]:
                amplitudes[[0, -1]] = 0  # so that summing twice undoes the differences
                amplitudes = -np.diff(amplitudes, 2, 0, 0, 0) / self._step**2
            # Each row that lies in a layer becomes a term of its own.
            rows = np.flatnonzero(np.diff(shapes.indptr))
            if len(rows := rows[products.correlation.damping_at(rows).any(axis=0)]):
                divided = products.stretched(rows, amplitudes[::-1] @ shapes[rows].T, -1)[::-1]
                units = sparse.eye_array(shapes.shape[0], format="csc")[:, rows]
                shapes = sparse.hstack([shapes - units @ shapes[rows], units])
                amplitudes = np.hstack([amplitudes, divided])
            all_shapes.append(shapes)
            all_amplitudes.append(amplitudes)
        return sparse.block_diag(all_shapes, format="csr"), np.hstack(all_amplitudes)


def _amplitudes(pulse: Pulse, steps: ForwardSteps) -> Array:
    """What the steps take for a pulse. Of a jump at t = 0, half belongs to that step."""
    transform = steps.transform
    sampled = SampledPulse.of(pulse, transform.step, transform.end, transform.level)
    margin = len(sampled.times)  # against the Fourier transform's period
    two_sided, causal = sampled.transformed(transform, range(-margin, margin))[:, margin:]
    two_sided[0] /= 2
    return np.asarray((two_sided + causal)[: steps.count])
