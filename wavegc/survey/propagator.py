"""A model with its solver, set up once for any number of shots and of material values."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from numpy.typing import ArrayLike

from wavegc.arrays import Array
from wavegc.case.grids import Grid
from wavegc.case.schema import Receivers
from wavegc.case.sources import Source
from wavegc.case.values import Mistake
from wavegc.collective import together
from wavegc.errors import InputError
from wavegc.model.model import Model
from wavegc.output.traces import Traces
from wavegc.readers.regular_grid import RegularGrid
from wavegc.run.in_memory import required_receivers, traces_of
from wavegc.run.leapfrog import LeapfrogChoice
from wavegc.run.settings import choose_solver, stepping
from wavegc.run.stepping import slabs
from wavegc.solvers.core.slab import State
from wavegc.solvers.explicit.stability import ALLOWED
from wavegc.solvers.galerkin.cost import SolverChoice
from wavegc.solvers.galerkin.tableau import tableau
from wavegc.solvers.shifted.methods import SolverCache


@dataclass(frozen=True)
class Propagator:
    """All methods are collective, and leave this one as it is."""

    model: Model
    choice: SolverChoice | LeapfrogChoice
    _made: list[SolverCache | None] = field(default_factory=list)  # shared by all its shots

    @property
    def solvers(self) -> SolverCache | None:
        """An implicit scheme's. They wait for their first use, since they may assemble matrices."""
        if not self._made:
            self._made.append(_solvers(self.model, self.choice))
        return self._made[0]

    @classmethod
    def of(cls, model: Model) -> Propagator:
        """It makes no snapshots, whatever the case's [output] says."""
        case = model.case.model_copy(update={"output": type(model.case.output)()})
        model = replace(model, case=case)
        return cls(model, choose_solver(model))

    def with_shot(
        self, sources: Sequence[Source], receivers: Receivers | None = None
    ) -> Propagator:
        return replace(self, model=self.model.with_shot(sources, receivers))

    def with_values(self, values: Mapping[str, ArrayLike]) -> Propagator:
        """With other samples for some of the material's grids, in the units after `scale`.

        The mesh, the layers' damping and the step stay, so the traces depend smoothly on the
        samples. Only a step that would be unstable is shortened, or refused if the case states it.
        """
        grids, dim = {}, self.model.mesh.geometric_dimension
        with together(self.model.mesh.comm):
            for name, samples in values.items():
                try:
                    grids[name] = self._table(name).with_values(samples, dim)
                except Mistake as mistake:
                    raise InputError(f"material.{name}: {mistake}") from None
        material = self.model.case.material.model_copy(update=grids)
        model = self.model.with_material(material, keep_layers=True)
        if not isinstance(self.choice, LeapfrogChoice):
            for solvers in filter(None, self._made):
                solvers.clear()  # Freeing is collective. They are made again if they are needed.
            return Propagator(model, self.choice)
        choice, step = choose_solver(model), self.choice.settings.step
        assert isinstance(choice, LeapfrogChoice)
        if step <= ALLOWED * choice.settings.limit:
            choice = replace(choice, settings=replace(choice.settings, step=step))
        return Propagator(model, choice)

    def grid(self, name: str) -> RegularGrid:
        """That of a key of [material]."""
        return self._table(name).load(self.model.mesh.geometric_dimension)

    def values(self, name: str) -> Array:
        """Its samples, after `scale` and `floor`."""
        return self.grid(name).window()

    def traces(self) -> Traces:
        """Run the shot, and return what its receivers record, on every rank."""
        model, array = self.model, required_receivers(self.model)
        state = State.initial(*model.initial())
        return traces_of(
            model, array, slabs(model, self.choice, state, array, solvers=self.solvers)
        )

    def _table(self, name: str) -> Grid:
        material = self.model.case.material
        if isinstance(table := material.parameter(name), Grid):
            return table
        grids = [key for key, value in material if isinstance(value, Grid)]
        raise InputError(
            f"material.{name}: the case has no such grid. "
            + (f"Its grids are {', '.join(grids)}." if grids else "Give it as one.")
        )


def _solvers(model: Model, choice: SolverChoice | LeapfrogChoice) -> SolverCache | None:
    if isinstance(choice, LeapfrogChoice):
        return None
    system, blocks = model.system, tableau(stepping(model.case.time).scheme).schur.blocks
    if choice.solver.assembles:
        system = replace(system, operators=system.matrices())
    return SolverCache(system, blocks, choice.solver)
