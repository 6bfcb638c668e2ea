"""`wavegc run` on a survey: each shot goes into a folder of its own, as a run by itself would."""

from __future__ import annotations

import time
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from mpi4py import MPI

from wavegc.accuracy.choose import complete
from wavegc.case.load import parse_case
from wavegc.case.schema import Case
from wavegc.case.stations import shot_cases
from wavegc.collective import on_root, together
from wavegc.errors import InputError
from wavegc.output.checkpoints import load_mesh
from wavegc.output.folder import claimed, remove_data, remove_shot, shot_folder, shot_folders
from wavegc.output.summary import read_summary, write_summary
from wavegc.run import resuming
from wavegc.run.leapfrog import LeapfrogChoice
from wavegc.run.observer import Observer
from wavegc.run.run import run_prepared
from wavegc.run.settings import choose_solver
from wavegc.run.start import prepare, set_up
from wavegc.run.stopping import REASONS, Limits
from wavegc.survey.prepared import PreparedSurvey
from wavegc.survey.resuming import completed_as_before, earlier_summary, survey_facts

_PROGRESS_SECONDS = 30.0  # between the lines about a long shot


def run_survey(
    case: Case,
    folder: Path,
    comm: MPI.Comm,
    *,
    existing: Literal["refuse", "resume", "overwrite"] = "refuse",
    limits: Limits | None = None,
    observer: Observer | None = None,
    only: range | None = None,
) -> dict[str, Any]:
    """Run all shots, or `only` some, and return the survey's summary on all ranks.

    Its `reason` says why this call stopped early, if it did. Calls for different shots may share
    the folder. The first rank of each member tells the `observer` about its shots.
    """
    observer = observer or Observer()
    on_first, count = observer if comm.rank == 0 else Observer(), len(shot_cases(case))
    numbers = range(count) if only is None else range(count)[only.start : only.stop]
    if not numbers:
        raise InputError(f"--shots: the survey has only {count}. Give some of 1-{count}.")
    is_whole = len(numbers) == count
    with claimed(folder, comm) if is_whole else nullcontext():
        present = on_root(comm, lambda: shot_folders(folder))
        touched = [path for i, path in present.items() if is_whole or i in numbers]
        for path in [folder] * is_whole + touched if existing == "refuse" else ():
            resuming.require_no_results(path, comm)
        files, is_new = resuming.fingerprints(case, comm), is_whole and existing != "resume"
        earlier = None if is_new else earlier_summary(folder, "run", comm)
        completed = completed_as_before(case, files, earlier, resuming.MAY_CHANGE, comm)
        shots = shot_cases(completed.case)
        due = _unfinished(shots, numbers, folder, comm) if existing == "resume" else numbers
        facts = survey_facts("run", completed.case, count, files, comm)
        if not due:
            on_first.note("These shots have finished already.")
            return _summarise(folder, facts, comm)
        survey = PreparedSurvey.of(completed.case, comm, len(due))
        for warning in (*completed.remarks.warnings, *survey.checked(due)):
            on_first.warn(warning)
        unknowns, scheme = survey.propagator.model.unknowns, survey.case.time.scheme
        for note in completed.remarks.notes:
            on_first.note(note)
        on_first.note(
            f"{len(due)} of {count} shots to run, {survey.ensemble}: {unknowns:,} unknowns, "
            f"{scheme}, {survey.propagator.choice.method}"
        )
        facts["case"] = survey.case.resolved()
        if existing == "overwrite":
            on_root(comm, lambda: _clear(touched, folder if is_whole else None))
        on_root(comm, lambda: _begin(folder, facts))
        try:
            reason = _run_shots(survey, due, folder, limits or Limits(), observer)
        except Exception as error:
            with suppress(OSError):  # No collective call: the other ranks may be anywhere.
                write_summary(folder, {"status": "failed", "reason": str(error), **facts})
            raise
        return _summarise(folder, facts, comm, reason)


def _unfinished(shots: Sequence[Case], numbers: range, folder: Path, comm: MPI.Comm) -> list[int]:
    """Each rank looks at some. Results that another case has left are refused."""
    own, alone = [], MPI.COMM_SELF
    with together(comm):
        for number in numbers[comm.rank :: comm.size]:
            if not (path := shot_folder(folder, number)).exists():
                own.append(number)
                continue
            with claimed(path, alone):
                if origin := resuming.find_resume_point(path, alone, Observer().warn):
                    case = complete(shots[number], alone, parse_case(origin.record.case)).case
                    resuming.require_same_case(origin, case, resuming.fingerprints(case, alone))
                if not (origin and resuming.finished_summary(origin, case, alone)):
                    own.append(number)
    return sorted(number for some in comm.allgather(own) for number in some)


def _clear(shots: Sequence[Path], folder: Path | None) -> None:
    for path in shots:
        remove_shot(path)
    if folder:
        remove_data(folder)


def _begin(folder: Path, facts: dict[str, Any]) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--output {folder}: {error.strerror}. Choose another folder.") from None
    write_summary(folder, facts | {"status": "running", "reason": None})


def _run_shots(
    survey: PreparedSurvey, numbers: Sequence[int], folder: Path, limits: Limits, observer: Observer
) -> str | None:
    """Returns the reason for stopping early, if any member had one."""
    ensemble, reason, steps = survey.ensemble, None, 0
    with ensemble.failing_together():
        for number in ensemble.own(numbers):
            if due := ensemble.comm.allreduce(limits.reached(steps), op=MPI.BOR):
                reason = next(text for bit, text in REASONS.items() if due & bit)
                break
            left = replace(limits, max_steps=limits.max_steps and limits.max_steps - steps)
            progress = _ShotProgress(observer if ensemble.comm.rank == 0 else Observer(), number)
            with survey.naming(number):
                summary, taken = _run_shot(survey, number, folder, left, progress)
            steps += taken
            if reason := summary["reason"]:
                break
            progress.note(f"finished, after {summary['steps']:,} steps")
    return next(filter(None, ensemble.across.allgather(reason)), None)


def _run_shot(
    survey: PreparedSurvey, number: int, folder: Path, limits: Limits, observer: Observer
) -> tuple[dict[str, Any], int]:
    """Its summary, and the steps that this call took."""
    began, comm, path = time.monotonic(), survey.ensemble.comm, shot_folder(folder, number)
    with claimed(path, comm):
        origin = resuming.find_resume_point(path, comm, observer.warn)
        shot = survey.shot(number)
        model, choice = shot.model, shot.choice
        step = origin.record.scalars.get("step") if origin else None
        if isinstance(choice, LeapfrogChoice) and step not in (None, choice.settings.step):
            choice = choose_solver(model, step)
        if origin and load_mesh(origin.path, model.case, comm) is not None:
            start = set_up(model.case, origin, comm, observer, limits.max_steps)
        else:
            receivers, meter = model.receiver_array(), model.error_meter()
            start = prepare(model, choice, receivers, meter, origin, observer, limits.max_steps)
        first, files = start.state.steps, resuming.fingerprints(model.case, comm)
        summary = run_prepared(model.case, path, start, origin, files, began, limits, observer)
    return summary, summary["steps"] - first


def _summarise(
    folder: Path, facts: dict[str, Any], comm: MPI.Comm, reason: str | None = None
) -> dict[str, Any]:
    def has_finished(number: int) -> bool:
        with suppress(InputError):
            summary = read_summary(shot_folder(folder, number))
            end = facts["case"]["time"]["end"]
            return bool(summary["status"] == "finished" and summary["time"] >= end)
        return False

    def write() -> dict[str, Any]:
        finished = sum(map(has_finished, range(facts["shots"])))
        status = "finished" if finished == facts["shots"] else "stopped" if reason else "running"
        state = {"status": status, "reason": reason, "shots_finished": finished}
        return write_summary(folder, facts | state)

    return on_root(comm, write)


class _ShotProgress(Observer):
    """Names the shot in each line, and leaves out the steps of a short one."""

    def __init__(self, observer: Observer, number: int) -> None:
        self._observer, self._name = observer, f"shot {number + 1}"
        self._shown = time.monotonic()

    def note(self, text: str) -> None:
        self._observer.note(f"{self._name}: {text}")

    def warn(self, text: str) -> None:
        self._observer.warn(f"{self._name}: {text}")

    def advance(self, t: float, steps: int) -> None:
        if (now := time.monotonic()) - self._shown >= _PROGRESS_SECONDS:
            self._shown = now
            self.note(f"t = {t:.4g}, step {steps:,}")
