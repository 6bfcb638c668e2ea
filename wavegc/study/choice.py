"""The solver for a case."""

from __future__ import annotations

from wavegc.solvers.cost import Choice, choose
from wavegc.space.extent import extent
from wavegc.space.kernels.operators import TunedOperators
from wavegc.space.model import Model
from wavegc.study.stepping import stepping

__all__ = ["Choice", "choose_solver"]


def choose_solver(model: Model) -> Choice:
    """The method that the case names, or for "auto" the one that should finish first."""
    case, system = model.case, model.system
    tuned = isinstance(system.operators, TunedOperators)
    size = extent(model.space, tuned, coupled=case.space.family == "DG")
    wish = case.solver
    return choose(system, size, stepping(case.time), wish.method, wish.condense, wish.rtol)
