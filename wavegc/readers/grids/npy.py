"""NumPy's .npy files."""

from __future__ import annotations

import numpy as np

from wavegc.readers.grids.samples import GridFile, Samples


def read_npy(grid: GridFile) -> Samples:
    array = np.lib.format.open_memmap(grid.path, mode="r")
    grid.require_real(array.dtype)
    return Samples.of(array)
