"""The adjoint of the Galerkin-collocation schemes.

Each is cGP(m) with liftings that need no solve, and cGP(m) on the reversed slabs is its adjoint.
So the gradient is that of the traces as computed, however long the steps.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from wavegc.arrays import Array, Vector
from wavegc.model.model import Model
from wavegc.run.in_memory import required_receivers, traces_of
from wavegc.run.settings import stepping
from wavegc.run.stepping import slabs
from wavegc.solvers.core.legendre import evaluate
from wavegc.solvers.core.slab import PolynomialSlab, State
from wavegc.solvers.core.system import Signal, System
from wavegc.solvers.galerkin.cost import SolverChoice
from wavegc.solvers.galerkin.method_change import CHANGED_AT
from wavegc.solvers.galerkin.scheme import Scheme
from wavegc.solvers.galerkin.stepper import Stepper
from wavegc.solvers.shifted.methods import SolverCache
from wavegc.space.quadrature.batch import Batch
from wavegc.survey.gradients.coefficients import MediumDerivative
from wavegc.survey.gradients.misfits import Misfit
from wavegc.survey.gradients.reversal import Reversal
from wavegc.survey.gradients.slab_loads import slab_loads
from wavegc.survey.gradients.slab_products import SlabProducts


class GalerkinAdjoint:
    """Implements `Adjoint`. A snapshot is a slab's basis, and a checkpoint its state."""

    def __init__(
        self, model: Model, choice: SolverChoice, stiffness: bool, memory: float, squares: bool
    ) -> None:
        self._choice, self._memory, self._stepping = choice, memory, stepping(model.case.time)
        self._products = SlabProducts(model, self._stepping.scheme.stages, stiffness, squares)

    def add(self, shot: Model, misfit: Misfit) -> float:
        array, run = required_receivers(shot), _Slabs(State.initial(*shot.initial()))
        saved, planned = {0: run.state}, self._planned_count(shot)

        def holding() -> Iterator[PolynomialSlab]:
            for number, slab in enumerate(slabs(shot, self._choice, run.state)):
                if number == 0 and planned:
                    reversal = self._reversal(shot, planned, slab)
                    last, stops = reversal.last, set(reversal.first_checkpoints())
                run.nodes.append(slab.end)
                run.last = slab
                if planned and number in last:
                    run.held[number] = slab.basis
                if planned and number + 1 in stops:
                    saved[number + 1] = slab.state
                yield slab

        value, derivative = misfit(traces := traces_of(shot, array, holding()))
        values = derivative.reshape(len(traces.time), -1)
        loads = slab_loads(self._stepping, run.nodes, shot.case.receivers.interval, values)
        solver, system = self._choice.solver, shot.system
        if solver.assembles:
            system = replace(system, operators=system.matrices())
        if CHANGED_AT in run.last.state.scalars:
            solver = replace(solver, method="direct")
        run.stepper = Stepper(system, self._stepping.scheme, solver)
        adjoint = _AdjointSlabs(system, self._stepping.scheme, run.stepper.solvers, array.matrix())
        self._products.begin()
        reversal = self._reversal(shot, len(loads), run.last)
        for held in reversal.backward(run, saved, is_held=bool(planned)):
            for number in reversed(held):
                start, end = run.nodes[number : number + 2]
                # Late times, since the solvers take steps as equal within their nodes' rounding.
                own = adjoint.next(
                    2 * run.nodes[-1] - end, 2 * run.nodes[-1] - start, loads[number]
                )
                self._products.add(end - start, run.fields(number), own)
        run.stepper.solvers.clear()
        return value

    def add_to(self, derivatives: list[MediumDerivative]) -> None:
        self._products.add_to(derivatives)

    def squares(self) -> list[tuple[Batch, Array]]:
        return self._products.squares()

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
        """u, v and v' as the Galerkin conditions see them. It lets the slab go."""
        tables, tau = self.stepper.tableau, self.nodes[number + 1] - self.nodes[number]
        m = len(tables.schur.W)
        u, v = tables.scaled(tables.lifted[0], tau)[:, :m]
        a = np.zeros_like(u)
        a[:, tables.unknowns] = tables.schur.W
        return np.asarray(np.array([u, v, a]) @ self.held.pop(number))


class _AdjointSlabs:
    """cGP(m) from rest, with a load through the receivers' rows that each slab is given."""

    def __init__(
        self, system: System, scheme: Scheme, solvers: SolverCache, receivers: sparse.csr_array
    ) -> None:
        rows = np.unique(receivers.indices)
        self._shapes = sparse.csr_array(receivers[:, rows].T)
        load = Signal(rows, self._load_at, lambda times: np.zeros((len(times), 0)))
        system = replace(system, loads=(load,), fixed_values=())
        self._stepper = Stepper(system, Scheme(scheme.stages), solvers.solver)
        self._stepper.solvers = solvers
        self._state = State.initial(*np.zeros((2, system.operators.rows)))

    def next(self, start: float, end: float, load: Array) -> Array:
        """λ as [coefficient, row], for the load's coefficients in the forward run's time."""
        self._slab, stepper = (start, end, load), self._stepper
        slab = stepper.advance(stepper.prepare(replace(self._state, time=start), end), end)
        self._state, tables = slab.state, stepper.tableau
        return np.asarray(tables.scaled(tables.lifted[0], end - start)[0, : len(load)] @ slab.basis)

    def _load_at(self, t: float, derivative: int) -> Vector:
        start, end, load = self._slab
        values = evaluate(load, (end - t) / (end - start), derivative)[0]
        return np.asarray(self._shapes @ values / (start - end) ** derivative)
