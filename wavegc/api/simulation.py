"""A case in memory: arrays in, arrays out, and no files."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from wavegc.accuracy.choose import complete
from wavegc.arrays import Array
from wavegc.case.checks import check_files
from wavegc.case.load import load_case, parse_case
from wavegc.case.schema import Case
from wavegc.case.values import Mistake, shown
from wavegc.collective import together
from wavegc.errors import InputError
from wavegc.output.traces import Traces
from wavegc.run.in_memory import required_receivers
from wavegc.solvers.core.slab import multiples_in
from wavegc.survey.gradients.misfits import Misfit, least_squares
from wavegc.survey.prepared import PreparedSurvey, without_snapshots
from wavegc.survey.propagator import Propagator
from wavegc.survey.sums import sum_over_shots

UserMisfit = Callable[[Any, Array], tuple[float, ArrayLike]]


class Simulation:
    """A case, set up once for any number of runs, gradients and material values.

    Under `mpiexec` all ranks make each call and share each shot, and all get the same arrays or
    the same exception.
    """

    def __init__(
        self, case: str | PathLike[str] | Mapping[str, Any], comm: MPI.Comm = MPI.COMM_WORLD
    ) -> None:
        """`case` is a case file, or a dict with its keys, where grids and wavelets take arrays."""
        with together(comm):
            parsed = _parsed(case)
        completed = complete(parsed, comm)
        self._survey = PreparedSurvey.of(without_snapshots(completed.case), comm, at_once=1)
        self._comm = comm
        required_receivers(self._propagator.model)
        for warning in (*completed.remarks.warnings, *self._survey.checked()):
            if comm.rank == 0:
                warnings.warn(warning, stacklevel=2)

    @property
    def shots(self) -> int:
        """How many the case has."""
        return len(self._survey.shots)

    def run(self, shot: int = 0) -> Traces:
        """What the receivers record of one shot: `time`, `u`, `position`, `name` and so on."""
        return self._shot(shot).traces()

    def gradient(
        self,
        observed: ArrayLike,
        misfit: UserMisfit | None = None,
        *,
        parameters: Sequence[str] | str | None = None,
        memory_mb: float | None = None,
    ) -> tuple[float, dict[str, Array]]:
        """The misfit to `observed` [shot, time, receiver(, axis)], and its derivative by each grid.

        The misfit is ½ · interval · Σ (u - observed)², or else the sum over the shots of
        `misfit(traces, observed) -> (value, derivative by the traces)`. `parameters` are keys of
        [material], by default `inversion.parameters` or the speeds that are grids. The derivative
        is zero outside `inversion.mask`. Beyond `memory_mb`, for all ranks together, the forward
        field is recomputed from checkpoints.
        """
        with together(self._comm):
            if memory_mb is not None and not (isinstance(memory_mb, int | float) and memory_mb > 0):
                raise InputError(f"memory_mb: expected a positive number, not {shown(memory_mb)}.")
            if misfit is not None and not callable(misfit):
                raise InputError("misfit: expected a function of (traces, observed), or None.")
        data = self._observed(observed, must_be_finite=misfit is None)
        parameters = [parameters] if isinstance(parameters, str) else parameters
        interval, memory = self._survey.case.receivers.interval, memory_mb and memory_mb * 2**20

        def misfit_of(shot: int) -> Misfit:
            own = data[shot]
            return partial(_called, misfit, own) if misfit else least_squares(own, interval)

        total = sum_over_shots(self._survey, misfit_of, parameters=parameters, memory=memory)
        return total.misfit, total.gradient

    def update(self, **values: ArrayLike) -> None:
        """Give grids of [material] new samples, in the case's units. The set-up is kept."""
        self._survey = replace(self._survey, propagator=self._propagator.with_values(values))

    def values(self, name: str) -> Array:
        """The present samples of a grid of [material], in the case's units."""
        return self._propagator.values(name)

    @property
    def _propagator(self) -> Propagator:
        return self._survey.propagator

    def _shot(self, shot: int) -> Propagator:
        if not (isinstance(shot, int | np.integer) and 0 <= shot < self.shots):
            raise InputError(
                f"shot: there is no shot {shown(shot)}. The case has {self.shots}, counted from 0."
            )
        return self._survey.shot(int(shot))

    def _observed(self, observed: ArrayLike, must_be_finite: bool) -> Array:
        """A single shot may lack the first axis."""
        model = self._propagator.model
        times = len(multiples_in(0, model.case.time.end, model.case.receivers.interval))
        count = len(required_receivers(model).stations.names)
        shape = self.shots, times, count, *model.space.value_shape
        with together(self._comm):
            try:
                data = np.asarray(observed).astype(float, casting="same_kind", copy=False)
            except (TypeError, ValueError):
                raise InputError(
                    "observed: expected an array of real numbers, such as [simulation.run().u]."
                ) from None
            data = data[None] if data.shape == shape[1:] and self.shots == 1 else data
            if data.shape != shape:
                axes = "shot, time, receiver" + ", axis" * (len(shape) > 3)
                raise InputError(
                    f"observed: its shape is {list(data.shape)}, but the case records "
                    f"{list(shape)} ({axes}). Sample it at receivers.interval, up to time.end."
                )
            if must_be_finite and not np.isfinite(data).all():
                raise InputError(
                    f"observed: entry {np.argwhere(~np.isfinite(data))[0].tolist()} is not finite. "
                    "Mend it, or leave such traces out by a misfit of your own."
                )
        return data


class RecordedArray(np.ndarray[Any, Any]):
    """A shot's `u`, which also answers to the names of its `Traces`. What it computes is plain."""

    traces: Traces

    def __getattr__(self, name: str) -> Any:
        if name not in ("u", "time", "position", "name") or "traces" not in vars(self):
            raise AttributeError(name)
        return getattr(self.traces, name)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array.view(np.ndarray)


def _called(misfit: UserMisfit, observed: Array, traces: Traces) -> Any:
    u = traces.u.view(RecordedArray)
    u.traces = traces
    return misfit(u, observed)


def _parsed(case: str | PathLike[str] | Mapping[str, Any]) -> Case:
    if isinstance(case, str | PathLike):
        return load_case(Path(case))
    if not isinstance(case, Mapping):
        raise InputError(f"case: expected a case file's path, or a dict, not {shown(case)}.")
    parsed = parse_case(case)
    try:
        check_files(parsed)
    except Mistake as mistake:
        raise InputError(f"{mistake.key}: {mistake}") from None
    return parsed
