"""The adjoint of the Galerkin-collocation schemes.

Each is cGP(m) with liftings that need no solve, and cGP(m) on the reversed slabs is its adjoint.
So the gradient is that of the traces as computed, however long the steps.

A solid and a fluid are not symmetric. Their transpose is the same system for -∫∫ λ in the fluid.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from wavegc.arrays import Array, Vector
from wavegc.model.model import Model
from wavegc.run.in_memory import traces_of
from wavegc.run.settings import stepping
from wavegc.run.stepping import slabs
from wavegc.solvers.core.legendre import evaluate, integration
from wavegc.solvers.core.slab import PolynomialSlab, State
from wavegc.solvers.core.system import Signal, System
from wavegc.solvers.galerkin.cost import SolverChoice
from wavegc.solvers.galerkin.scheme import Scheme
from wavegc.solvers.galerkin.stepper import Stepper
from wavegc.solvers.galerkin.tableau import Tableau
from wavegc.solvers.shifted.methods import SolverCache
from wavegc.survey.gradients.adjoint import AdjointShot, row_spans
from wavegc.survey.gradients.galerkin.loads import slab_loads
from wavegc.survey.gradients.galerkin.products import SlabFilters, SlabProducts
from wavegc.survey.gradients.reversal import Reversal


class GalerkinAdjoint:
    """Implements `Adjoint`. A snapshot is a slab's basis, and a checkpoint its state."""

    def __init__(
        self,
        model: Model,
        choice: SolverChoice,
        solvers: SolverCache,
        stiffness: Sequence[bool],
        memory: float,
        squares: bool,
    ) -> None:
        self._choice, self._memory, self._stepping = choice, memory, stepping(model.case.time)
        self._solvers = solvers
        self._spans, stages = row_spans(model), self._stepping.scheme.stages
        parts = zip(model.parts, stiffness, strict=True)
        self.products = [SlabProducts(part, stages, own, squares) for part, own in parts]

    def add(self, shot: AdjointShot) -> tuple[float, Array]:
        model, scheme = shot.model, self._stepping.scheme
        run, planned = _Slabs(State.initial(*model.initial())), self._planned_count(model)
        saved = {0: run.state}
        traces = traces_of(model, shot.array, self._first_run(model, run, planned, saved))
        value, derivative = shot.misfit(traces)
        values = derivative.reshape(len(derivative), -1)
        loads = slab_loads(self._stepping, run.nodes, model.case.receivers.interval, values)

        system = replace(model.system, operators=self._solvers.system.operators)
        run.stepper = Stepper(system, scheme, self._solvers.solver)
        run.stepper.solvers = self._solvers
        adjoint = _AdjointSlabs(system, scheme, self._solvers, shot.array.matrix())
        for products in self.products:
            products.begin()
        by_loads, rows = (
            np.zeros((len(shot.pulses), len(shot.rows))),
            self._spans[-1].start + shot.rows,
        )
        reversal, orders = self._reversal(model, len(loads), run.last), np.arange(scheme.stages)
        for held in reversal.backward(run, saved, is_held=bool(planned)):
            for number in reversed(held):
                start, end, last = *run.nodes[number : number + 2], run.nodes[-1]
                # Late times, since the solvers take steps as equal within their nodes' rounding.
                own = adjoint.next(2 * last - end, 2 * last - start, loads[number])
                fields = run.fields(number)
                for products, span in zip(self.products, self._spans, strict=True):
                    products.add(end - start, fields[..., span], own[:, span])
                weights = (end - start) * (-1.0) ** orders / (2 * orders + 1)
                for by_load, pulse in zip(by_loads, shot.pulses, strict=True):
                    moments = run.stepper.tableau.rule.project(pulse, start, end)
                    by_load[:] += (weights * moments) @ own[:, rows]
        return value, by_loads

    def _first_run(
        self, model: Model, run: _Slabs, planned: int, saved: dict[int, State]
    ) -> Iterator[PolynomialSlab]:
        """With a `planned` count of slabs, it holds the last ones and saves checkpoints."""
        held, stops = range(0), set()
        for number, slab in enumerate(slabs(model, self._choice, run.state, solvers=self._solvers)):
            if number == 0 and planned:
                reversal = self._reversal(model, planned, slab)
                held, stops = reversal.last, set(reversal.first_checkpoints())
            run.nodes.append(slab.end)
            run.last = slab
            if number in held:
                run.held[number] = slab.basis
            if number + 1 in stops:
                saved[number + 1] = slab.state
            yield slab

    def _planned_count(self, shot: Model) -> int:
        """Of the slabs, or 0 if their steps adapt."""
        if self._stepping.tolerance:
            return 0
        control, state = self._stepping.control(shot.system), State(0.0, 0, 0, {})
        while (node := control.propose(state)) is not None:
            state = replace(state, time=node, steps=state.steps + 1)
        return state.steps

    def _reversal(self, shot: Model, count: int, slab: PolynomialSlab) -> Reversal:
        auxiliary = sum(values.nbytes for values in slab.state.auxiliary.values())
        sizes = np.array([slab.basis.nbytes, slab.basis.nbytes + auxiliary])
        return Reversal.within(self._memory, count, *shot.mesh.comm.allreduce(sizes).tolist())


class _Slabs:
    """Implements `Replay`, on the nodes of the first run."""

    stepper: Stepper
    last: PolynomialSlab

    def __init__(self, state: State) -> None:
        self.state, self.nodes = state, [0.0]
        self.held: dict[int, Array] = {}

    def save(self) -> State:
        return self.state

    def restore(self, saved: State) -> None:
        self.state = saved

    def go(self, start: int, stop: int, held: range) -> None:
        for number in range(start, stop):
            end = self.nodes[number + 1]
            slab = self.stepper.advance(self.stepper.prepare(self.state, end), end)
            self.state = slab.state
            if number in held:
                self.held[number] = slab.basis

    def fields(self, number: int) -> Array:
        """u, v and v' as [field, coefficient, row]. It lets the slab go."""
        tau = self.nodes[number + 1] - self.nodes[number]
        return np.asarray(_seen(self.stepper.tableau, tau) @ self.held.pop(number))


class _AdjointSlabs:
    """cGP(m) from rest, with a load through the receivers' rows that each slab is given."""

    def __init__(
        self, system: System, scheme: Scheme, solvers: SolverCache, receivers: sparse.csr_array
    ) -> None:
        rows = np.unique(receivers.indices)
        self._shapes = sparse.csr_array(receivers[:, rows].T)
        self._fluid = system.coupling.fluid_rows if system.coupling else None
        self._is_wet = rows >= (self._fluid.start if self._fluid else np.inf)
        self._filters = SlabFilters(integration(scheme.stages).astype(float))
        load = Signal(rows, self._load_at, lambda times: np.zeros((len(times), 0)))
        system = replace(system, loads=(load,), fixed_values=())
        self._stepper = Stepper(system, Scheme(scheme.stages), solvers.solver)
        self._stepper.solvers = solvers
        self._state = State.initial(*np.zeros((2, system.operators.rows)))

    def next(self, start: float, end: float, load: Array) -> Array:
        """λ as [coefficient, row], for the load [coefficient, trace] in the forward run's time."""
        load = ((-1.0) ** np.arange(len(load)) * (self._shapes @ load.T)).T
        self._filters.tau, stepper = end - start, self._stepper
        load[:, self._is_wet] = -self._filters(1, self._filters(0, load[:, self._is_wet], 0), 0)
        self._slab = start, end, load
        slab = stepper.advance(stepper.prepare(replace(self._state, time=start), end), end)
        self._state, (u, _, a) = slab.state, _seen(stepper.tableau, end - start)
        adjoint = u @ slab.basis
        if self._fluid:
            adjoint[:, self._fluid] = -a @ slab.basis[:, self._fluid]
        return np.asarray(adjoint)

    def _load_at(self, t: float, derivative: int) -> Vector:
        start, end, load = self._slab
        values = evaluate(load, (t - start) / (end - start), derivative)[0]
        return np.asarray(values / (end - start) ** derivative)


def _seen(tables: Tableau, tau: float) -> Array:
    """u, v and v' as the Galerkin conditions see them: [field, coefficient, basis vector]."""
    u, v = tables.scaled(tables.lifted[0], tau)[:, : len(tables.schur.W)]
    a = np.zeros_like(u)
    a[:, tables.unknowns] = tables.schur.W
    return np.array([u, v, a])
