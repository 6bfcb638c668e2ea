"""Leapfrog for a model: its step, and its integrator on the kernel that suits the space."""

from __future__ import annotations

from collections.abc import Sequence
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
from wavegc.model.fluids.coupled import CoupledModel
from wavegc.solvers.coupled.system import FluidSolidCoupling
from wavegc.solvers.explicit.coupled.operators import coupled_stability_limit, with_stiffness
from wavegc.solvers.explicit.coupled.recurrence import coupled_leapfrog
from wavegc.solvers.explicit.forcing import Forcing, longest_step
from wavegc.solvers.explicit.integrator import LeapfrogIntegrator, LeapfrogSettings
from wavegc.solvers.explicit.readout import WantedOutput, most_open_sums
from wavegc.solvers.explicit.recurrence import PlainRecurrence
from wavegc.solvers.explicit.stability import ALLOWED, CHOSEN, rounded_down, stability_limit
from wavegc.solvers.explicit.transform import TimeTransform
from wavegc.space.halo import Halo
from wavegc.space.points import PointValues

FINEST_LEVEL = {"single": 1e-6, "double": 1e-9}  # of the transform's error, whatever solver.rtol
COARSEST_LEVEL = 1e-4
_PADDING = 1.25  # The kernel's blocks are not all full.
_REALS = {"single": np.float32, "double": np.float64}

# Below this share of the level, times the field's size at a source, a cell counts as at rest.
# Far from a source a trace may be a millionth of that size.
SILENCE = 1e-6


@dataclass(frozen=True)
class LeapfrogChoice:
    """What stands in for the choice of a solver, where there is nothing to solve."""

    settings: LeapfrogSettings
    kernels: tuple[CompiledStiffness, ...]  # of each of the model's parts. DG has none.
    precision: str
    memory_bytes: int  # on all ranks

    method: ClassVar[str] = "explicit"
    condense: ClassVar[bool] = False

    @property
    def reason(self) -> str:
        return f"the lumped mass leaves nothing to solve; {self.precision} precision"


def choose_leapfrog(model: Model, earlier_step: float | None = None) -> LeapfrogChoice:
    """The case's step if it is stable, else that of the run so far, else a long stable one."""
    case, time = model.case, model.case.time
    is_continuous = case.space.family == "CG"
    precision = case.precision if is_continuous else "double"
    kernels = tuple(
        CompiledStiffness(part.space, _cells(part), part.system, _REALS[precision])
        for part in model.parts
        if is_continuous
    )
    limit = _limit(model, kernels)
    # A step that `accuracy` or "auto" has chosen is only an upper bound.
    if (step := time.step if "step" in time.model_fields_set else earlier_step) is None:
        step = rounded_down(longest_step(model.system, min(CHOSEN * limit, time.end), time.end))
        step = min(step, time.step or step)
        for attenuation in filter(None, (part.attenuation for part in model.parts)):
            step = attenuation.longest_step(step)
    if step > ALLOWED * limit:
        raise InputError(
            f"time.step: leapfrog is unstable with a step of {step:g}. The limit on this mesh is "
            f"{rounded_down(ALLOWED * limit):g}. Take at most that, leave time.step out, or use a "
            'scheme that is stable with any step, such as "cGP-C1(3)".'
        )
    level = min(max(case.solver.rtol, FINEST_LEVEL[precision]), COARSEST_LEVEL)
    settings = LeapfrogSettings(step, limit, time.end, level, model.space.block_size)
    return LeapfrogChoice(
        settings, kernels, precision, _memory(model, settings, kernels, precision)
    )


def leapfrog(model: Model, choice: LeapfrogChoice, probe: PointValues | None) -> LeapfrogIntegrator:
    case, system = model.case, model.system
    receivers = probe.matrix() if probe else csr_array((0, system.operators.rows))
    wanted = WantedOutput(receivers, case.receivers.interval, case.output.snapshot_interval)
    task, silence = (choice.settings, wanted, model.initial), SILENCE * choice.settings.level
    compiled = [partial(CompiledRecurrence, kernel, silence) for kernel in choice.kernels]
    if isinstance(model, CoupledModel):
        return coupled_leapfrog(_on_kernels(model, choice.kernels), compiled, *task)
    if compiled:
        return LeapfrogIntegrator(system, *task, compiled[0], choice.kernels[0].product)
    return LeapfrogIntegrator(system, *task, partial(PlainRecurrence, system.operators))


def _memory(
    model: Model, settings: LeapfrogSettings, kernels: Sequence[CompiledStiffness], precision: str
) -> int:
    """Five vectors for the steps and the energy, two for each open sum, and some in double."""
    case, step, end, level = model.case, settings.step, settings.end, settings.level
    has_data = bool(case.initial.u or case.initial.v or case.exact)
    band = settings.band(Forcing(model.system, step, end, level), has_data)
    sums = most_open_sums(TimeTransform(step, end, band, level), case.output.snapshot_interval)
    own = (5 + 2 * sums) * np.dtype(_REALS[precision]).itemsize
    doubles = 8 * (2 + 3 / model.space.block_size + 8 * has_data)
    stored = model.mesh.comm.allreduce(sum(kernel.stored_bytes for kernel in kernels))
    return int(model.unknowns * (_PADDING * own + doubles) + stored)


def _cells(part: Model) -> CellData:
    return CellData.of(part.space, part.equation.law, part.medium, part.layer, part.attenuation)


def _limit(model: Model, kernels: Sequence[CompiledStiffness]) -> float:
    if isinstance(model, CoupledModel):
        pairs = zip(model.parts, kernels, strict=True)
        noise = np.concatenate([_noise(part, kernel.cells) for part, kernel in pairs])
        return coupled_stability_limit(_on_kernels(model, kernels), noise)
    if kernels:
        return kernels[0].stability_limit()
    return stability_limit(model.system, _noise(model, _cells(model)))


def _on_kernels(model: CoupledModel, kernels: Sequence[CompiledStiffness]) -> FluidSolidCoupling:
    return with_stiffness(model.coupling, [kernel.product for kernel in kernels])


def _noise(model: Model, cells: CellData) -> Vector:
    """A vector that looks random, but depends on the mesh alone and not on its partition."""
    V, halo = model.space, Halo(model.space, cells.nodes)
    noise = np.zeros((halo.local_rows // V.block_size, V.block_size))
    for c in range(V.block_size):
        for nodes, values in cell_noise(cells, c, halo.comm):
            np.add.at(noise[:, c], halo.renumbered(nodes), values)
    return halo.summed(noise.ravel())
