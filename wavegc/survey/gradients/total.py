"""The gradient of a sum of misfits, to which one shot after another adds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from mpi4py import MPI

from wavegc.arrays import Array
from wavegc.check.resources import available_memory
from wavegc.collective import together
from wavegc.model.fluids.cases import ACOUSTIC_KEYS
from wavegc.model.fluids.coupled import CoupledModel
from wavegc.model.model import Model
from wavegc.output.traces import Traces
from wavegc.run.in_memory import required_receivers
from wavegc.run.leapfrog import LeapfrogChoice
from wavegc.solvers.core.failure import NOT_FINITE, SolveError
from wavegc.space.elements import coefficient_space
from wavegc.space.material.derivatives import GridDerivatives
from wavegc.survey.gradients.adjoint import Adjoint, AdjointShot
from wavegc.survey.gradients.coefficients import by_sampled_medium
from wavegc.survey.gradients.fluids import FluidPoints
from wavegc.survey.gradients.galerkin.adjoint import GalerkinAdjoint
from wavegc.survey.gradients.leapfrog.adjoint import LeapfrogAdjoint
from wavegc.survey.gradients.limits import changes_stiffness, checked_parameters
from wavegc.survey.gradients.misfits import Misfit, checked_result
from wavegc.survey.propagator import Propagator

MEMORY_SHARE = 1 / 3  # of the ranks' memory, for the forward field where no budget is given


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
        self._in_fluid = FluidPoints(model) if isinstance(model, CoupledModel) else None
        stiffness = [changes_stiffness(part, [*self._keys(part)]) for part in model.parts]
        options = stiffness, memory, illumination
        self._adjoint: Adjoint
        if isinstance(propagator.choice, LeapfrogChoice):
            self._adjoint = LeapfrogAdjoint(model, propagator.choice, *options)
        else:
            assert propagator.solvers is not None
            self._adjoint = GalerkinAdjoint(model, propagator.choice, propagator.solvers, *options)

    def add(self, shot: Propagator, misfit: Misfit) -> float:
        """For the propagator, or one that its `with_shot` has made. Returns the shot's misfit."""
        assert shot.choice is self._propagator.choice
        model, case = shot.model, shot.model.case
        if "u" not in case.receivers.record or set(case.receivers.record) - {"u", "v", "a"}:
            receivers = case.receivers.model_copy(update={"record": ("u",)})
            model = model.with_shot(case.sources, receivers)

        def checked(traces: Traces) -> tuple[float, Array]:
            with together(self._comm):
                return checked_result(misfit(traces), traces)

        task = AdjointShot(model, required_receivers(model), checked)
        if self._in_fluid:
            return self._in_fluid.add(self._adjoint, task)
        return self._adjoint.add(task)[0]

    def gradient(self) -> dict[str, Array]:
        """The derivative by each sample of each parameter's grid, after its `scale`."""
        gradient, parts = self._zeros(), self._model.parts
        for part, products in zip(parts, self._adjoint.products, strict=True):
            of_points = [self._in_fluid.add_to] if self._in_fluid and part is parts[-1] else []
            by_medium = by_sampled_medium(part, products.add_to, *of_points)
            _way_back(part).add_derivative(by_medium, self._of_part(part, gradient))
        for name, values in self._summed(gradient).items():
            grid = self._propagator.grid(name)
            values[grid.is_floored()] = 0
            if self._in_fluid:  # Where vs is zero, a solid cell does not read it.
                values[grid.window() == 0] = 0
        if not all(np.isfinite(values).all() for values in gradient.values()):
            raise SolveError(f"In the adjoint run, {NOT_FINITE}.")
        return gradient

    def illumination(self) -> dict[str, Array]:
        """The shots' ∫ |u|² dt around the samples of each grid. It must have been asked for.

        It is 0 outside the mesh, and in a fluid that lies on a solid.
        """
        part, found = self._model.parts[0], []
        space, way_back = coefficient_space(part.mesh, part.case.space.degree), _way_back(part)
        nodal = np.zeros((2, *space.cell_node_map().values.shape))
        for batch, squares in self._adjoint.products[0].squares():
            weighted = np.array([batch.weights * squares, batch.weights])
            nodal[:, batch.cells] = batch.reference.table(space).transpose(weighted)
        for values in nodal:
            way_back.add_spread(values, self._of_part(part, spread := self._zeros()))
            found.append(self._summed(spread))
        return {
            name: np.divide(squares, volumes, out=0 * volumes, where=volumes > 0).clip(min=0)
            for (name, squares), volumes in zip(found[0].items(), found[1].values(), strict=True)
        }

    def _keys(self, part: Model) -> dict[str, str]:
        """The parameters that a part has, by its own names for them."""
        if part.case.equation == self._model.case.equation:
            return {name: name for name in self.parameters}
        return {ACOUSTIC_KEYS[name]: name for name in self.parameters if name in ACOUSTIC_KEYS}

    def _of_part(self, part: Model, arrays: Mapping[str, Array]) -> dict[str, Array]:
        return {own: arrays[name] for own, name in self._keys(part).items()}

    def _zeros(self) -> dict[str, Array]:
        return {name: np.zeros(self._propagator.grid(name).shape) for name in self.parameters}

    def _summed(self, shares: dict[str, Array]) -> dict[str, Array]:
        for values in shares.values():
            self._comm.Allreduce(MPI.IN_PLACE, values)
        return shares


def _way_back(part: Model) -> GridDerivatives:
    return GridDerivatives(part.case, part.domain, part.integrals.sampler, part.material)
