"""Leapfrog for a model: its step, and its integrator on the kernel that suits the space."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
from scipy.sparse import csr_array

from wavegc.arrays import Vector
from wavegc.errors import InputError
from wavegc.kernels.explicit.coefficients import CellData
from wavegc.kernels.explicit.recurrence import CompiledRecurrence
from wavegc.kernels.fields import chunks
from wavegc.mesh.geometry import SKEW
from wavegc.model.discretise import Model
from wavegc.solvers.explicit.integrator import LeapfrogIntegrator, LeapfrogSettings
from wavegc.solvers.explicit.readout import WantedOutput
from wavegc.solvers.explicit.recurrence import PlainRecurrence, Recurrence, RecurrenceData
from wavegc.solvers.explicit.stability import ALLOWED, CHOSEN, rounded_down, stability_limit
from wavegc.space.halo import Halo
from wavegc.space.points import Probe

FINEST_LEVEL = {"single": 1e-6, "double": 1e-9}  # of the transform's error, whatever solver.rtol
COARSEST_LEVEL = 1e-4

# Below this share of the level, times the field's size at a source, a cell counts as at rest.
# Far from a source a trace may be a millionth of that size.
SILENCE = 1e-6


@dataclass(frozen=True)
class LeapfrogChoice:
    """What stands in for the choice of a solver, where there is nothing to solve."""

    settings: LeapfrogSettings
    cells: CellData
    precision: str

    method: ClassVar[str] = "explicit"
    condense: ClassVar[bool] = False
    memory_bytes: ClassVar[int] = 0

    @property
    def reason(self) -> str:
        return f"the lumped mass leaves nothing to solve; {self.precision} precision"


def choose_leapfrog(model: Model, earlier_step: float | None = None) -> LeapfrogChoice:
    """The case's step if it is stable, else that of the run so far, else a long stable one."""
    case, time = model.case, model.case.time
    cells = CellData.of(model.space, model.equation.law, model.medium, model.layer)
    limit = stability_limit(model.system, _noise(model, cells))
    step = time.step or earlier_step or rounded_down(min(CHOSEN * limit, time.end))
    if step > ALLOWED * limit:
        raise InputError(
            f"time.step: leapfrog is unstable with a step of {step:g}. The limit on this mesh is "
            f"{rounded_down(ALLOWED * limit):g}. Take at most that, leave time.step out, or use a "
            'scheme that is stable with any step, such as "cGP-C1(3)".'
        )
    precision = case.precision if case.space.family == "CG" else "double"
    level = min(max(case.solver.rtol, FINEST_LEVEL[precision]), COARSEST_LEVEL)
    settings = LeapfrogSettings(step, limit, time.end, level, model.space.block_size)
    return LeapfrogChoice(settings, cells, precision)


def leapfrog(model: Model, choice: LeapfrogChoice, probe: Probe | None) -> LeapfrogIntegrator:
    case, system = model.case, model.system
    receivers = probe.matrix() if probe else csr_array((0, system.operators.rows))
    wanted = WantedOutput(receivers, case.receivers.interval, case.output.snapshot_interval)
    recurrence: Callable[[RecurrenceData], Recurrence] = partial(PlainRecurrence, system.operators)
    if case.space.family == "CG":
        real = np.float32 if choice.precision == "single" else np.float64
        threshold = SILENCE * choice.settings.level
        recurrence = partial(CompiledRecurrence, model.space, choice.cells, real, threshold)
    return LeapfrogIntegrator(system, choice.settings, wanted, model.initial, recurrence)


def _noise(model: Model, cells: CellData) -> Vector:
    """A vector that looks random, but depends on the mesh alone and not on its partition."""
    V, (lower, upper) = model.space, model.domain.bounds
    halo = Halo(V, cells.nodes)
    noise = np.zeros((halo.local_rows // V.block_size, V.block_size))
    grid = [0.1 + 0.8 * cells.line.nodes] * cells.dim  # inside, so that DG's nodes differ
    for piece in chunks(cells.count, cells.points):
        points = cells.geometry.points(np.arange(cells.count)[piece], grid)
        height = ((points - lower) @ (SKEW[: cells.dim] / (upper - lower))).ravel()
        nodes = halo.renumbered(cells.nodes[piece]).ravel()
        for c in range(V.block_size):
            np.add.at(noise[:, c], nodes, (1e6 * (height + c + 1) ** 2) % 1 - 0.5)
    return halo.summed(noise.ravel())
