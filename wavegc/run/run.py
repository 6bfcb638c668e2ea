"""A run from start to end: claim the folder, set up, step and record, then stop or finish."""

from __future__ import annotations

import math
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from mpi4py import MPI

from wavegc.accuracy.choose import complete
from wavegc.case.load import parse_case
from wavegc.case.schema import Case
from wavegc.case.stations import source_positions
from wavegc.check.growth import GrowthError
from wavegc.collective import on_root
from wavegc.errors import InputError
from wavegc.output.checkpoints import write_checkpoint
from wavegc.output.folder import (
    checkpoint_path,
    claimed,
    remove_checkpoints,
    remove_data,
    remove_partial_files,
    result_paths,
)
from wavegc.output.summary import peak_memory_mb, versions, write_summary
from wavegc.run import resuming
from wavegc.run.clocks import Stopwatch, TimeBudget
from wavegc.run.observer import Observer
from wavegc.run.recording import Recorder
from wavegc.run.start import PreparedRun, energy_of, set_up
from wavegc.run.stopping import REASONS, STOPS, Due, Limits
from wavegc.solvers.core.failure import SolveError
from wavegc.solvers.galerkin.method_change import CHANGED_AT, method_in_use


def run_case(
    case: Case,
    folder: Path | str,
    comm: MPI.Comm = MPI.COMM_WORLD,
    *,
    existing: Literal["refuse", "resume", "overwrite"] = "refuse",
    limits: Limits | None = None,
    observer: Observer | None = None,
) -> dict[str, Any]:
    """Run a case into a folder, as `wavegc run` does, and return the summary on all ranks.

    `existing` says what to do if the folder holds results. None of them changes until the case
    has been set up in full, so a mistake in it loses nothing.
    """
    if case.survey:
        raise InputError("survey: this runs one shot. Use `wavegc run`, or wavegc.Simulation.")
    began, folder, limits = time.monotonic(), Path(folder), limits or Limits()
    observer = observer if observer and comm.rank == 0 else Observer()
    with claimed(folder, comm):
        if existing == "refuse":
            resuming.require_no_results(folder, comm)
        files = resuming.fingerprints(case, comm)
        origin = (
            resuming.find_resume_point(folder, comm, observer.warn)
            if existing == "resume"
            else None
        )
        completed = complete(case, comm, parse_case(origin.record.case) if origin else None)
        case = completed.case
        if origin:
            resuming.require_same_case(origin, case, files)
            if summary := resuming.finished_summary(origin, case, comm):
                observer.note("This run has finished already.")
                return summary
        for note in completed.remarks.notes:
            observer.note(note)
        for warning in completed.remarks.warnings:
            observer.warn(warning)
        try:
            start = set_up(case, origin, comm, observer, limits.max_steps)
        except Exception as error:
            if not isinstance(error, InputError) and not result_paths(folder):
                nothing = {"time": 0.0, "steps": 0, "rejected": 0, "checkpoint": None}
                _leave_failure(folder, nothing | _facts(case, comm), error, comm)
            raise
        return run_prepared(case, folder, start, origin, files, began, limits, observer)


def run_prepared(
    case: Case,
    folder: Path,
    start: PreparedRun,
    origin: resuming.ResumePoint | None,
    files: dict[str, str],
    began: float,
    limits: Limits,
    observer: Observer,
) -> dict[str, Any]:
    """Step and write into a folder that has been claimed, and return the summary."""
    facts = _facts(case, start.model.mesh.comm)
    if start.leapfrog_step:
        facts["case"]["time"]["step"] = start.leapfrog_step
    run = _Run(folder, start, files, facts, Stopwatch(began, start.tally.seconds))
    return run.execute(origin, limits, observer)


def _facts(case: Case, comm: MPI.Comm) -> dict[str, Any]:
    return {"ranks": comm.size, "case": case.resolved(), "versions": versions()}


class _Run:
    """The part of a run that writes. Methods are collective unless they say otherwise."""

    def __init__(
        self,
        folder: Path,
        start: PreparedRun,
        files: dict[str, str],
        facts: dict[str, Any],
        watch: Stopwatch,
    ) -> None:
        self._folder, self._start, self._files, self._watch = folder, start, files, watch
        self._model, self._comm, self._case = start.model, start.model.mesh.comm, start.model.case
        self._facts = {"unknowns": int(start.model.unknowns), **facts}
        if any(source.depth is not None for source in self._case.sources):
            self._facts["source_positions"] = [*map(list, source_positions(self._case).values())]
        self._state, self._energy = start.state, start.energy
        self._iterations = start.tally.iterations
        self._checkpoint: Path | None = None
        self._checkpointed = time.monotonic()
        self._measuring = TimeBudget()
        self._measured: dict[str, Any] = {}

    def execute(
        self, origin: resuming.ResumePoint | None, limits: Limits, observer: Observer
    ) -> dict[str, Any]:
        self._checkpoint = origin.path if origin else None
        try:
            self._clear_stale_files()
            recorder = Recorder(self._folder, self._start)
            self._watch.lap("setup")
            try:
                reason = self._step_and_record(recorder, limits, observer)
            except SolveError as error:
                if isinstance(error, GrowthError):
                    self._save(recorder)
                recorder.close()  # What came before the failure may show its cause.
                raise
            recorder.close()
            self._watch.lap("output")
            return self._summarise("stopped" if reason else "finished", reason)
        except Exception as error:
            _leave_failure(self._folder, self._figures(), error, self._comm)
            if self._checkpoint and not isinstance(error, GrowthError):
                error.add_note(f"{self._checkpoint} is intact, for --resume.")
            raise

    def _clear_stale_files(self) -> None:
        """Remove results after our state. The summary comes first: see `find_resume_point`."""
        on_root(self._comm, lambda: remove_partial_files(self._folder))
        self._summarise("running")
        if (last := self._checkpoint) is None:
            on_root(self._comm, lambda: remove_data(self._folder))
        else:
            on_root(self._comm, lambda: remove_checkpoints(self._folder, lambda path: path > last))

    def _step_and_record(
        self, recorder: Recorder, limits: Limits, observer: Observer
    ) -> str | None:
        """Returns the reason for stopping early, if there was one."""
        first, end = self._state.steps, self._case.time.end
        observer.advance(self._state.time, first)
        due = self._due_on_any_rank(limits.reached(0))
        while self._state.time < end and not due & STOPS:
            slab = next(self._start.slabs)
            self._state, self._iterations = slab.state, self._iterations + int(slab.iterations)
            self._watch.lap("stepping")
            if self._state.scalars.get(CHANGED_AT) == self._state.steps:
                observer.note(f"Changing to direct: a step took {slab.iterations} iterations.")
            due = self._due_on_any_rank(
                limits.reached(slab.state.steps - first) | self._output_due(recorder)
            )
            if is_measured := due & (STOPS | Due.CHECKPOINT | Due.ENERGY) or slab.end >= end:
                with self._measuring.spending():
                    self._energy = energy_of(self._model, slab.state)
            recorder.add(slab, self._energy if is_measured else math.nan)
            del slab  # Its basis need not outlive the next one's making.
            if due & Due.WRITING:
                recorder.write_pending()
            observer.advance(self._state.time, self._state.steps)
            if due & Due.CHECKPOINT:
                self._save(recorder)
                self._summarise("running")
            self._watch.lap("output")
        if is_finished := self._state.time >= end:
            next(self._start.slabs, None)  # Lets the time loop free its solvers.
        self._save(recorder)
        return None if is_finished else next(text for bit, text in REASONS.items() if due & bit)

    def _output_due(self, recorder: Recorder) -> int:
        """What this rank finds due after a step. Not collective."""
        if self._comm.rank > 0:
            return 0
        output = self._case.output
        saves = time.monotonic() - self._checkpointed >= output.checkpoint_seconds or (
            output.checkpoint_steps is not None and self._state.steps % output.checkpoint_steps == 0
        )
        return (
            Due.CHECKPOINT * saves
            | Due.ENERGY * self._measuring.is_due()
            | Due.WRITING * recorder.has_work()
        )

    def _due_on_any_rank(self, due: int) -> int:
        """All that any rank finds due, in the one small reduction that a step can afford."""
        if self._comm.size == 1:
            return due
        votes = bytearray([due])
        self._comm.Allreduce(MPI.IN_PLACE, [votes, MPI.BYTE], MPI.BOR)
        return votes[0]

    def _save(self, recorder: Recorder) -> None:
        """Write a checkpoint, unless this state has one, and keep only the one before it."""
        kept = self._checkpoint, checkpoint_path(self._folder, self._state.steps)
        if kept[0] == kept[1]:
            return
        tally = replace(
            recorder.sync(), iterations=self._iterations, seconds=dict(self._watch.seconds)
        )
        write_checkpoint(kept[1], self._model, self._state, self._files, tally)
        self._checkpoint, self._checkpointed = kept[1], time.monotonic()
        on_root(self._comm, lambda: remove_checkpoints(self._folder, lambda path: path not in kept))

    def _summarise(self, status: str, reason: str | None = None) -> dict[str, Any]:
        self._measured = {"peak_memory_mb": self._comm.allreduce(peak_memory_mb())}
        if self._start.meter:
            self._measured["errors"] = dict(self._start.meter.errors())
        summary = {"status": status, "reason": reason, **self._figures()}
        return on_root(self._comm, lambda: write_summary(self._folder, summary))

    def _figures(self) -> dict[str, Any]:
        """The summary's figures, as far as this rank knows them without asking the others."""
        state = self._state
        estimate = state.scalars.get("error_estimate")
        return {
            "method": method_in_use(self._start.method, state),
            "time": float(state.time),
            "steps": int(state.steps),
            "rejected": int(state.rejected),
            "iterations": self._iterations / max(state.steps, 1),
            "seconds": dict(self._watch.seconds),
            "energy": {"initial": self._start.tally.initial_energy, "final": self._energy},
            **({} if estimate is None else {"error_estimate": float(estimate)}),
            **self._measured,
            "checkpoint": self._checkpoint.name if self._checkpoint else None,
            **self._facts,
        }


def _leave_failure(folder: Path, figures: dict[str, Any], error: Exception, comm: MPI.Comm) -> None:
    """Write the summary with no collective call, since the other ranks may be anywhere."""
    if comm.rank == 0 or not isinstance(error, SolveError | InputError):
        with suppress(OSError):
            write_summary(folder, {"status": "failed", "reason": str(error), **figures})
