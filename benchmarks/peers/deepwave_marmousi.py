"""The Marmousi shot in Deepwave: single precision, its free surface and its matched layers."""

from __future__ import annotations

from typing import Any

import deepwave
import numpy as np
import torch

from benchmarks.harness.clock import Stopwatch
from benchmarks.peers.marmousi_grid import RegularModel
from benchmarks.peers.time_transform import WarpedTime
from benchmarks.problems import marmousi


def record(order: int, dx: float, dz: float, layer: int) -> dict[str, Any]:
    """The shot, with matched layers of so many cells."""
    model = RegularModel(dx, dz)
    # Deepwave bounds the step by the highest speed, so the average may not overshoot the model's.
    # Its free surface lies one spacing above the first row.
    speeds = model.speeds()[1:].clip(max=marmousi.speeds().max())
    courant = 0.999 * deepwave.discretisation.critical_courant_number(order, propagator="scalar")
    tau = 0.999 * courant / float(speeds.max() * np.hypot(1 / dx, 1 / dz))
    time = WarpedTime(marmousi.WAVELET, marmousi.TIMES, tau)
    burial, receivers = model.burial_weights()[1:], model.receiver_weights()
    rows, columns = np.flatnonzero(abs(burial) > 1e-6), np.unique(receivers.indices)
    burial, receivers = burial[rows].astype(np.float32), receivers[:, columns]
    pushes = -marmousi.DENSITY / (dx * dz) * np.outer(burial, time.source())
    arguments = {
        "v": torch.tensor(speeds, dtype=torch.float32).contiguous(),
        "grid_spacing": [dz, dx],
        "dt": time.tau,
        "source_amplitudes": torch.tensor(pushes[None], dtype=torch.float32),
        "source_locations": torch.tensor([[(i, model.source_column) for i in rows]]),
        "receiver_locations": torch.tensor([[(i, j) for i in rows for j in columns]]),
        "accuracy": order,
        "pml_width": [0, layer, layer, layer],
        "boundary": ["free", "pml", "pml", "pml"],
        "pml_freq": marmousi.WAVELET.frequency,
        "courant_number": courant,
        "check_output_finite": False,
    }

    watch = Stopwatch()
    with torch.no_grad():
        output = deepwave.scalar(**arguments)
    line = np.tensordot(burial, output.receiver_amplitudes.numpy().reshape(len(rows), -1), 1)
    traces = time.traces((receivers @ line.reshape(len(columns), -1)).T)
    watch.lap("stepping")
    unknowns = (len(model.z) + layer) * (len(model.x) + 2 * layer)
    size = {"unknowns": unknowns, "steps": time.steps * output.info.step_ratio}
    return {**watch.laps, **size, "misfit": marmousi.misfit(traces)}
