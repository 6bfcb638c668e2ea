"""The Marmousi shot in Deepwave: single precision, its free surface and its matched layers."""

from __future__ import annotations

import resource
import warnings
from dataclasses import replace
from typing import Any

import deepwave
import numpy as np
import torch

from benchmarks.harness.clock import Stopwatch
from benchmarks.peers.marmousi_grid import GriddedModel
from benchmarks.peers.time_transform import WarpedTime
from benchmarks.problems import marmousi
from benchmarks.problems.wavelet import Array

PARTS = 6  # More would lose in Python what they save in steps.
REPEATS = 4

warnings.filterwarnings("ignore", "This auxiliary_state records no propagator")


def record(order: int, dx: float, dz: float, layer: int) -> dict[str, Any]:
    """The shot, with matched layers of so many cells around a box that grows with the wave."""
    return _shot(order, dx, dz, layer, None)


def gradient(order: int, dx: float, dz: float, layer: int) -> dict[str, Any]:
    """The shot and its gradient. The forward field is sampled as coarsely as its band allows."""
    runs = [_shot(order, dx, dz, layer, marmousi.observed()) for _ in range(REPEATS)]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return runs[0] | {"gradient": min(run["stepping"] for run in runs), "peak_memory_mb": peak}


def _shot(order: int, dx: float, dz: float, layer: int, observed: Array | None) -> dict[str, Any]:
    model = GriddedModel(dx, dz)
    # Deepwave bounds the step by the highest speed, so the average may not overshoot the model's.
    # Its free surface lies one spacing above the first row.
    fastest = float(marmousi.speeds().max())
    speeds = torch.tensor(model.speeds[1:].clip(max=fastest), dtype=torch.float32)
    courant = 0.999 * deepwave.discretisation.critical_courant_number(order, propagator="scalar")
    time = WarpedTime(
        marmousi.WAVELET, marmousi.TIMES, 0.999 * courant / fastest / np.hypot(1 / dx, 1 / dz)
    )
    sampling = 1 if observed is None else int(np.pi / (marmousi.WAVELET.highest * time.tau))
    if observed is not None:  # Each part must hold whole sampling intervals.
        time = replace(time, extra=time.extra + -time.steps % (PARTS * sampling))
    speeds.requires_grad_(observed is not None)
    burial, receivers = model.burial_weights()[1:].astype(np.float32), model.receiver_weights()
    rows = np.flatnonzero(abs(burial) > 1e-6)
    pushes = -marmousi.DENSITY / (dx * dz) * np.outer(burial[rows], time.source())
    pushes = torch.tensor(pushes[None], dtype=torch.float32)
    settings = {
        "accuracy": order,
        "pml_width": [0, layer, layer, layer],
        "boundary": ["free", "pml", "pml", "pml"],
        "pml_freq": marmousi.WAVELET.frequency,
        "max_vel": fastest,
        "courant_number": courant,
        "check_output_finite": False,
        "model_gradient_sampling_interval": sampling,
    }
    shape = 1, speeds.shape[0] + layer, speeds.shape[1] + 2 * layer
    names = "wavefield_0", "wavefield_m1", "psiy_m1", "psix_m1", "zetay_m1", "zetax_m1"
    state = {name: torch.zeros(shape) for name in names}
    line, outputs = np.zeros((len(model.x), time.steps), np.float32), []

    def field() -> Array:
        return state["wavefield_0"].detach().numpy()[0, :, layer:]

    watch = Stopwatch()
    for part, (down, along) in model.growing_box(time.tau, PARTS).walk(time.steps, field):
        v = speeds[: down.stop, along]
        box = np.s_[:, : len(v) + layer, along.start : along.stop + 2 * layer]
        columns = np.intersect1d(receivers.indices, range(along.start, along.stop))
        places = np.stack(np.meshgrid(rows, columns - along.start, indexing="ij"), axis=-1)
        sources = [(i, model.source_column - along.start) for i in rows]
        watch.lap("boxes")
        with torch.set_grad_enabled(observed is not None):
            output = deepwave.scalar(
                v,
                [dz, dx],
                time.tau,
                source_amplitudes=pushes[..., part.start : part.stop],
                source_locations=torch.tensor([sources]),
                receiver_locations=torch.tensor(places.reshape(1, -1, 2)),
                initial_state=_within(state, box),
                origin=[0, 0],
                **settings,
            )
        recorded = output.receiver_amplitudes.detach().numpy().reshape(len(rows), len(columns), -1)
        line[columns, part.start : part.stop] = np.tensordot(burial[rows], recorded, 1)
        outputs.append((output.receiver_amplitudes, columns, part))
        watch.lap("stepping")
        reached = {**output.final_state, **output.auxiliary_state}
        state = {name: values.clone() for name, values in state.items()}
        for name, values in state.items():
            values[box] = reached[name]
    watch.lap("boxes")
    traces = time.traces((receivers @ line).T)
    if observed is not None:
        by_steps = time.transposed(marmousi.TIMES[1] * (traces - observed).astype(np.float32))
        by_line = torch.from_numpy((receivers.T @ by_steps.T).astype(np.float32))
        weights = torch.from_numpy(burial[rows])[:, None, None]
        by_outputs = [
            (weights * by_line[columns, part.start : part.stop]).reshape(amplitudes.shape)
            for amplitudes, columns, part in outputs
        ]
        torch.autograd.backward([amplitudes for amplitudes, *_ in outputs], by_outputs)
    watch.lap("stepping")
    size = {
        "sampling": sampling,
        "unknowns": shape[1] * shape[2],
        "steps": time.steps * output.info.step_ratio,
    }
    return {**watch.laps, **size, "misfit": marmousi.misfit(traces)}


def _within(state: dict[str, torch.Tensor], box: tuple[slice, ...]) -> dict[str, Any]:
    """The fields in a box, with the layers' variables bundled as Deepwave takes them."""
    fields = {name: values[box] for name, values in state.items()}
    waves = {name: fields.pop(name) for name in ("wavefield_0", "wavefield_m1")}
    return waves | {"auxiliary_state": deepwave.AuxiliaryState(fields)}
