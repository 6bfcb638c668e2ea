"""The Galerkin-collocation schemes as an `Integrator`: a stepper under a step control."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

from wavegc.solvers.control.adaptive import AdaptiveSteps
from wavegc.solvers.control.estimate import ErrorEstimator
from wavegc.solvers.control.steps import EvenSteps, GivenNodes, StepControl
from wavegc.solvers.core.slab import PolynomialSlab, State
from wavegc.solvers.core.system import System
from wavegc.solvers.galerkin.method_change import CHANGED_AT, IterationWatch
from wavegc.solvers.galerkin.scheme import Scheme
from wavegc.solvers.galerkin.stepper import Stepper
from wavegc.solvers.shifted.methods import SolverCache, SolverOptions


@dataclass(frozen=True)
class Stepping:
    """A scheme and its steps: `nodes` if given, else even ones, or adaptive with a `tolerance`."""

    scheme: Scheme
    end: float
    step: float | None = None
    nodes: tuple[float, ...] | None = None
    tolerance: float | None = None
    postprocess: bool = False

    @property
    def liftings(self) -> int:
        """How many lead from cGP(m) to the reported solution."""
        return self.scheme.continuity + self.postprocess

    def control(self, system: System) -> StepControl:
        if self.nodes:
            return GivenNodes(self.nodes)
        step = self.step or self.end
        if self.tolerance:
            return AdaptiveSteps(system, self.scheme.degree, self.end, step, self.tolerance)
        return EvenSteps(self.end, step)

    def lengths(self) -> dict[float, int]:
        """Roughly how many steps there will be of each length."""
        if self.nodes:
            return Counter(float(f"{b - a:.9g}") for a, b in pairwise(self.nodes))
        step = self.step or self.end
        return {step: max(round(self.end / step), 100 if self.tolerance else 1)}


class GalerkinIntegrator:
    """Implements `Integrator`. Each slab is one step that the step control has accepted."""

    def __init__(
        self,
        system: System,
        stepping: Stepping,
        solver: SolverOptions,
        kept: SolverCache | None = None,
    ) -> None:
        """`kept` serves several runs on the same operators. Its owner frees it."""
        solver, self._kept = kept.solver if kept else solver, kept
        if solver.assembles:
            system = replace(system, operators=system.matrices())
        self._system, self._stepping = system, stepping
        self._watch = solver.direct and IterationWatch(solver.direct, stepping.end)
        self._stepper = Stepper(system, stepping.scheme, solver)
        self._stepper.solvers = kept or self._stepper.solvers

    def start(self, state: State) -> State:
        system, stepping = self._system, self._stepping
        self._control = stepping.control(system)
        even = isinstance(self._control, EvenSteps)
        self._estimator = ErrorEstimator(system, stepping.scheme.stages, stepping.liftings, even)
        if CHANGED_AT in state.scalars and self._watch:
            self._change_to_direct()
        elif CHANGED_AT in state.scalars:  # The run has been resumed with another method.
            kept = {name: value for name, value in state.scalars.items() if name != CHANGED_AT}
            state = replace(state, scalars=kept)
        node = self._control.propose(state)
        return state if node is None else self._stepper.prepare(state, node)

    def advance(self, state: State, steps: int) -> PolynomialSlab | None:
        scheme, stepper, estimator = self._stepping.scheme, self._stepper, self._estimator
        while (node := self._control.propose(state)) is not None:
            state = stepper.prepare(state, node)
            slab = stepper.advance(state, node)
            measured = scheme.has_lifting or self._stepping.tolerance
            correction = estimator.correction(slab) if measured else 0.0
            accepted, notes = self._control.review(slab, correction)
            if accepted:
                if scheme.has_lifting:
                    notes |= estimator.totals(slab, correction)
                if self._watch and self._watch.favours_direct(slab):
                    notes[CHANGED_AT] = slab.state.steps
                    self._change_to_direct()
                return self._reported(slab, replace(slab.state, scalars=state.scalars | notes))
            state = replace(state, rejected=state.rejected + 1, scalars=state.scalars | notes)
        # Freeing is collective, so it must not happen where only one rank abandons the loop.
        if not self._kept:
            stepper.solvers.clear()
        return None

    def _change_to_direct(self) -> None:
        solvers, self._watch = self._stepper.solvers, None
        solvers.clear()
        solvers.solver = replace(solvers.solver, method="direct", direct=None)

    def _reported(self, slab: PolynomialSlab, state: State) -> PolynomialSlab:
        """The slab with only those liftings that the user asked for."""
        tableau, liftings = self._stepper.tableau, self._stepping.liftings
        table = tableau.lifted[liftings][:, : self._stepping.scheme.stages + liftings + 1]
        return replace(slab, table=tableau.scaled(table, slab.end - slab.start), state=state)
