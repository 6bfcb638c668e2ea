"""A model's slabs."""

from __future__ import annotations

from collections.abc import Iterator

from wavegc.model.discretise import Model
from wavegc.run.settings import stepping
from wavegc.solvers.core.march import march
from wavegc.solvers.core.slab import PolynomialSlab, State
from wavegc.solvers.galerkin.cost import SolverChoice
from wavegc.solvers.galerkin.integrator import GalerkinIntegrator


def slabs(model: Model, choice: SolverChoice, state: State) -> Iterator[PolynomialSlab]:
    """Set the solver up now, and take a step from `state` on each iteration."""
    return march(GalerkinIntegrator(model.system, stepping(model.case.time), choice.solver), state)
