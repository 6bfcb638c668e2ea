"""An 8 Hz shot over the Marmousi model, with a free surface and 300 receivers, for 3 s.

The model goes on beyond its other edges as it ends. The reference comes from a grid of 3.75 m.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from benchmarks.harness.folders import data_file
from benchmarks.problems.wavelet import Array, RickerPulse, relative_error

MODEL, REFERENCE = "velocity/marmousi-vp.bin", "seismograms/marmousi.npy"
SHAPE, SPACING = (1601, 401), 7.5
LENGTH, DEPTH, DENSITY = 12000.0, 3000.0, 1000.0
WAVELET = RickerPulse(8.0, 0.1875)
SOURCE_X, RECEIVER_X, BURIAL = 6000.0, 1500.0 + 30 * np.arange(300), 30.0
TIMES = 0.004 * np.arange(751)
NEAREST = 300  # Receivers nearer to the source do not count.


def misfit(traces: Array) -> float:
    far = np.abs(RECEIVER_X - SOURCE_X) >= NEAREST
    return relative_error(traces[:, far], np.load(data_file(REFERENCE))[:, far].astype(float))


def observed() -> Array:
    """Data for a gradient: the reference, three samples late."""
    return np.roll(np.load(data_file(REFERENCE)).astype(float), 3, axis=0)


def speeds() -> Array:
    """The model's samples in m/s, [x, depth]."""
    return 1000.0 * np.fromfile(data_file(MODEL), "<f4").reshape(SHAPE)


def case(**tables: Any) -> dict[str, Any]:
    """The shot as a case of ours. `tables` add to the case's own."""
    grid = {"file": str(data_file(MODEL)), "shape": SHAPE, "spacing": [SPACING, -SPACING]}
    line = {"from": [RECEIVER_X[0], -BURIAL], "to": [RECEIVER_X[-1], -BURIAL], "count": 300}
    shot = {
        "equation": "acoustic",
        "mesh": {"box": [[0, -DEPTH], [LENGTH, 0]]},
        "time": {"end": TIMES[-1]},
        "material": {"density": DENSITY, "speed": {**grid, "scale": 1000}},
        "boundary": {"default": {"type": "pml", "outside": True}, "ymax": "dirichlet"},
        "source": [{"position": [SOURCE_X, -BURIAL], **WAVELET.keys()}],
        "receivers": {"line": line, "interval": TIMES[1]},
    }
    return shot | {key: shot[key] | more if key in shot else more for key, more in tables.items()}


def galerkin_case(end: float = TIMES[-1]) -> dict[str, Any]:
    """The shot with cGP-C1(5) on 361,501 unknowns, in keys that every release reads."""
    return case(
        mesh={"cells": [200, 50]},
        space={"degree": 6, "mass": "lumped"},
        time={"scheme": "cGP-C1(5)", "step": 0.02, "end": end},
        boundary={"default": {"type": "pml", "width": 300}},
        solver={"rtol": 1e-6},
    )
