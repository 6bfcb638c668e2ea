"""What makes two cases the same one, wherever their files lie."""

from __future__ import annotations

import hashlib
import json
from pathlib import Path
from typing import Any

from wavegc.case.checks import entries
from wavegc.case.schema import Case
from wavegc.case.stations import receivers
from wavegc.case.wavelets import read_samples
from wavegc.errors import InputError


def fingerprints(case: Case) -> dict[str, str]:
    """A digest of the content of each file that the case names, by its dotted key.

    Stations and wavelets count by their values, so saving them in another way changes nothing.
    """
    return {key: _digest(case, key, path) for key, path in entries(case) if isinstance(path, Path)}


def _digest(case: Case, key: str, path: Path) -> str:
    values: Any = None
    if key == "receivers.file":
        stations = receivers(case)
        values = [stations.names, stations.positions.tolist()]
    elif key.endswith(".wavelet.file"):
        values = [column.tolist() for column in read_samples(path)]
    if values is not None:
        return hashlib.sha256(json.dumps(values).encode()).hexdigest()
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{key}: {path} cannot be read ({error.strerror})") from None
