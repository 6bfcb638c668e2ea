"""Lamb's problem on a slope of 20°. Lengths are in shear wavelengths, and times in periods.

The force and the receivers lie a little below the ground, where a grid can hold them too.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from benchmarks.harness.folders import result_path
from benchmarks.problems.wavelet import Array, RickerPulse, relative_error

ANGLE = np.radians(20)
VP, VS = 3**0.5, 1.0
BOX = np.array([[-3, -2.2], [3.4, 0]])
DEPTH, OFFSETS = 0.1, np.array([-2, 1.5, 2.5])  # across the ground, and along it
WAVELET = RickerPulse(1.0, 1.2)
TIMES = 0.05 * np.arange(93)
REFERENCE = "slope-reference.npy"


def axes(angle: float) -> Array:
    """The directions along the ground and out of it, as rows."""
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def places(angle: float = ANGLE) -> Array:
    """The source, then the receivers."""
    return np.array([(offset, -DEPTH) for offset in (0, *OFFSETS)]) @ axes(angle)


def misfit(traces: Array) -> float:
    """Of displacements [time, receiver, axis], from those on flat ground, turned."""
    return relative_error(traces, np.load(result_path(REFERENCE)) @ axes(ANGLE))


def case(degree: int, cells: int, layer: int = 1, angle: float = ANGLE) -> dict[str, Any]:
    """With so many cells along x, and in each matched layer."""
    source, *receivers = places(angle).tolist()
    size = np.ptp(BOX[:, 0]) / cells
    rows = round((np.tan(angle) * BOX[1, 0] / 2 - BOX[0, 1]) / size)
    return {
        "equation": "elastic",
        "mesh": {"box": BOX.tolist(), "cells": [cells, rows], "top": f"{np.tan(angle)} * x"},
        "space": {"degree": degree},
        "time": {"scheme": "leapfrog", "end": TIMES[-1]},
        "material": {"vp": VP, "vs": VS},
        "boundary": {
            "default": {"type": "pml", "outside": True, "width": layer * size, "reflection": 1e-3},
            "ymax": "neumann",
        },
        "source": [{"position": source, "direction": (-axes(angle)[1]).tolist(), **WAVELET.keys()}],
        "receivers": {"positions": receivers, "interval": TIMES[1]},
        "solver": {"rtol": 1e-4},
    }
