"""Snapshots of u and v at multiples of `output.snapshot_interval`, for ParaView.

No file is ever changed in place: a kill or a reader finds each one whole or absent.
"""

from __future__ import annotations

import time
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from wavegc.collective import on_root
from wavegc.mesh.faces import inner_box
from wavegc.output.fields import store
from wavegc.output.fields.store import StoredFrame
from wavegc.output.fields.vtkhdf import INDEX, write_index
from wavegc.output.traces import samples_due

if TYPE_CHECKING:
    from wavegc.model.discretise import Model
    from wavegc.output.fields.resampler import Resampler
    from wavegc.solvers.core.slab import TimeSlab

FILES = (INDEX, store.SNAPSHOTS, store.GRIDS)

# Listing the snapshots takes longer as they grow in number: wait this many times as long.
_REST = 20


class Snapshots:
    """The writer. It goes on after the first `written` snapshots in `folder` and drops the rest.

    All methods are collective. Whatever `written` counts is safely on the disk.
    """

    def __init__(self, folder: Path, model: Model, written: int = 0) -> None:
        self.written = written
        self._folder, self._model, self._comm = folder, model, model.mesh.comm
        self._frames: list[StoredFrame] = []  # on rank 0 only
        self._listed, self._next_listing = 0, 0.0
        on_root(self._comm, self._rewind)

    def add(self, slab: TimeSlab) -> None:
        """Write the snapshots whose times lie in the slab."""
        if interval := self._model.case.output.snapshot_interval:
            for number in samples_due(slab, interval):
                self._write(slab, number * interval)

    def close(self) -> None:
        """Make sure that ParaView's file lists every snapshot."""
        on_root(self._comm, self._list)

    @cached_property
    def _resampler(self) -> Resampler:
        from wavegc.output.fields.resampler import Resampler  # Readers of FILES need no Firedrake.

        return Resampler(self._model.space, inner_box(self._model.case))

    @cached_property
    def _grid_name(self) -> str:
        grid = self._resampler.grid(self._model.material)
        return store.write_grid(self._folder, grid, self._comm)

    def _write(self, slab: TimeSlab, t: float) -> None:
        frame = StoredFrame(store.snapshot_path(self._folder, self.written), t, self._grid_name)
        fields = {
            name: self._resampler.values(self._model.function(at(min(t, slab.end)), name))
            for name, at in (("u", slab.u), ("v", slab.v))
        }
        store.write_frame(frame, fields, self._comm)
        self.written += 1
        on_root(self._comm, lambda: self._register(frame))

    def _register(self, frame: StoredFrame) -> None:
        self._frames.append(frame)
        if time.monotonic() >= self._next_listing:
            self._list()

    def _list(self) -> None:
        if self._listed != len(self._frames):
            start = time.monotonic()
            write_index(self._folder, self._frames)
            self._listed = len(self._frames)
            self._next_listing = start + _REST * (time.monotonic() - start)

    def _rewind(self) -> None:
        """Drop what came after the checkpoint, the index first, so that it names no lost file."""
        (self._folder / INDEX).unlink(missing_ok=True)
        for path in self._folder.glob(store.SNAPSHOTS):
            if path >= store.snapshot_path(self._folder, self.written):
                path.unlink()
        self._frames = store.stored_frames(self._folder)
        for path in set(self._folder.glob(store.GRIDS)) - {f.grid_path for f in self._frames}:
            path.unlink()
        self._list()
