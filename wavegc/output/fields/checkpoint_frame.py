"""The field in a run's newest checkpoint, which stands in where there are no snapshots."""

from __future__ import annotations

from pathlib import Path

from mpi4py import MPI

from wavegc.case.load import parse_case
from wavegc.errors import InputError
from wavegc.mesh.faces import inner_box
from wavegc.model.discretise import discretise
from wavegc.output.checkpoints import latest_fields
from wavegc.output.fields.frame import VtkMesh
from wavegc.output.fields.lattice import Floats
from wavegc.output.fields.resampler import Resampler


class CheckpointFrame:
    """A `Frame`, loaded by this process alone. `notes` tells the user what it had to leave out."""

    grid_name = "checkpoint"

    def __init__(self, folder: Path) -> None:
        self._fields = latest_fields(folder, MPI.COMM_SELF)
        self.time = self._fields.time
        self.notes: list[str] = []
        V = self._fields.u.function_space()
        box = None
        try:
            case = parse_case(self._fields.case, folder)
            box = inner_box(case)
            material = discretise(case, MPI.COMM_SELF, V.mesh()).material
        except InputError as error:
            self.notes.append(f"The material is left out, since the case no longer loads: {error}")
            material = {}
        self._resampler = Resampler(V, box)
        self._grid = self._resampler.grid(material)

    def grid(self) -> VtkMesh:
        return self._grid

    def values(self, quantity: str) -> Floats:
        return self._resampler.values(getattr(self._fields, quantity))
