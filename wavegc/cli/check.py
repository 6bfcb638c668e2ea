"""`wavegc check`: validate a case and its files, and say what a run would take."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

from wavegc.cli.common.arguments import add_case

if TYPE_CHECKING:
    from wavegc.case.schema import Case
    from wavegc.check.resolution import Resolution
    from wavegc.model.model import Model
    from wavegc.run.leapfrog import LeapfrogChoice
    from wavegc.solvers.galerkin.cost import SolverChoice

HELP = "Validate a case and its files without stepping, and estimate what a run needs."

Lines = Iterator[tuple[str, str]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)


def execute(args: argparse.Namespace) -> int:
    from wavegc.case.load import load_case

    case = load_case(args.case, args.overrides)

    from mpi4py import MPI

    from wavegc.accuracy.choose import complete
    from wavegc.check.resources import require_memory

    comm = MPI.COMM_WORLD
    completed = complete(case, comm)
    require_memory(completed.case, comm)
    lines, warnings = _report(completed.case)
    warnings += completed.remarks.warnings
    if comm.rank == 0:
        print("\n".join(f"{label:<21}{text}" for label, text in lines), flush=True)
        if chosen := [choice for choice in completed.choices if choice.reason]:
            print("\nChosen, since the case leaves them open:")
            print("\n".join(f"  {choice.key:<27}{choice}" for choice in chosen))
        print("".join(f"{note}\n" for note in completed.remarks.notes), end="", flush=True)
        for warning in warnings:
            print(f"warning: {warning}", file=sys.stderr, flush=True)
        print(f"{args.case} is valid{', but see above' if warnings else ''}.")
    return 0


def _report(case: Case) -> tuple[list[tuple[str, str]], list[str]]:
    """The report's labelled lines, and the warnings."""
    from mpi4py import MPI

    from wavegc.case.stations import receivers
    from wavegc.check.fluids import fluid_share
    from wavegc.check.resolution import Resolution
    from wavegc.check.resources import disk_needed, in_units, require_memory, size_of
    from wavegc.survey.prepared import PreparedSurvey
    from wavegc.survey.sums import mask_of, parameters_of

    comm = MPI.COMM_WORLD
    survey, size = PreparedSurvey.of(case, comm), size_of(case, comm)
    model, choice, ensemble = survey.propagator.model, survey.propagator.choice, survey.ensemble
    warnings = survey.checked()
    for name in parameters_of(survey) if case.inversion else ():
        mask_of(survey, name)
    stations = receivers(case, size.dim)
    memory = require_memory(case, ensemble.comm, choice.memory_bytes, choice.method)
    memory, shots = memory * ensemble.members, len(survey.shots)
    disk = {kind: shots * x for kind, x in disk_needed(case, size, len(stations.names)).items()}
    parts = ", ".join(f"{in_units(amount)} {kind}" for kind, amount in disk.items() if amount)
    space = f"{case.space.family} of degree {case.space.degree}, {case.space.mass} mass"
    lines = [
        ("equation", f"{case.equation}, in {size.dim}D"),
        ("unknowns", f"{model.unknowns:,} on {size.cells:,} cells; {space}"),
        *fluid_share(model),
        ("steps", _steps(case, choice)),
        *_error_in_time(case, choice),
        ("sources, receivers", f"{len(case.sources):,}, {len(stations.names):,}"),
        *[("shots", f"{shots:,}; {ensemble}")] * bool(case.survey),
        *_resolution(Resolution.of(model)),
        *_attenuation(model, choice),
        ("solver", f"{choice.method}{', condensed' * choice.condense}: {choice.reason}"),
        ("memory", f"about {in_units(memory)} on {comm.size} rank{'s' * (comm.size > 1)}"),
        ("disk", f"about {in_units(sum(disk.values()))}: {parts}"),
    ]
    return lines, warnings


def _steps(case: Case, choice: SolverChoice | LeapfrogChoice) -> str:
    from wavegc.run.leapfrog import LeapfrogChoice

    time = case.time
    if isinstance(choice, LeapfrogChoice):
        chosen = choice.settings
        steps = f"{chosen.steps:,} of {chosen.step:g}"
        steps += f" ({chosen.step / chosen.limit:.0%} of the stability limit, {chosen.limit:.3g})"
    elif time.step is None:
        steps = f"{len(time.nodes or ()) - 1:,} as listed"
    elif time.tolerance:
        steps = f"adaptive from {time.step:g}"
    else:
        steps = f"{math.ceil(time.end / time.step * (1 - 1e-12)):,} of {time.step:g}"
    return f"{steps}, to t = {time.end:g}; {time.scheme}{', lifted' * time.postprocess}"


def _error_in_time(case: Case, choice: SolverChoice | LeapfrogChoice) -> Lines:
    from wavegc.accuracy.schemes import inexact_terms
    from wavegc.run.leapfrog import LeapfrogChoice

    if isinstance(choice, LeapfrogChoice):
        inexact = inexact_terms(case)
        rest = f", but not exact with {inexact}: there it is of second order" if inexact else ""
        rest += "; what Q keeps of it counts in the line on Q" * case.material.has_q
        yield "error in time", f"removed to {choice.settings.level:g}{rest}"


def _attenuation(model: Model, choice: SolverChoice | LeapfrogChoice) -> Lines:
    from wavegc.run.leapfrog import LeapfrogChoice

    for part in model.parts:
        if part.attenuation is None:
            continue
        solids = part.attenuation.solids
        if isinstance(choice, LeapfrogChoice):
            solids = solids.for_leapfrog(choice.settings.step)
        (low, high), (count, terms) = solids.target.band, solids.weights.shape
        values = " to ".join(dict.fromkeys(f"{1 / x:.4g}" for x in solids.target.losses[::-1]))
        where = f" in the {'solid' if part.equation.is_vector else 'fluid'}" * (
            len(model.parts) > 1
        )
        yield (
            "Q",
            f"{values}{where}, held within {100 * solids.q_error():.2g} % at frequencies from "
            f"{low:g} to {high:g}, by {count} standard linear solids"
            + f" in {terms} terms"
            * (terms > 1),
        )


def _resolution(resolution: Resolution) -> Lines:
    from wavegc.check.resolution import GOOD

    band = resolution.band
    yield "wave speeds", f"{resolution.slowest:.6g} to {resolution.fastest:.6g}"
    if band is None:
        yield "points a wavelength", "unknown, since no source or data oscillates"
        yield "steps a period", "unknown"
        return
    f = band.highest
    points, time = resolution.points_a_wavelength(f), resolution.case.time
    yield "frequency", f"{band.dominant:.3g} dominant, {f:.3g} highest"
    if resolution.case.accuracy:  # which has its own, finer measure
        return
    yield (
        "points a wavelength",
        f"{points:.3g} at the highest frequency; {resolution.points_needed(GOOD):.2g} is good",
    )
    suggested = f"cell size {resolution.good_cell_size(f):g} (where the material is slowest)"
    if time.is_galerkin:  # Leapfrog's step only has to be stable.
        steps, first = resolution.steps_a_period(f), " for the first step" if time.tolerance else ""
        yield "steps a period", f"{steps:.3g}{first}; {resolution.steps_needed(GOOD):.2g} is good"
        suggested += f", step {resolution.good_step(f):g}"
    yield "suggested", suggested
