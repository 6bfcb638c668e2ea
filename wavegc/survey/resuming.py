"""The summary of work over many shots, and the check of a resumed case against it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mpi4py import MPI

from wavegc.accuracy.choose import CompletedCase, complete
from wavegc.case.load import parse_case
from wavegc.case.schema import Case
from wavegc.collective import on_root
from wavegc.errors import InputError
from wavegc.output.folder import result_paths
from wavegc.output.summary import read_summary, versions
from wavegc.run.resuming import START_AGAIN, changed_keys


def earlier_summary(folder: Path, command: str, comm: MPI.Comm) -> dict[str, Any] | None:
    """What `command` has left in the folder, or None if that is empty. Collective."""
    if not on_root(comm, lambda: result_paths(folder)):
        return None
    summary = on_root(comm, lambda: read_summary(folder))
    if summary.get("command") != command:
        raise InputError(
            f"{folder} holds other results than `wavegc {command}` leaves for this case. "
            f"Nothing was changed: {START_AGAIN}."
        )
    return summary


def completed_as_before(
    case: Case,
    files: Mapping[str, str],
    earlier: Mapping[str, Any] | None,
    may_change: Sequence[str],
    comm: MPI.Comm,
) -> CompletedCase:
    """The case with the earlier choices, if it is the earlier case. Collective."""
    if earlier is None:
        return complete(case, comm)
    stored = parse_case(earlier["case"])
    completed = complete(case, comm, stored)
    if found := list(changed_keys(stored, earlier["files"], completed.case, files, may_change)):
        more = f"; and {len(found) - 4} more" if len(found) > 4 else ""
        raise InputError(
            f"this case cannot go on from the earlier shots: {'; '.join(found[:4])}{more}. "
            f"Only {', '.join(may_change)} may change. Undo the rest, or {START_AGAIN}."
        )
    return completed


def survey_facts(
    command: str, case: Case, shots: int, files: Mapping[str, str], comm: MPI.Comm
) -> dict[str, Any]:
    """The part of a summary that does not change as shots finish."""
    facts = {"command": command, "shots": shots, "ranks": comm.size, "case": case.resolved()}
    return facts | {"files": dict(files), "versions": versions()}
