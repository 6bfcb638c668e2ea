"""Lamb's problem on a slope in Deepwave: a staircase of cells under a vacuum."""

from __future__ import annotations

import warnings
from typing import Any

import deepwave
import numpy as np
import torch
from scipy.interpolate import CubicSpline

from benchmarks.harness.clock import Stopwatch
from benchmarks.problems import slope
from benchmarks.problems.wavelet import Array

warnings.filterwarnings("ignore", category=deepwave.ZeroWidthFaceWarning)  # It lies in the vacuum.

LAYER = 12  # cells
STAGGER = {"x": np.array([0.5, 0]), "y": np.array([0, 0.5])}  # of each velocity, in cells


def record(order: int, points: int, surface: str, lift: float) -> dict[str, Any]:
    """With so many points a wavelength. The staircase is raised by `lift` cells.

    The step is so short that its error does not count beside the staircase's.
    """
    h, (left, floor), right = 1 / points, slope.BOX[0], slope.BOX[1, 0]
    x = np.arange(left, right, h)
    y = np.arange(floor, np.tan(slope.ANGLE) * right + order * h, h)
    solid = torch.tensor(y[:, None] < np.tan(slope.ANGLE) * x + lift * h, dtype=torch.float32)
    courant = 0.99 * deepwave.discretisation.critical_courant_number(order, propagator="elastic")
    tau = 0.999 * courant * h / slope.VP / 2**0.5
    t = tau * np.arange(int(slope.TIMES[-1] / tau) + 3)
    # Deepwave records velocities. Those of the wavelet's integral are the displacements.
    lag = t - slope.WAVELET.delay
    push = lag * np.exp(-((np.pi * slope.WAVELET.frequency * lag) ** 2)) / h**2

    sources, receivers, weights = {}, {}, {}
    for (name, stagger), force in zip(STAGGER.items(), -slope.axes(slope.ANGLE)[1], strict=True):
        nodes, shares = _corners((slope.places() - slope.BOX[0]) / h - stagger)
        amplitudes = torch.tensor(force * np.outer(shares[0], push)[None], dtype=torch.float32)
        sources[name] = amplitudes, torch.tensor(nodes[:1])
        receivers[name], weights[name] = torch.tensor(nodes[1:].reshape(1, -1, 2)), shares[1:]

    watch = Stopwatch()
    with torch.no_grad():
        output = deepwave.elastic(
            (slope.VP**2 - 2 * slope.VS**2) * solid,
            slope.VS**2 * solid,
            solid,
            h,
            tau,
            sources=sources,
            receivers=receivers,
            accuracy=order,
            pml_width=[LAYER, 0, LAYER, LAYER],
            pml_freq=slope.WAVELET.frequency,
            surface_method=surface,
            courant_number=courant,
            check_output_finite=False,
        )
    watch.lap("stepping")
    recorded = [
        np.einsum(
            "rc,rct->tr", w, getattr(output, f"receiver_amplitudes_{name}").reshape(*w.shape, -1)
        )
        for name, w in weights.items()
    ]
    traces = CubicSpline(t - tau / 2, np.stack(recorded, axis=-1))(slope.TIMES)
    unknowns = 2 * (len(x) + 2 * LAYER) * (len(y) + LAYER)
    size = {"unknowns": unknowns, "steps": len(t) * output.info.step_ratio}
    return {**watch.laps, **size, "misfit": slope.misfit(traces)}


def _corners(places: Array) -> tuple[np.ndarray, Array]:
    """The four nodes [place, corner, (row, column)] around places (x, y), and their weights."""
    corners = np.floor(places).astype(int)[:, None] + np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    return corners[..., ::-1].copy(), (1 - np.abs(corners - places[:, None])).prod(axis=2)
