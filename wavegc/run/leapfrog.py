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
from wavegc.kernels.explicit.stiffness import CompiledStiffness, cell_noise
from wavegc.model.discretise import Model
from wavegc.solvers.explicit.forcing import longest_step
from wavegc.solvers.explicit.integrator import LeapfrogIntegrator, LeapfrogSettings
from wavegc.solvers.explicit.readout import WantedOutput
from wavegc.solvers.explicit.recurrence import PlainRecurrence, Recurrence, RecurrenceData
from wavegc.solvers.explicit.stability import ALLOWED, CHOSEN, rounded_down, stability_limit
from wavegc.space.halo import Halo
from wavegc.space.points import Probe

FINEST_LEVEL = {"single": 1e-6, "double": 1e-9}  # of the transform's error, whatever solver.rtol
COARSEST_LEVEL = 1e-4
_REALS = {"single": np.float32, "double": np.float64}

# Below this share of the level, times the field's size at a source, a cell counts as at rest.
# Far from a source a trace may be a millionth of that size.
SILENCE = 1e-6


@dataclass(frozen=True)
class LeapfrogChoice:
    """What stands in for the choice of a solver, where there is nothing to solve."""

    settings: LeapfrogSettings
    kernel: CompiledStiffness | None  # DG has none.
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
    kernel, precision = None, "double"
    if case.space.family == "CG":
        precision = case.precision
        kernel = CompiledStiffness(model.space, cells, model.system, _REALS[precision])
    limit = (
        kernel.stability_limit() if kernel else stability_limit(model.system, _noise(model, cells))
    )
    # A step that `accuracy` or "auto" has chosen is only an upper bound.
    if (step := time.step if "step" in time.model_fields_set else earlier_step) is None:
        step = rounded_down(longest_step(model.system, min(CHOSEN * limit, time.end), time.end))
        step = min(step, time.step or step)
    if step > ALLOWED * limit:
        raise InputError(
            f"time.step: leapfrog is unstable with a step of {step:g}. The limit on this mesh is "
            f"{rounded_down(ALLOWED * limit):g}. Take at most that, leave time.step out, or use a "
            'scheme that is stable with any step, such as "cGP-C1(3)".'
        )
    level = min(max(case.solver.rtol, FINEST_LEVEL[precision]), COARSEST_LEVEL)
    settings = LeapfrogSettings(step, limit, time.end, level, model.space.block_size)
    return LeapfrogChoice(settings, kernel, precision)


def leapfrog(model: Model, choice: LeapfrogChoice, probe: Probe | None) -> LeapfrogIntegrator:
    case, system = model.case, model.system
    receivers = probe.matrix() if probe else csr_array((0, system.operators.rows))
    wanted = WantedOutput(receivers, case.receivers.interval, case.output.snapshot_interval)
    recurrence: Callable[[RecurrenceData], Recurrence] = partial(PlainRecurrence, system.operators)
    if kernel := choice.kernel:
        recurrence = partial(CompiledRecurrence, kernel, SILENCE * choice.settings.level)
    stiffness = kernel.product if kernel else None
    return LeapfrogIntegrator(system, choice.settings, wanted, model.initial, recurrence, stiffness)


def _noise(model: Model, cells: CellData) -> Vector:
    """A vector that looks random, but depends on the mesh alone and not on its partition."""
    V, halo = model.space, Halo(model.space, cells.nodes)
    noise = np.zeros((halo.local_rows // V.block_size, V.block_size))
    for c in range(V.block_size):
        for nodes, values in cell_noise(cells, c, halo.comm):
            np.add.at(noise[:, c], halo.renumbered(nodes), values)
    return halo.summed(noise.ravel())
