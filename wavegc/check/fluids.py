"""What `check` says about a fluid, and about a sea floor that cuts through cells."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from wavegc.check.resolution import Resolution, cell_sizes
from wavegc.mesh.geometry import CellMaps
from wavegc.model.discretise import Model
from wavegc.model.fluids.cells import fluid_cells
from wavegc.model.fluids.coupled import CoupledModel
from wavegc.space.material.fields import place


def fluid_share(model: Model) -> Iterator[tuple[str, str]]:
    """A line for the report, if there is a fluid. Collective."""
    if isinstance(model, CoupledModel):
        cells = model.mesh.comm.allreduce(int(model.pieces.cells.is_fluid.sum()))
        yield "fluid (vs = 0)", f"{model.pieces.fluid.unknowns:,} unknowns on {cells:,} cells"


def cut_cells(model: Model, resolution: Resolution) -> Iterator[str]:
    """A warning if vs is zero in a part of some cells. Collective."""
    case, comm, band = model.case, model.mesh.comm, resolution.band
    known = model.pieces.cells if isinstance(model, CoupledModel) else None
    if not (cells := known or fluid_cells(case, model.domain, model.integrals.sampler)):
        return
    count = comm.allreduce(int(cells.is_cut.sum()))
    if known and not count:
        return
    cure = (
        "Give the floor as the bottom of a mesh.layer, and the water as that region's material"
        if case.mesh.box
        else "Draw the floor in Gmsh, and give the water as a region"
    )
    if not known:
        yield (
            "material.vs: it is zero only in a thin part of some cells, so no cell is fluid, and "
            f"that part is taken as a solid with vs = {cells.fill:.4g}. {cure}."
        )
        return
    shifts = np.minimum(cells.shares, 1 - cells.shares) * cell_sizes(model)
    centres = CellMaps.of(model.mesh).nodes.mean(axis=1)
    own = (shifts.max(), centres[shifts.argmax()].tolist()) if len(shifts) else (0.0, [])
    shift, centre = max(comm.allgather(own))
    waves = f", or {shift * band.dominant / resolution.slowest:.2g} wavelengths" if band else ""
    beyond = ", whatever the accuracy" * bool(case.accuracy)
    yield (
        f"material.vs: the sea floor cuts through {count:,} cells, and shear waves meet it as a "
        f"staircase that is off by up to about {shift:.2g}{waves}, near {place(np.array(centre))}. "
        f"A twentieth of a wavelength costs misfits of 20 % or more{beyond}. {cure}."
    )
