"""Where an export or a picture goes: a file or a folder, and never over a run's own files."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from wavegc.errors import InputError
from wavegc.output.files import NO_ROOM, replacing
from wavegc.output.folder import DATA, LOCK
from wavegc.output.results import Results
from wavegc.output.summary import SUMMARY

_CURE = "Choose another --output."


def is_folder(output: str) -> bool:
    """What is there decides. A new name is a folder if it ends in a slash or has no extension."""
    if output.endswith(os.sep) or os.path.isdir(output):  # noqa: PTH112 (this one never raises)
        return True
    return not os.path.exists(output) and not Path(output).suffix[1:2].isalpha()  # noqa: PTH110


def file_at(output: str, default_name: str) -> Path:
    """`output` if that is a file, and else the file `default_name` inside it."""
    return Path(output) / default_name if is_folder(output) else Path(output)


@contextmanager
def creating(path: Path, results: Results) -> Iterator[Path]:
    """Give a name to write to, which becomes `path` once it is whole. Folders are made."""
    real = Path(os.path.realpath(path))
    if any(real.match(pattern) for pattern in (SUMMARY, *DATA, LOCK)):
        raise InputError(f"{path} is the name of one of a run's own files. {_CURE}")
    try:
        if real.exists() and not real.is_file():
            raise InputError(f"{path} exists and is not a plain file. {_CURE}")
        inputs = {file.resolve() for file in results.inputs}
        if real.exists() and (real in inputs or real.suffix.lower() == ".toml"):
            raise InputError(f"{path} is an input of a case, and would be lost. {_CURE}")
        if in_the_way := [parent for parent in real.parents if parent.is_file()]:
            raise InputError(f"{path} cannot be written: {in_the_way[0]} is a file. {_CURE}")
        real.parent.mkdir(parents=True, exist_ok=True)
        with replacing(real) as partial:
            partial.touch()
            yield partial
    except OSError as error:
        if error.errno is None or error.errno in NO_ROOM:
            raise
        raise InputError(f"{path} cannot be written: {os.strerror(error.errno)}. {_CURE}") from None
