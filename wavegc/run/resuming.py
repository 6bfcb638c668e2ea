"""Resuming: find the newest valid checkpoint, and check the case against it. Nothing is written."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wavegc.case.load import parse_case
from wavegc.case.schema import Case
from wavegc.collective import on_root
from wavegc.errors import InputError
from wavegc.output.checkpoints import CheckpointRecord, read_record
from wavegc.output.checksum import checksum, validation_error
from wavegc.output.folder import checkpoint_paths, result_paths
from wavegc.output.journal import can_resume, is_published, journal_of
from wavegc.output.summary import read_summary

if TYPE_CHECKING:
    from mpi4py import MPI

# The keys that may change, because the solution so far does not depend on them.
MAY_CHANGE = ("solver", "output", "inversion", "time.end", "time.nodes")
START_AGAIN = "start again with --overwrite or another --output"


@dataclass(frozen=True)
class ResumePoint:
    """The checkpoint that a run goes on from."""

    path: Path
    record: CheckpointRecord


def require_no_results(folder: Path, comm: MPI.Comm) -> None:
    if found := on_root(comm, lambda: result_paths(folder)):
        raise InputError(
            f"{folder} already holds results ({found[0].name}). Go on with --resume, replace them "
            "with --overwrite, or choose another folder with --output."
        )


def find_resume_point(
    folder: Path, comm: MPI.Comm, warn: Callable[[str], None]
) -> ResumePoint | None:
    """The newest checkpoint whose checksum and journals are valid. None if none was written."""
    faults: list[str] = []
    for path in on_root(comm, lambda: checkpoint_paths(folder)):
        if (fault := validation_error(path, comm)) is None:
            origin = ResumePoint(path, read_record(path, comm))
            if (fault := _lost_rows(origin, comm)) is None:
                for passed in faults:
                    warn(f"{passed}. Going on from {path.name} instead.")
                return origin
        faults.append(f"{path} is damaged: {fault}")
    if faults:
        raise InputError(
            f"no sound checkpoint to resume from. {'. '.join(faults)}. Nothing was changed: "
            f"restore a copy, or {START_AGAIN}."
        )
    if on_root(comm, lambda: _has_lost_its_checkpoints(folder)):
        raise InputError(
            f"{folder} holds results, but no checkpoint to resume from. Nothing was changed: "
            f"put the checkpoint back, or {START_AGAIN}."
        )
    return None


def fingerprints(case: Case, comm: MPI.Comm) -> dict[str, str]:
    """The size and checksum of each file that the case names: it may move, but not change."""
    paths = {key: Path(name) for key, name in _leaves(case.resolved()) if key.endswith(".file")}
    sizes = on_root(comm, lambda: {path: path.stat().st_size for path in paths.values()})
    sums = {path: checksum(path, size, comm) for path, size in sizes.items()}
    return {key: f"{sizes[path]}:{sums[path]}" for key, path in paths.items()}


def require_same_case(origin: ResumePoint, case: Case, files: dict[str, str]) -> None:
    """Refuse a case whose solution up to the checkpoint would have been another."""
    found = list(_differences(origin.record, case, files))
    if found:
        more = f"; and {len(found) - 4} more" if len(found) > 4 else ""
        raise InputError(
            f"this case cannot resume {origin.path}: {'; '.join(found[:4])}{more}. Only time.end, "
            f"[solver] and [output] may change. Undo the rest, or {START_AGAIN}."
        )


def finished_summary(origin: ResumePoint, case: Case, comm: MPI.Comm) -> dict[str, Any] | None:
    """The folder's summary, if the case has run to its end and every output is in order."""

    def look() -> dict[str, Any] | None:
        folder, record = origin.path.parent, origin.record
        summary = _summary_or_nothing(folder)
        is_done = summary.get("status") == "finished" and summary["time"] == record.time
        tables = (is_published(folder / name, mark) for name, mark in record.tally.tables.items())
        return summary if is_done and record.time >= case.time.end and all(tables) else None

    return on_root(comm, look)


def changed_keys(
    stored: Case,
    stored_files: Mapping[str, str],
    case: Case,
    files: Mapping[str, str],
    may_change: Sequence[str],
) -> Iterator[str]:
    """What differs between two cases, and between their files' fingerprints."""
    old, new = _settings(stored, may_change), _settings(case, may_change)
    for key in {**old, **new}:
        if key in stored_files and key in files:
            if stored_files[key] != files[key]:
                yield f"{key}: the content of {new[key]} is not what it was"
        elif key.endswith(".origin") and key not in new and not any(old[key]):
            continue  # a grid's default origin, which stored cases may spell out
        elif _unspaced(old.get(key)) != _unspaced(new.get(key)):
            yield f"{key} was {_shown(old.get(key))} and is now {_shown(new.get(key))}"


def _lost_rows(origin: ResumePoint, comm: MPI.Comm) -> str | None:
    folder, marks = origin.path.parent, origin.record.tally.tables.items()
    lost = on_root(comm, lambda: [name for name, at in marks if not can_resume(folder / name, at)])
    if not lost:
        return None
    return f"the rows before it are in neither {lost[0]} nor {journal_of(Path(lost[0]))}"


def _has_lost_its_checkpoints(folder: Path) -> bool:
    """A run's first act is to write a summary, which then names each checkpoint as it comes."""
    return bool(result_paths(folder)) and _summary_or_nothing(folder).get("checkpoint", True)


def _summary_or_nothing(folder: Path) -> dict[str, Any]:
    try:
        return read_summary(folder)
    except InputError:
        return {}


def _differences(record: CheckpointRecord, case: Case, files: dict[str, str]) -> Iterator[str]:
    # Parsed again, so that a key which has been added since takes its default.
    stored = parse_case(record.case)
    yield from changed_keys(stored, record.files, case, files, MAY_CHANGE)
    if case.time.end < record.time:
        yield f"time.end is {case.time.end:g}, but the run is already at t = {record.time:g}"
    elif len({(one.time.nodes or ())[: record.steps + 1] for one in (stored, case)}) > 1:
        yield f"time.nodes differ up to t = {record.time:g}, where the run is"


def _settings(case: Case, may_change: Sequence[str]) -> dict[str, Any]:
    has_receivers = case.receivers.positions or case.receivers.file or case.receivers.lines
    free = tuple(f"{key}." for key in (*may_change, *(() if has_receivers else ("receivers",))))
    return {key: value for key, value in _leaves(case.resolved()) if not f"{key}.".startswith(free)}


def _leaves(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Each value under its dotted key. Tables in a list are numbered from 0, as in `--set`."""
    if isinstance(value, list) and (not value or _holds_tables(value)):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _leaves(item, f"{key}.{name}" if key else name)
    else:
        yield key, value


def _holds_tables(value: Any) -> bool:
    return isinstance(value, dict) or (isinstance(value, list) and any(map(_holds_tables, value)))


def _unspaced(value: Any) -> Any:
    if isinstance(value, list):
        return [_unspaced(item) for item in value]
    return "".join(value.split()) if isinstance(value, str) else value


def _shown(value: Any) -> str:
    text = "not set" if value is None else repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
