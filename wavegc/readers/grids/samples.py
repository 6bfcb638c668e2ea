"""What every reader of a grid file is given, and what it returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from wavegc.arrays import Values
from wavegc.errors import InputError
from wavegc.readers.regular_grid import Window


@dataclass(frozen=True)
class GridFile:
    """A file, the number of axes that its grid must have, and what the case says of it."""

    path: Path
    dim: int
    shape: tuple[int, ...] | None = None
    dataset: str | None = None
    dtype: str | None = None
    byte_order: str | None = None
    offset: int | None = None

    def mistake(self, problem: str) -> InputError:
        """An error that names the file."""
        return InputError(f"{self.path}: {problem}")

    def require_real(self, dtype: Any) -> None:
        if dtype.kind not in "fiu":
            raise self.mistake(f"it holds {dtype} values; save real numbers")


@dataclass(frozen=True)
class Samples:
    """An array that is read window by window."""

    shape: tuple[int, ...]
    read: Callable[[Window], Values]

    @classmethod
    def of(cls, array: Values) -> Self:
        """From an array in memory, or a memory map."""
        return cls(array.shape, array.__getitem__)
