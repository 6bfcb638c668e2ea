"""A checkpoint keeps each auxiliary state under its own name."""

from dataclasses import dataclass, fields, replace

import numpy as np
from mpi4py import MPI

from tests.solvers.systems import Relaxation
from tests.space.solving import box, build
from wavegc.model.discretise import Model
from wavegc.output.checkpoints import RunTotals, load_state, read_record, write_checkpoint
from wavegc.run.settings import choose_solver
from wavegc.run.stepping import slabs
from wavegc.solvers.core.slab import State


@dataclass
class RelaxationByCell(Relaxation):
    """Stored as the values at each cell's nodes."""

    nodes: np.ndarray

    def store(self, z):
        return z[self.nodes]

    def restore(self, stored):
        z = np.zeros(self.size)
        z[self.nodes] = 0 if stored is None else stored
        return z


class RelaxingModel(Model):
    @property
    def auxiliary_cells(self):
        return super().auxiliary_cells | {"relaxation": np.arange(self.mesh.cell_set.size)}


def relaxing_model(method):
    """With a matched layer on a few cells, and a second state on all."""
    model = build(
        MPI.COMM_SELF,
        mesh=box("quadrilateral", 4),
        space={"degree": 2},
        time={"end": 0.5, "step": 0.05},
        boundary={"xmin": {"type": "pml", "width": 0.25}},
        initial={"u": "sin(pi*x) * sin(pi*y)", "projection": "interpolate"},
        solver={"method": method, "rtol": 1e-12},
    )
    part = RelaxationByCell(model.unknowns, 0.1, 3.0, model.space.cell_node_map().values)
    system = replace(model.system, auxiliary={"relaxation": part, **model.system.auxiliary})
    parts = {field.name: getattr(model, field.name) for field in fields(model)}
    return RelaxingModel(**parts | {"system": system})


def states(model, start=None):
    start = start or State.initial(*model.initial())
    return [slab.state for slab in slabs(model, choose_solver(model), start)]


def test_a_run_with_two_states_goes_on_from_a_checkpoint_by_another_method(tmp_path):
    first, second, path = relaxing_model("direct"), relaxing_model("matrix-free"), tmp_path / "c.h5"
    unbroken = states(first)
    write_checkpoint(path, first, unbroken[4], {}, RunTotals(0.0))
    loaded = load_state(path, read_record(path, MPI.COMM_SELF), second)
    assert loaded.auxiliary.keys() == {"pml", "relaxation"}

    resumed, expected = states(second, loaded)[-1], unbroken[-1]
    np.testing.assert_allclose(resumed.fields["u"], expected.fields["u"], rtol=0, atol=1e-9)
    for name, values in expected.auxiliary.items():
        np.testing.assert_allclose(resumed.auxiliary[name], values, rtol=0, atol=1e-8)
        forgetful = states(second, replace(loaded, auxiliary={name: loaded.auxiliary[name]}))[-1]
        assert np.abs(forgetful.fields["u"] - expected.fields["u"]).max() > 1e-3
