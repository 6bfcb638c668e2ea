"""The time loop."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise

from wavegc.solvers.control.adaptive import AdaptiveSteps
from wavegc.solvers.control.estimate import Estimator
from wavegc.solvers.control.steps import EvenSteps, GivenNodes, StepControl
from wavegc.solvers.core.failure import SolveError
from wavegc.solvers.core.slab import PolynomialSlab, State
from wavegc.solvers.core.system import System
from wavegc.solvers.galerkin.scheme import Scheme
from wavegc.solvers.galerkin.stepper import Stepper
from wavegc.solvers.shifted.methods import SolverOptions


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


def march(
    system: System, state: State, stepping: Stepping, solver: SolverOptions
) -> Iterator[PolynomialSlab]:
    """Set up for the first step now, and return the slabs from `state` on, one at a time."""
    if solver.assembles:
        system = replace(system, operators=system.matrices())
    stepper = Stepper(system, stepping.scheme, solver)
    with _naming_the_step(state):
        control = stepping.control(system)
        if (node := control.propose(state)) is not None:
            state = stepper.prepare(state, node)
    even = isinstance(control, EvenSteps)
    estimator = Estimator(system, stepping.scheme.stages, stepping.liftings, even)
    return _slabs(state, stepping, stepper, estimator, control)


def _slabs(
    state: State, stepping: Stepping, stepper: Stepper, estimator: Estimator, control: StepControl
) -> Iterator[PolynomialSlab]:
    scheme, tableau, liftings = stepping.scheme, stepper.tableau, stepping.liftings
    reported = tableau.lifted[liftings][:, : scheme.stages + liftings + 1]
    while True:
        with _naming_the_step(state):
            if (node := control.propose(state)) is None:
                break
            state = stepper.prepare(state, node)
            slab = stepper.advance(state, node)
        measured = scheme.has_lifting or stepping.tolerance
        correction = estimator.correction(slab) if measured else 0.0
        accepted, notes = control.review(slab, correction)
        if not accepted:
            state = replace(state, rejected=state.rejected + 1, scalars=state.scalars | notes)
            continue
        if scheme.has_lifting:
            notes |= estimator.totals(slab, correction)
        state = replace(slab.state, scalars=state.scalars | notes)
        yield replace(slab, table=tableau.scaled(reported, slab.end - slab.start), state=state)
    # Freeing is collective, so it must not happen where only one rank abandons the loop.
    stepper.solvers.clear()


@contextmanager
def _naming_the_step(state: State) -> Iterator[None]:
    try:
        yield
    except SolveError as error:
        raise SolveError(f"At step {state.steps + 1}, from t = {state.time:g}, {error}.") from None
