"""What a gradient asks of a scheme."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from wavegc.arrays import Array, Indices
from wavegc.model.model import Model
from wavegc.model.receivers import ReceiverArray
from wavegc.solvers.core.system import Pulse
from wavegc.space.quadrature.batch import Batch
from wavegc.survey.gradients.coefficients import MediumDerivative
from wavegc.survey.gradients.misfits import Misfit


@dataclass(frozen=True)
class AdjointShot:
    """The channels of `array` are the traces' u. Loads that the material scales have `pulses`."""

    model: Model
    array: ReceiverArray
    misfit: Misfit
    pulses: Sequence[Pulse] = ()
    rows: Indices = field(default_factory=lambda: np.empty(0, int))  # of the last part


class FieldProducts(Protocol):
    """The sums of the two fields' products over the shots, in one part of a model."""

    def add_to(self, derivatives: list[MediumDerivative]) -> None:
        """Those by the part's medium, and by each term of its Q. Collective."""

    def squares(self) -> list[tuple[Batch, Array]]:
        """All cells, with ∫ |u|² dt at their points."""


class Adjoint(Protocol):
    """A scheme's forward and adjoint runs on one model."""

    @property
    def products(self) -> Sequence[FieldProducts]:
        """For each of the model's parts."""

    def add(self, shot: AdjointShot) -> tuple[float, Array]:
        """Run a shot both ways. Collective.

        Returns the misfit, and its derivative [pulse, row] by a load with that pulse in that row.
        """


def row_spans(model: Model) -> list[slice]:
    """The owned rows of each of its parts."""
    edges = np.cumsum([0, *(part.system.operators.rows for part in model.parts)]).tolist()
    return list(map(slice, edges, edges[1:]))
