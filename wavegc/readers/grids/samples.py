"""What every reader of a grid file is given, and what it returns."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, wraps
from pathlib import Path
from typing import Any, Self

import numpy as np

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
    order: str | None = None

    def mistake(self, problem: str) -> InputError:
        """An error that names the file."""
        return InputError(f"{self.path}: {problem}")

    def require_real(self, dtype: np.dtype[Any]) -> None:
        if dtype.kind not in "fiu":
            raise self.mistake(f"it holds {dtype} values; save real numbers")

    def choose(self, names: Sequence[str], likely: Sequence[str], kind: str = "arrays") -> str:
        """The name that `dataset` means, or without that key the only likely one."""
        found = likely
        if self.dataset is not None:
            wanted = self.dataset.strip("/ ")
            found = (
                [name for name in names if name == wanted]
                or [name for name in names if name.lower() == wanted.lower()]
                or [name for name in names if name.lower().endswith(f"/{wanted.lower()}")]
            )
        if len(found) != 1:
            listed = ", ".join((likely if len(likely) > 1 else names)[:20]) or "none"
            raise self.mistake(f'choose one of its {kind} with dataset = "NAME"; it has {listed}')
        return found[0]

    def fitting(self, shapes: Mapping[str, tuple[int, ...]]) -> list[str]:
        """The arrays that have `dim` axes, preferably not counting those of length 1."""
        return (
            [name for name, shape in shapes.items() if sum(n > 1 for n in shape) == self.dim]
            or [name for name, shape in shapes.items() if len(shape) == self.dim]
            or list(shapes)
        )


@dataclass(frozen=True)
class FileAxis:
    """Where a file puts the samples along an axis. Depths are already turned into heights."""

    name: str
    first: float
    step: float
    unit: str = ""
    rounding: float = 0.0  # how far the stored coordinates may be from the true ones
    has_cells: bool = False  # each sample stands for the cell around it (pixel registration)


@dataclass(frozen=True)
class Samples:
    """An array that is read window by window, with NaN where a value is missing."""

    shape: tuple[int, ...]
    read: Callable[[Window], Values]
    axes: tuple[FileAxis | None, ...] = ()  # empty if the format has no coordinates
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, array: Values) -> Self:
        """From an array in memory, or a memory map."""
        return cls(array.shape, array.__getitem__)

    def transposed(self, order: Sequence[int]) -> Self:
        """With the axes in another order. Those that it leaves out must have length 1."""
        dropped = [axis for axis in range(len(self.shape)) if axis not in order]

        def read(window: Window) -> Values:
            slices = dict(zip(order, window, strict=True))
            stored = self.read(tuple(slices.get(i, slice(0, 1)) for i in range(len(self.shape))))
            return np.transpose(stored, [*dropped, *order])[(0,) * len(dropped)]

        return replace(self, shape=tuple(self.shape[axis] for axis in order), read=read)

    def essential_axes(self, dim: int) -> list[int]:
        """All axes but the first few of length 1, as far as there are more than `dim`."""
        single = [axis for axis, count in enumerate(self.shape) if count == 1]
        dropped = single[: max(0, len(self.shape) - dim)]
        return [axis for axis in range(len(self.shape)) if axis not in dropped]


def parsed_once(reader: Callable[[GridFile], Samples]) -> Callable[[GridFile], Samples]:
    """For formats that are read whole: keep the last few results while their files are the same."""

    @lru_cache(maxsize=4)
    def cached(grid: GridFile, digest: bytes) -> Samples:
        return reader(grid)

    @wraps(reader)
    def read(grid: GridFile) -> Samples:
        with grid.path.open("rb") as file:
            return cached(grid, hashlib.file_digest(file, "sha1").digest())

    return read
