"""Matched layers: against unbounded media, across methods and ranks, and their order in time."""

import numpy as np
import pytest
from mpi4py import MPI

from tests.space.solving import box, build, run
from tests.validation import exact
from wavegc.errors import InputError
from wavegc.run.settings import choose_solver
from wavegc.run.stepping import slabs
from wavegc.solvers.core.slab import State
from wavegc.solvers.core.system import energy
from wavegc.space.points import Probe

FREQUENCY, DELAY = 2.0, 0.75
MEDIA = {
    "scalar": {"speed": 1},
    "acoustic": {"speed": 1, "density": 2},
    "elastic": {"vp": 1.7, "vs": 1, "density": 2},
}


def shot(equation, mesh, width, position, comm=MPI.COMM_WORLD, **tables):
    source = {"position": position, "wavelet": "ricker", "frequency": FREQUENCY, "delay": DELAY}
    if equation == "elastic":
        source["direction"] = [0.6, 0.8, 0][: len(position)]
    layer = {"default": {"type": "pml", "width": width}}
    defaults = {"material": MEDIA[equation], "boundary": layer, "source": [source]}
    return build(comm, equation=equation, mesh=mesh, **defaults | tables)


def traces(model, positions, times):
    probe, samples = Probe(model.space, np.array(positions), ["a"] * len(positions)), []
    for slab in run(model):
        inside = times[(times > slab.start) & (times <= slab.end)]
        samples.append(np.tensordot(slab.weights("u", inside), probe.sample(slab.basis), 1))
    return np.concatenate(samples)


def unbounded(equation, times, offset):
    wavelet, dim = exact.ricker(FREQUENCY, DELAY), len(offset)
    if equation == "elastic":
        green = exact.elastic_2d if dim == 2 else exact.stokes
        return green(wavelet, times, offset, [0.6, 0.8, 0][:dim], **MEDIA[equation])
    green = exact.scalar_2d if dim == 2 else exact.scalar_3d
    return MEDIA[equation].get("density", 1) * green(wavelet, times, offset, 1.0)


@pytest.mark.parametrize("equation", ["acoustic", "elastic"])
def test_three_cells_match_the_unbounded_medium_and_stay_quiet(equation):
    mesh = {"box": [[0, 0], [1.6, 1.6]], "cells": [16, 16]}
    source, receivers = [0.65, 0.75], [[1.25, 1.25], [1.28, 0.5], [0.4, 1.2]]
    time = {"scheme": "cGP-C1(5)", "step": 0.1, "end": 25}
    model = shot(equation, mesh, 0.3, source, space={"degree": 4, "mass": "lumped"}, time=time)
    times = np.arange(1, 2500) * 0.01
    ours, early = traces(model, receivers, times), times < 4
    for i, receiver in enumerate(receivers):
        expected = unbounded(equation, times[early], np.subtract(receiver, source))
        peak = np.abs(expected).max()
        assert np.linalg.norm(ours[early, i] - expected) < 3e-3 * np.linalg.norm(expected)
        assert np.abs(ours[times > 20, i]).max() < 1e-4 * peak


def test_noise_dies_out_in_a_lumped_elastic_layer():
    time = {"scheme": "cGP(4)", "step": 0.1, "end": 40}
    tables = {
        "space": {"degree": 4, "mass": "lumped"},
        "solver": {"method": "direct"},
        "source": [],
    }
    model = shot("elastic", box("quadrilateral", 7), 3 / 7, [0, 0], time=time, **tables)
    operators = model.system.operators
    noise = np.random.default_rng(0).normal(size=operators.rows)
    steps = slabs(model, choose_solver(model), State.initial(0 * noise, noise))
    kinetic = [energy(operators, 0 * noise, slab.state.fields["v"]) for slab in steps]
    assert max(kinetic[300:]) < max(kinetic[200:300]) / 1.5


def test_a_3d_layer_absorbs_in_its_edges_and_corners():
    mesh = {"box": [[0, 0, 0], [1.5, 1.5, 1.5]], "cells": [10, 10, 10]}
    source, receiver = [0.53, 0.53, 0.53], [1.02, 1.0, 0.98]
    time = {"scheme": "cGP-C1(5)", "step": 0.125, "end": 3}
    space = {"degree": 4, "mass": "lumped"}
    model = shot("scalar", mesh, 0.45, source, space=space, time=time, solver={"rtol": 1e-6})
    times = np.arange(1, 300) * 0.01
    expected = unbounded("scalar", times, np.subtract(receiver, source))
    assert exact.misfit(traces(model, [receiver], times)[:, 0], expected) < 3e-3


def small(equation, cell, mass, comm=MPI.COMM_WORLD, **tables):
    """Three cells each way: every kind of layer cell, around one without a layer."""
    mesh = box(cell, 3)
    material = MEDIA[equation] | {"density": "1 + x", "damping": 0.3}
    time = {"scheme": "cGP-C1(4)", "step": 0.3, "end": 1.2}
    tables = {"space": {"degree": 2, "mass": mass}, "material": material, "time": time} | tables
    return shot(equation, mesh, 1 / 3, [0.45, 0.55, 0.5][: len(mesh["cells"])], comm, **tables)


def agree(equation, cell, mass, solvers):
    def record(comm, solver):
        model = small(equation, cell, mass, comm, solver=solver | {"rtol": 1e-12})
        return traces(model, [[0.6, 0.4, 0.2][: model.mesh.geometric_dimension]], np.array([1.1]))

    expected = record(MPI.COMM_SELF, {"method": "direct", "condense": False})
    for solver in solvers:
        assert record(MPI.COMM_WORLD, solver) == pytest.approx(expected, rel=1e-8)


SOLVERS = [
    {"method": "direct", "condense": True},
    {"method": "fieldsplit"},
    {"method": "matrix-free"},
]


@pytest.mark.parametrize(
    "kind",
    [
        ("acoustic", "quadrilateral", "consistent"),
        ("elastic", "triangle", "consistent"),
        ("elastic", "hexahedron", "lumped"),
    ],
)
def test_all_methods_give_one_answer(kind):
    agree(*kind, SOLVERS)


@pytest.mark.parallel([2, 3])
def test_all_rank_counts_give_one_answer():
    agree("acoustic", "quadrilateral", "consistent", SOLVERS[::2])


@pytest.mark.parametrize(("scheme", "order"), [("cGP(2)", 3), ("cGP-C1(3)", 4), ("cGP-C2(5)", 6)])
def test_the_order_in_time_holds_inside_the_layer(scheme, order):
    def record(scheme, steps):
        time = {"scheme": scheme, "step": 1.2 / steps, "end": 1.2}
        model = small("acoustic", "quadrilateral", "consistent", time=time, solver=SOLVERS[0])
        return traces(model, [[0.25, 0.28]], np.linspace(0.5, 1.2, 500))

    reference = record("cGP(8)", 40)
    coarse, fine = (np.abs(record(scheme, steps) - reference).max() for steps in (40, 80))
    assert np.log2(coarse / fine) > order - 0.3


@pytest.mark.parametrize(
    ("mesh", "width", "words"),
    [
        ({"file": "round-triangle6.msh"}, 0.2, "flat sides"),
        ({"file": "plate-41.msh"}, 50, "fill the whole mesh"),
        (box("quadrilateral", 3), 1e-3, "three cells"),
    ],
)
def test_a_layer_that_cannot_work_is_refused(mesh, width, words):
    with pytest.raises(InputError, match=words):
        build(mesh=mesh, boundary={"default": {"type": "pml", "width": width}})
