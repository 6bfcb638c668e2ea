"""`wavegc gradient`: sum the shots' gradients into a folder, with checkpoints between shots."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Any, Literal

from mpi4py import MPI

from wavegc.case.schema import Case
from wavegc.collective import on_root
from wavegc.errors import InputError
from wavegc.output.folder import claimed, remove_data, remove_partial_files, shot_folders
from wavegc.output.grids import GRADIENT, GRADIENT_SO_FAR, GridValues, read_grids, write_grids
from wavegc.output.summary import write_summary
from wavegc.output.traces import HISTORY, TRACES
from wavegc.run import resuming
from wavegc.run.in_memory import required_receivers
from wavegc.run.observer import Observer
from wavegc.run.stopping import REASONS, Limits
from wavegc.survey.observed.data import ObservedData
from wavegc.survey.prepared import PreparedSurvey, without_snapshots
from wavegc.survey.resuming import completed_as_before, earlier_summary, survey_facts
from wavegc.survey.sums import ShotSum, mask_of, parameters_of, sum_over_shots


def run_gradient(
    case: Case,
    observed: Path,
    folder: Path,
    comm: MPI.Comm,
    *,
    existing: Literal["refuse", "resume", "overwrite"] = "refuse",
    limits: Limits | None = None,
    observer: Observer | None = None,
) -> dict[str, Any]:
    """Returns the summary on all ranks. Nothing changes until the case and the data have passed."""
    limits, observer = limits or Limits(), observer or Observer()
    on_first = observer if comm.rank == 0 else Observer()
    with claimed(folder, comm):
        on_root(comm, lambda: _require_no_run(folder))
        if existing == "refuse":
            resuming.require_no_results(folder, comm)
        files = resuming.fingerprints(case, comm)
        earlier = earlier_summary(folder, "gradient", comm) if existing == "resume" else None
        completed = completed_as_before(case, files, earlier, ["output"], comm)
        survey = PreparedSurvey.of(without_snapshots(completed.case), comm)
        for name in parameters_of(survey):
            mask_of(survey, name)
        warnings = [*completed.remarks.warnings, *survey.checked()]
        required_receivers(survey.propagator.model)
        data = ObservedData.open(observed, survey)
        if earlier and earlier["observed"] != data.fingerprint:
            raise InputError(
                f"--observed: {observed} is not the data of the earlier shots in {folder}. "
                f"Give that, or {resuming.START_AGAIN}."
            )
        for warning in (*warnings, *data.warnings):
            on_first.warn(warning)
        total = on_root(comm, lambda: _stored_sum(folder, len(survey.shots))) if earlier else None
        if not earlier:
            on_root(comm, lambda: remove_data(folder))
        on_root(comm, lambda: remove_partial_files(folder))
        facts = survey_facts("gradient", survey.case, len(survey.shots), files, comm)
        facts["observed"] = data.fingerprint
        summary = _store(folder, survey, total, facts, None)
        left = _left(survey, total)
        on_first.note(f"{len(left)} of {len(survey.shots)} shots to run, {survey.ensemble}")
        while summary["status"] == "running":
            part = _until_checkpoint(survey, data, _left(survey, total), limits, observer)
            total, due = total + part if total else part, comm.allreduce(limits.reached(1), MPI.BOR)
            reason = next((text for bit, text in REASONS.items() if due & bit), None)
            summary = _store(folder, survey, total, facts, reason)
        return summary


def _require_no_run(folder: Path) -> None:
    """Even --overwrite must not remove what may be the observed data."""
    if shot_folders(folder) or any((folder / name).exists() for name in (TRACES, HISTORY)):
        raise InputError(f"{folder} holds the results of a run. Choose another --output.")


def _left(survey: PreparedSurvey, total: ShotSum | None) -> list[int]:
    return sorted({*range(len(survey.shots))}.difference(total.shots if total else ()))


def _until_checkpoint(
    survey: PreparedSurvey, data: ObservedData, shots: list[int], limits: Limits, observer: Observer
) -> ShotSum:
    comm, due_at = survey.ensemble.comm, time.monotonic() + survey.case.output.checkpoint_seconds

    def stop(shot: int) -> bool:
        if comm.rank == 0:
            observer.note(f"shot {shot + 1}: finished")
        return bool(limits.reached(1)) or time.monotonic() >= due_at

    return sum_over_shots(survey, lambda shot: data.least_squares(shot, comm), shots, stop=stop)


def _store(
    folder: Path,
    survey: PreparedSurvey,
    total: ShotSum | None,
    facts: dict[str, Any],
    reason: str | None,
) -> dict[str, Any]:
    """Only the sum over all shots takes the name of the gradient."""
    is_whole = not _left(survey, total)

    def write() -> dict[str, Any]:
        if total:
            grids = {name: survey.propagator.grid(name) for name in total.gradient}
            values = {
                name: GridValues(total.gradient[name], grid.origin, grid.spacing)
                for name, grid in grids.items()
            }
            path = folder / (GRADIENT if is_whole else GRADIENT_SO_FAR)
            summed = {} if is_whole else {"shots": total.shots}
            write_grids(path, values, {"misfit": total.misfit, **summed})
        if is_whole:
            (folder / GRADIENT_SO_FAR).unlink(missing_ok=True)
        state = {
            "status": "finished" if is_whole else "stopped" if reason else "running",
            "reason": None if is_whole else reason,
            "shots_finished": len(total.shots) if total else 0,
            "misfit": total.misfit if total and is_whole else None,
        }
        return write_summary(folder, state | facts)

    return on_root(survey.ensemble.world, write)


def _stored_sum(folder: Path, count: int) -> ShotSum | None:
    for path in filter(Path.exists, (folder / GRADIENT, folder / GRADIENT_SO_FAR)):
        grids, attributes = read_grids(path)
        shots = tuple(map(int, attributes.get("shots", range(count))))
        gradient = {name: grid.values for name, grid in grids.items()}
        return ShotSum(shots, float(attributes["misfit"]), gradient, {})
    return None
