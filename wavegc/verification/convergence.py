"""A case's errors on ever finer steps or meshes, and the orders that they show."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from mpi4py import MPI

from wavegc.case.load import parse_case
from wavegc.case.schema import Case
from wavegc.check.resources import require_memory
from wavegc.errors import InputError
from wavegc.model.discretise import discretise
from wavegc.output.files import replacing
from wavegc.run.settings import choose_solver
from wavegc.run.stepping import slabs
from wavegc.solvers.core.slab import State

Refinement = Literal["time", "space", "both"]
NORMS = ("u_max", "v_max", "energy_max", "u_l2", "v_l2", "energy_l2")


@dataclass(frozen=True)
class Level:
    """The errors of one run, and their orders against the run before (none on level 0)."""

    number: int
    step: float
    unknowns: int
    errors: dict[str, float]
    orders: dict[str, float]


def converge(
    case: Case, levels: int, refine: Refinement, comm: MPI.Comm = MPI.COMM_WORLD
) -> Iterator[Level]:
    """Run a case again and again, halving the step, the cells or both. Writes nothing.

    The call refuses a series that could not be finished; each run happens on iteration.
    """
    if case.exact is None:
        raise InputError('exact: missing; errors need a solution, so add [exact] with u = "..."')
    if case.time.tolerance is not None and refine != "space":
        raise InputError("time.tolerance: adaptive steps cannot be halved; remove the key")
    cases = [case]
    while len(cases) < levels:
        try:
            cases.append(_halved(cases[-1], refine))
            require_memory(cases[-1], comm)
        except InputError as error:
            raise InputError(
                f"--levels {levels} is too many, since on one of them {error}"
            ) from None
    require_memory(case, comm)
    return _levels(cases, comm)


def write_table(path: Path, levels: Sequence[Level]) -> None:
    """One row a level. An order that does not exist is an empty cell."""
    with replacing(path) as partial, partial.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["level", "step", *NORMS, *(f"{norm}_order" for norm in NORMS), "unknowns"])
        for level in levels:
            errors = (level.errors[norm] for norm in NORMS)
            orders = (level.orders.get(norm, "") for norm in NORMS)
            writer.writerow([level.number, level.step, *errors, *orders, level.unknowns])


def _halved(case: Case, refine: Refinement) -> Case:
    tables = case.resolved()
    if refine != "time":
        tables["mesh"]["refine"] += 1
    if refine != "space" and (nodes := case.time.nodes):
        if len(nodes) > 10**6:
            raise InputError("time.nodes: there would be millions of them")
        places = np.arange(2 * len(nodes) - 1) / 2
        tables["time"]["nodes"] = np.interp(places, range(len(nodes)), nodes).tolist()
    elif refine != "space":
        tables["time"]["step"] = min(tables["time"]["step"], case.time.end) / 2
    return parse_case(tables)


def _levels(cases: list[Case], comm: MPI.Comm) -> Iterator[Level]:
    before = dict.fromkeys(NORMS, 0.0)
    for number, case in enumerate(cases):
        step, unknowns, errors = _measure(case, comm)
        orders = {n: math.log2(before[n] / errors[n]) for n in NORMS if before[n] * errors[n] > 0}
        yield Level(number, step, unknowns, errors, orders)
        before = errors


def _measure(case: Case, comm: MPI.Comm) -> tuple[float, int, dict[str, float]]:
    """The longest step, the unknowns and the errors of one run."""
    model = discretise(case, comm)
    meter = model.error_meter()
    assert meter is not None
    longest = 0.0
    for slab in slabs(model, choose_solver(model), State.initial(*model.initial())):
        meter.add(slab)
        longest = max(longest, slab.end - slab.start)
    errors = {norm: float(error) for norm, error in meter.errors().items()}
    return float(f"{longest:.10g}"), model.unknowns, errors
