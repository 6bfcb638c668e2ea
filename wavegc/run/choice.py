"""The solver for a case."""

from __future__ import annotations

from wavegc.model.discretise import Model
from wavegc.run.settings import choice
from wavegc.solvers.galerkin.cost import Choice

__all__ = ["Choice", "choose_solver"]


def choose_solver(model: Model) -> Choice:
    """The method that the case names, or for "auto" the one that should finish first."""
    case = model.case
    return choice(model.space, model.system, case.space.family == "DG", case.time, case.solver)
