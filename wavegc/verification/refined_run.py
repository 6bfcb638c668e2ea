"""The accuracy that a run has reached, measured against a run on a finer discretisation."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from wavegc.accuracy.choose import complete
from wavegc.accuracy.layouts import cheapest_layout
from wavegc.accuracy.misfits import SpaceMisfits
from wavegc.accuracy.setting import Setting
from wavegc.arrays import Array
from wavegc.case.load import parse_case
from wavegc.case.schema import AUTO, Case
from wavegc.check.resources import require_memory
from wavegc.collective import on_root
from wavegc.errors import InputError
from wavegc.model.discretise import discretise
from wavegc.output.summary import write_summary
from wavegc.output.traces import read_traces
from wavegc.run.in_memory import record_traces
from wavegc.run.observer import Observer
from wavegc.run.stopping import Due, Limits

_GAIN = 5  # by which the finer mesh is expected to be better
_TIGHTER = 10  # than the first run's accuracy, for the steps, the layers and the rounding
_REFINEMENTS = (2, 0), (4, 0), (0, 1), (2, 1)  # more degrees and halvings, by rising cost
_HIGHEST_DEGREE = 14  # Beyond it, halve the cells.


class Interrupted(Exception):
    """A signal or the wall time has ended the finer run."""


@dataclass(frozen=True)
class _StopWhenAsked:
    limits: Limits
    comm: MPI.Comm

    def add(self, slab: Any) -> None:
        if self.comm.allreduce(self.limits.reached(1) & (Due.SIGNAL | Due.WALLTIME)):
            raise Interrupted


def require_receivers(case: Case) -> None:
    table = case.receivers
    if not (table.positions or table.file or table.lines):
        raise InputError("--verify compares traces, and the case has none. Add [receivers].")


def verify(
    summary: dict[str, Any], folder: Path, comm: MPI.Comm, limits: Limits, observer: Observer
) -> dict[str, Any]:
    """The summary of a finished run with `accuracy_measured`, as it is then stored. Collective."""
    case = parse_case(summary["case"])
    finer = finer_case(case, comm)
    try:
        require_memory(finer, comm)
    except InputError as error:
        raise InputError(f"--verify: the results stand, but for a finer run, {error}") from None
    model = discretise(finer, comm)
    if comm.rank == 0:
        observer.note(f"Verifying with {model.unknowns:,} unknowns, of degree {finer.space.degree}")
    reference = record_traces(model, _StopWhenAsked(limits, comm)).recorded

    def store() -> dict[str, Any]:
        counted = Setting.of(case).is_counted
        if not counted.any():  # All are at a source, as the distance will show.
            counted = ~counted
        ours = read_traces(folder).recorded
        # The rates of u count only where nothing else is recorded.
        names = [name for name in ours if name not in ("v", "a")] or [*ours]
        measured = max(misfit(ours[q][:, counted], reference[q][:, counted]) for q in names)
        if case.accuracy and measured > case.accuracy:
            observer.warn(
                f"accuracy: {case.accuracy:g} is not met, since the traces lie {measured:.2g} from "
                "those of a finer run. Ask for a smaller value, and state no cells, degree or step."
            )
        found = {"accuracy_measured": measured, "receivers_measured": int(counted.sum())}
        return write_summary(folder, summary | found)

    return on_root(comm, store)


def misfit(traces: Array, reference: Array) -> float:
    """The relative L2 distance."""
    distance, size = np.linalg.norm(traces - reference), np.linalg.norm(reference)
    return float(distance / size) if size else math.inf if distance else 0.0


def finer_case(case: Case, comm: MPI.Comm) -> Case:
    """A complete case whose every error is well below that of this complete one. Collective."""
    degree, refine, accuracy = on_root(comm, lambda: _refinement(case))
    return complete(_refined(case, degree, refine, accuracy), comm).case


def _refinement(case: Case) -> tuple[int, int, float]:
    """A higher degree does for a smooth field. Where the material is rough, cells are halved."""
    if not Setting.of(case).spectra:
        raise InputError("--verify: nothing makes a wave before time.end, so the traces are zero.")
    degree, refine = case.space.degree, case.mesh.refine
    own = _estimate(case, degree, refine)
    accuracy = max(min(own, case.accuracy or 0.1) / _TIGHTER, 1e-10)
    for more, halvings in _REFINEMENTS:
        # The corners of a drawn domain are singular, and converge with the nodes' distance.
        if case.mesh.file and not halvings and more < degree / 2:
            continue
        finer = degree + more * (degree + more <= _HIGHEST_DEGREE), refine + halvings
        if _estimate(case, *finer) <= own / _GAIN:
            break
    return *finer, accuracy


def _estimate(case: Case, degree: int, refine: int) -> float:
    setting = Setting.of(_refined(case, degree, refine, 0.1))
    return cheapest_layout(SpaceMisfits.of(setting, not setting.is_simplex), 0.1).misfit


def _refined(case: Case, degree: int, refine: int, accuracy: float) -> Case:
    """On the same cells, with the mass, the steps, the solver and added layers left open."""
    tables = case.resolved()
    tables.update(accuracy=accuracy, solver={}, output={})
    tables["time"] = {"scheme": AUTO, "end": case.time.end}
    tables["mesh"]["refine"], tables["space"] = refine, {"degree": degree}
    for side in tables["boundary"].values():
        for key in ("reflection", "width")[: 1 + side["outside"]]:
            side.pop(key, None)
    return parse_case(tables)
