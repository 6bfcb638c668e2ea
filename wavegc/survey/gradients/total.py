"""The gradient of a sum of misfits, to which one shot after another adds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np
from mpi4py import MPI

from wavegc.arrays import Array
from wavegc.check.resources import available_memory
from wavegc.collective import together
from wavegc.errors import InputError
from wavegc.model.model import Model
from wavegc.output.traces import Traces
from wavegc.run.leapfrog import LeapfrogChoice
from wavegc.solvers.core.failure import NOT_FINITE, SolveError
from wavegc.space.elements import coefficient_space
from wavegc.space.material.derivatives import GridDerivatives
from wavegc.space.quadrature.batch import Batch
from wavegc.survey.gradients.coefficients import MediumDerivative, by_sampled_medium
from wavegc.survey.gradients.galerkin import GalerkinAdjoint
from wavegc.survey.gradients.leapfrog import LeapfrogAdjoint
from wavegc.survey.gradients.limits import changes_stiffness, checked_parameters
from wavegc.survey.gradients.misfits import Misfit
from wavegc.survey.propagator import Propagator

MEMORY_SHARE = 1 / 3  # of the ranks' memory, for the forward field where no budget is given


class Adjoint(Protocol):
    """A scheme's forward and adjoint runs on one model, and the sums of their products."""

    def add(self, shot: Model, misfit: Misfit) -> float:
        """Run a shot both ways, and return its misfit. Collective."""

    def add_to(self, derivatives: list[MediumDerivative]) -> None:
        """Those by the model's medium, and by each term of its Q. Collective."""

    def squares(self) -> list[tuple[Batch, Array]]:
        """All cells, with ∫ |u|² dt at their points."""


class GradientSum:
    """All methods are collective, and give the same on every rank."""

    def __init__(
        self,
        propagator: Propagator,
        parameters: Sequence[str] | None = None,
        memory: float | None = None,
        illumination: bool = False,
    ) -> None:
        """`parameters` are keys of [material] that are grids: by default all the speeds that are.

        `memory` is what the forward field may take on all ranks together, in bytes.
        """
        self._model = model = propagator.model
        self.parameters = checked_parameters(model, parameters)
        self._propagator, self._comm = propagator, model.mesh.comm
        if memory is None:
            memory = MEMORY_SHARE * available_memory(self._comm)
        options = changes_stiffness(model, self.parameters), memory, illumination
        self._adjoint: Adjoint
        if isinstance(propagator.choice, LeapfrogChoice):
            self._adjoint = LeapfrogAdjoint(model, propagator.choice, *options)
        else:
            self._adjoint = GalerkinAdjoint(model, propagator.choice, *options)

    def add(self, shot: Propagator, misfit: Misfit) -> float:
        """For the propagator, or one that its `with_shot` has made. Returns the shot's misfit."""
        assert shot.choice is self._propagator.choice
        case = shot.model.case
        receivers = case.receivers.model_copy(update={"record": ("u",)})
        model = replace(shot.model, case=case.model_copy(update={"receivers": receivers}))

        def checked(traces: Traces) -> tuple[float, Array]:
            with together(self._comm):
                return _checked(misfit(traces), traces)

        return self._adjoint.add(model, checked)

    def gradient(self) -> dict[str, Array]:
        """The derivative by each sample of each parameter's grid, after its `scale`."""
        model, gradient = self._model, self._zeros()
        self._way_back().add_derivative(by_sampled_medium(model, self._adjoint.add_to), gradient)
        for name, values in self._summed(gradient).items():
            values[self._propagator.grid(name).is_floored()] = 0
        if not all(np.isfinite(values).all() for values in gradient.values()):
            raise SolveError(f"In the adjoint run, {NOT_FINITE}.")
        return gradient

    def illumination(self) -> dict[str, Array]:
        """The shots' ∫ |u|² dt around the samples of each grid, or 0 outside the mesh.

        It must have been asked for at the start.
        """
        model, way_back, found = self._model, self._way_back(), []
        space = coefficient_space(model.mesh, model.case.space.degree)
        nodal = np.zeros((2, *space.cell_node_map().values.shape))
        for batch, squares in self._adjoint.squares():
            weighted = np.array([batch.weights * squares, batch.weights])
            nodal[:, batch.cells] = batch.reference.table(space).transpose(weighted)
        for values in nodal:
            way_back.add_spread(values, spread := self._zeros())
            found.append(self._summed(spread))
        return {
            name: np.divide(squares, volumes, out=0 * volumes, where=volumes > 0).clip(min=0)
            for (name, squares), volumes in zip(found[0].items(), found[1].values(), strict=True)
        }

    def _way_back(self) -> GridDerivatives:
        model = self._model
        return GridDerivatives(model.case, model.domain, model.integrals.sampler, model.material)

    def _zeros(self) -> dict[str, Array]:
        return {name: np.zeros(self._propagator.grid(name).shape) for name in self.parameters}

    def _summed(self, shares: dict[str, Array]) -> dict[str, Array]:
        for values in shares.values():
            self._comm.Allreduce(MPI.IN_PLACE, values)
        return shares


def _checked(result: object, traces: Traces) -> tuple[float, Array]:
    """What a user's misfit has returned."""
    try:
        value, derivative = result  # type: ignore[misc]
        value, derivative = float(value), np.asarray(derivative).astype(float, casting="same_kind")  # type: ignore[has-type]
    except (TypeError, ValueError):
        raise InputError(
            "misfit: it must return a number, and that number's derivative by each sample of the "
            "traces as a real array."
        ) from None
    if derivative.shape != traces.u.shape:
        raise InputError(
            f"misfit: its derivative has the shape {list(derivative.shape)}, but must have that of "
            f"the traces, {list(traces.u.shape)}."
        )
    if not (np.isfinite(value) and np.isfinite(derivative).all()):
        raise InputError(
            "misfit: its value or its derivative is not finite. Look for a division by a silent "
            "trace, or for NaN in the observed data."
        )
    return value, derivative
