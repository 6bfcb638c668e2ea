"""Plain HDF5."""

from __future__ import annotations

from wavegc.arrays import Values
from wavegc.errors import InputError
from wavegc.readers.grids.samples import GridFile, Samples
from wavegc.readers.regular_grid import Window


def read_hdf5(grid: GridFile) -> Samples:
    import h5py

    with h5py.File(grid.path, "r", locking=False) as file:
        names: list[str] = []
        file.visit(names.append)
        arrays = [name for name in names if isinstance(file[name], h5py.Dataset)]
        fitting = [name for name in arrays if file[name].ndim == grid.dim] or arrays
        chosen = fitting if grid.dataset is None else [grid.dataset.strip("/")]
        if len(chosen) != 1 or chosen[0] not in arrays:
            raise InputError(
                f'{grid.path}: choose one of its arrays with dataset = "NAME"; '
                f"it has {', '.join(arrays[:20]) or 'none'}"
            )
        grid.require_real(file[chosen[0]].dtype)
        shape = file[chosen[0]].shape

    def read(window: Window) -> Values:
        with h5py.File(grid.path, "r", locking=False) as file:
            return file[chosen[0]][window]

    return Samples(shape, read)
