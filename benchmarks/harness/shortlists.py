"""The settings that the searches found best, kept since a search takes many minutes.

A shortlist holds settings only, never a time or an error. Delete its file to search again.
"""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path

from benchmarks.harness.folders import ROOT
from benchmarks.harness.search import Settings

FORMAT_VERSION = 1


def shortlist_path(name: str) -> Path:
    return ROOT / "benchmarks" / "shortlists" / f"{name}.json"


def remembered(name: str, key: str, search: Callable[[], list[Settings]]) -> list[Settings]:
    """An entry of a file, which is searched for and stored if it is missing."""
    path = shortlist_path(name)
    stored = json.loads(path.read_text()) if path.exists() else {"format_version": FORMAT_VERSION}
    if stored["format_version"] > FORMAT_VERSION:
        raise SystemExit(f"{path} comes from a newer wavegc: delete it to search again.")
    if key not in stored:
        print(f"  searching the settings of {name}, {key}", flush=True)
        stored[key] = search()
        path.parent.mkdir(exist_ok=True)
        one_a_line = json.dumps(stored).replace("[{", "[\n {").replace("}, {", "},\n {")
        path.write_text(one_a_line.replace("}], ", "}],\n") + "\n")
    return stored[key]
