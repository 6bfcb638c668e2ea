"""One step of any scheme: the condensed block system, solved by forward substitution."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wavegc.arrays import Array, Vector
from wavegc.solvers.core.failure import NOT_FINITE, SolveError
from wavegc.solvers.core.legendre import evaluate
from wavegc.solvers.core.slab import PolynomialSlab, State
from wavegc.solvers.core.spd_solve import solve_definite
from wavegc.solvers.core.system import System, boundary_values, signal_sum
from wavegc.solvers.core.vectors import VectorPasses
from wavegc.solvers.galerkin.auxiliary_stages import AuxiliaryStages, force_at_node
from wavegc.solvers.galerkin.blocks import BlockSweep
from wavegc.solvers.galerkin.dirichlet import impose_motion
from wavegc.solvers.galerkin.scheme import Scheme
from wavegc.solvers.galerkin.tableau import tableau
from wavegc.solvers.shifted.methods import SolverCache, SolverOptions

# A slab hands a = v' and its derivative to the next, which costs no solve but lets the solver's
# errors add up. They are taken afresh from the equation this often, and when the step has grown.
REFRESH_STEPS = 32
REFRESH_GROWTH = 3.0


class Stepper:
    """Takes a state to a later time. The slab that it returns has had every lifting."""

    def __init__(self, system: System, scheme: Scheme, solver: SolverOptions) -> None:
        self.system = system
        self.tableau = tableau(scheme, moving=bool(system.fixed_values))
        self.solvers = SolverCache(system, self.tableau.schur.blocks, solver)
        self._passes = VectorPasses(system.operators.comm)
        self._sweep = BlockSweep(system, self.tableau, self._passes)
        u, v = self.tableau.lifted[-1]
        of_v = [evaluate(v, 1, order) for order in range(len(self.tableau.carried) - 1)]
        self._at_end = np.vstack([evaluate(u, 1), *of_v])  # the carried fields, for a step of 1
        self._handed_on: tuple[Mapping[str, Vector], Array] | None = None

    def prepare(self, state: State, end: float) -> State:
        """Set up for a step to `end`, and return the state with the derivatives that it needs."""
        tau, _ = self.solvers.for_step(state.time, end)
        shortest = min(tau, state.scalars.get("shortest_step", 0))
        age = state.steps - state.scalars.get("anchored_at", 0)
        if age >= REFRESH_STEPS or tau > REFRESH_GROWTH * shortest:
            state = self._with_fresh_derivatives(state)
            return replace(
                state, scalars=state.scalars | {"anchored_at": state.steps, "shortest_step": tau}
            )
        return replace(state, scalars=state.scalars | {"shortest_step": shortest})

    def advance(self, state: State, end: float) -> PolynomialSlab:
        """The slab from a prepared state to `end`."""
        system, scheme = self.system, self.tableau
        tau, solvers = self.solvers.for_step(state.time, end)
        basis = self._known_basis(state, end)
        loads = [
            (signal.rows, scheme.schur.inverse @ scheme.rule.project(signal.at, state.time, end))
            for signal in system.loads
        ]
        auxiliary = {
            name: AuxiliaryStages(part, state.auxiliary.get(name), scheme.schur, tau, self._passes)
            for name, part in system.auxiliary.items()
        }
        span = state.time, end, tau
        iterations = self._sweep.solve(span, basis, solvers, loads, auxiliary.values())

        table = scheme.scaled(scheme.lifted[-1], tau)
        fields = self._fields_at_end(basis, tau)
        z = {name: stages.at_end() for name, stages in auxiliary.items()}
        following = replace(state, time=end, steps=state.steps + 1, fields=fields, auxiliary=z)
        return PolynomialSlab(state.time, end, basis, table, iterations, following)

    def _known_basis(self, state: State, end: float) -> NDArray[np.float64]:
        """The slab's basis, as far as the state and any Dirichlet data give it."""
        scheme, carried = self.tableau, len(self.tableau.carried)
        if self._handed_on and self._handed_on[0] is state.fields:
            basis = self._handed_on[1]
        else:
            basis = np.empty((len(scheme.orders), self.system.operators.rows))
            np.stack([state.fields[name] for name in scheme.carried], out=basis[:carried])
        self._handed_on = None
        if self.system.fixed_values:
            basis[carried:] = 0
        for signal in self.system.fixed_values:
            impose_motion(signal, scheme, basis, state.time, end)
        return basis

    def _fields_at_end(self, basis: NDArray[np.float64], tau: float) -> Mapping[str, Vector]:
        """They are the first rows of what will be the next slab's basis, which saves a copy."""
        names, orders = self.tableau.carried, self.tableau.orders
        weights = self._at_end * tau ** (orders - np.arange(len(names), dtype=float)[:, None])
        following = np.empty_like(basis)
        fields = following[: len(names)]
        self._passes.combine(weights, basis, fields)
        if not np.isfinite(self.system.operators.comm.allreduce(float(fields[-1].sum()))):
            raise SolveError(NOT_FINITE)
        self._handed_on = dict(zip(names, fields, strict=True)), following
        return self._handed_on[0]

    def _with_fresh_derivatives(self, state: State) -> State:
        """Collocation at a node: M a = f - C v - K u, and the derivative of that equation."""
        system, operators = self.system, self.system.operators
        names, t = self.tableau.carried, state.time
        fields = [state.fields["u"].copy(), state.fields["v"].copy()]
        for order, field in enumerate(fields):
            field[system.fixed] = boundary_values(system, t, order)

        for order in range(len(names) - 2):
            rhs = signal_sum(system.loads, operators.rows, t, order)
            rhs -= operators.product(0, 0, 1, fields[order])
            if operators.damped:
                rhs -= operators.product(0, 1, 0, fields[order + 1])
            for name, part in system.auxiliary.items():
                rhs[part.rows] -= force_at_node(part, state.auxiliary.get(name), fields)
            values = boundary_values(system, t, order + 2)
            if coupling := system.coupling:
                fields.append(coupling.solve_mass(rhs, values))
            else:
                fields.append(solve_definite(operators, 1, 0, rhs, system.fixed, values))
        return replace(state, fields=dict(zip(names, fields, strict=True)))
