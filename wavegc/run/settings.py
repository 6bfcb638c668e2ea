"""From the tables [time] and [solver], or the same as arguments, to what the time loop takes."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from wavegc.case import schema
from wavegc.check.resources import available_memory
from wavegc.kernels.operators import TunedOperators
from wavegc.model.discretise import Model
from wavegc.run.leapfrog import LeapfrogChoice, choose_leapfrog
from wavegc.solvers.core.system import System
from wavegc.solvers.galerkin.cost import ProblemSize, SolverChoice, choose
from wavegc.solvers.galerkin.integrator import Stepping
from wavegc.solvers.galerkin.scheme import Scheme
from wavegc.solvers.shifted.coupled import CoupledSolverOptions
from wavegc.space.elements import solution_space

SINGLE_RTOL = 1e-6  # what a solve reaches in single precision


def stepping(time: schema.Time) -> Stepping:
    scheme = Scheme.parse(time.scheme)
    return Stepping(scheme, time.end, time.step, time.nodes, time.tolerance, time.postprocess)


def choose_implicit_solver(
    V: Any, system: System, coupled: bool, time: schema.Time, solver: schema.Solver
) -> SolverChoice:
    """`coupled` says that terms on facets join all of a cell's unknowns to its neighbours'."""
    mesh = V[0].mesh()
    # As Python's integers, since products of Firedrake's 32-bit ones would overflow.
    per_cell = sum(int(part.cell_node_map().arity * part.block_size) for part in V)
    inside = sum(int(len(_inner_nodes(part)) * part.block_size) for part in V)
    dim, components = mesh.topological_dimension, sum(part.block_size for part in V)
    cells = mesh.comm.allreduce(int(mesh.cell_set.size * (mesh.layers - 1 if mesh.extruded else 1)))
    layers = (cells if coupled else V.dim() / components) ** (1 / dim)
    is_coupled_on_kernels = bool(system.coupling) and not mesh.ufl_cell().is_simplex
    extent = ProblemSize(
        dim=dim,
        cells=cells,
        unknowns=int(V.dim()),
        separator=V.dim() / layers,
        per_cell=per_cell * (2 if coupled else 1),
        interior=0 if coupled else inside,
        is_vector=components > 1,
        tuned=isinstance(system.operators, TunedOperators) or is_coupled_on_kernels,
    )
    rtol = max(solver.rtol, SINGLE_RTOL) if solver.precision == "single" else solver.rtol
    choice = choose(system, extent, stepping(time), solver.method, solver.condense, rtol)
    if (direct := choice.solver.direct) and direct.memory > available_memory(mesh.comm) / 2:
        return replace(choice, solver=replace(choice.solver, direct=None))
    return choice


def choose_solver(model: Model, earlier_step: float | None = None) -> SolverChoice | LeapfrogChoice:
    """The method that the case names, or for "auto" the one that should finish first.

    Leapfrog has a step to choose instead. A resumed run keeps its `earlier_step`.
    """
    case = model.case
    if case.time.is_leapfrog:
        return choose_leapfrog(model, earlier_step)
    if model.system.coupling:  # It is costed as if it were all solid.
        V = solution_space(model.mesh, "CG", case.space.degree, is_vector=True)
        choice = choose_implicit_solver(V, model.system, False, case.time, case.solver)
        return replace(choice, solver=CoupledSolverOptions(**vars(choice.solver)))
    return choose_implicit_solver(
        model.space, model.system, case.space.family == "DG", case.time, case.solver
    )


def _inner_nodes(V: Any) -> list[int]:
    by_dimension = V.finat_element.entity_dofs()
    return by_dimension[max(by_dimension)][0]
