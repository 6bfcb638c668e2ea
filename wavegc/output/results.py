"""A run's folder as exports and pictures see it, whether the run has ended or still goes on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from wavegc.errors import InputError
from wavegc.output.fields.frame import Frame
from wavegc.output.fields.lattice import Floats
from wavegc.output.fields.store import stored_frames
from wavegc.output.folder import checkpoint_paths, result_paths, shot_folders
from wavegc.output.summary import SUMMARY, read_summary
from wavegc.output.traces import Traces, read_traces


@dataclass(frozen=True)
class Results:
    """The folder and its summary. `notes` collects what the user should hear about the outcome."""

    folder: Path
    summary: dict[str, Any]
    notes: list[str] = field(default_factory=list)

    @classmethod
    def open(cls, folder: Path) -> Results:
        """Traces or snapshots that were copied without their summary are still results."""
        if not folder.is_dir() or not (result_paths(folder) or shot_folders(folder)):
            kind = "is a file" if folder.is_file() else "does not exist"
            raise InputError(
                f"{folder} {'holds no results' if folder.is_dir() else kind}. "
                "Give the folder that `wavegc run` wrote, its --output."
            )
        results = cls(folder, read_summary(folder) if (folder / SUMMARY).exists() else {})
        if (status := results.summary.get("status", "finished")) != "finished":
            results.notes.append(f'The run is "{status}": these are its results so far.')
        return results

    def shots(self) -> dict[int, Results]:
        """Those of a survey that have begun, by their numbers from 0. Of other results, none."""
        if result_paths(self.folder) and self.summary.get("command") != "run":
            return {}
        return {i: Results.open(path) for i, path in shot_folders(self.folder).items()}

    @property
    def sources(self) -> Floats:
        """The positions of the point sources, [sources, dim]."""
        if "source_positions" in self.summary:
            return np.array(self.summary["source_positions"], float)
        sources = self.summary.get("case", {}).get("source", ())
        return np.array([source["position"] for source in sources if "position" in source], float)

    @property
    def first_quantity(self) -> str:
        """What exports and pictures take by default: u, unless the receivers leave it out."""
        return str(self.summary.get("case", {}).get("receivers", {}).get("record", "u")[0])

    @property
    def equation(self) -> str | None:
        return self.summary.get("case", {}).get("equation")

    @property
    def inputs(self) -> list[Path]:
        """The files that the case reads."""
        return list(_files(self.summary.get("case", {})))

    def traces(self) -> Traces:
        """The receivers' traces, with one sample at least."""
        traces = read_traces(self.folder)
        if not len(traces.time):
            raise InputError(f"{self.folder} holds no samples yet. Wait for the first steps.")
        return traces

    def frames(self) -> Sequence[Frame]:
        """The snapshots; without any, the field in the newest checkpoint; or else nothing."""
        frames = stored_frames(self.folder)
        if frames or not checkpoint_paths(self.folder):
            return frames
        from wavegc.output.fields.checkpoint_frame import (
            CheckpointFrame,  # Only this needs Firedrake.
        )

        last = CheckpointFrame(self.folder)
        self.notes.append(
            f"The field is the last checkpoint's, at t = {last.time:g}. "
            "For other times, run with output.snapshot_interval."
        )
        self.notes.extend(last.notes)
        return [last]


def _files(table: Any) -> Iterator[Path]:
    if isinstance(table, dict) and isinstance(table.get("file"), str):
        yield Path(table["file"])
    if isinstance(table, dict | list):
        for item in table.values() if isinstance(table, dict) else table:
            yield from _files(item)
