"""The compiled steps against the same steps with Firedrake's assembled matrices."""

import numpy as np
import pytest
from mpi4py import MPI
from scipy.sparse import csr_array

from tests.kernels.samples import Sample, build_for, distance, random_vector
from wavegc.kernels.explicit import placement
from wavegc.kernels.explicit.coefficients import CellData
from wavegc.kernels.explicit.recurrence import CompiledRecurrence
from wavegc.kernels.explicit.stiffness import CompiledStiffness
from wavegc.kernels.operators import tuned_operators
from wavegc.solvers.core.system import Signal, System, energy
from wavegc.solvers.explicit.recurrence import PlainRecurrence, RecurrenceData
from wavegc.solvers.explicit.stability import stability_limit
from wavegc.solvers.explicit.update import NodeUpdate
from wavegc.space.assembly import assemble_matrices
from wavegc.space.forms import wave_forms

# Firedrake compiles each new form for seconds. These are the forms of ../test_operators.py.
SAMPLES = [
    Sample((19, 3), 4, "scalar", "CG", "lumped", "box", "piecewise", damped=False),
    Sample((9, 4), 4, "elastic", "CG", "lumped", "sheared", "piecewise", reacts=True),
    Sample((9, 2, 3), 2, "elastic", "CG", "lumped", "distorted", "smooth"),
]
MORE = [
    Sample((19, 3), 3, "scalar", "CG", "lumped", "box", "piecewise", reacts=True),
    Sample((9, 2, 3), 2, "scalar", "CG", "lumped", "box", "smooth", damped=False),
    Sample((7, 3, 2), 1, "elastic", "CG", "lumped", "box", "piecewise", damped=False),
    Sample((9, 2, 2), 3, "elastic", "CG", "lumped", "box", "piecewise", damped=False),
]
TOLERANCES = {np.float64: 1e-12, np.float32: 2e-5}


def compare(sample, real=np.float64):
    """Steps with sources, a fixed and a driven node, receivers and sums."""
    V, equation, medium, *rest = sample.arguments()
    matrices, size = assemble_matrices(wave_forms(V, equation, medium, *rest)), V.block_size
    comm, rows = matrices.comm, matrices.rows
    wall = Signal(np.arange(rows - size, rows), None, None)
    system = System(matrices, None, (), np.append(np.arange(size), wall.rows), (wall,))
    step = 0.9 * stability_limit(system, random_vector(matrices))
    update = NodeUpdate.of(system, size, step)
    shapes = np.array([random_vector(matrices, seed) for seed in (1, 2)])
    data = RecurrenceData(step, update, csr_array(shapes.T), csr_array(shapes[::-1]), 7.0)
    u, carried = random_vector(matrices, 3), random_vector(matrices, 4)
    carried[system.fixed] = 0
    amplitudes, weights = np.random.default_rng(5).normal(size=(2, 6, 2))

    cells, results = CellData.of(V, equation.law, medium, None), []
    K = CompiledStiffness(V, cells, system, real)
    assert distance(comm, K.product(u), matrices.product(0, 0, 1, u)) < TOLERANCES[real]
    assert K.stability_limit() == pytest.approx(step / 0.9, rel=2e-3)
    compiled = CompiledRecurrence(K, 0.0, data)
    exact = compiled.own(u), compiled.own(carried)
    assert compiled.energy(exact) == pytest.approx(energy(matrices, u, carried), TOLERANCES[real])
    for recurrence in compiled, PlainRecurrence(matrices, data):
        recurrence.add(u, carried)
        sums = [recurrence.own(None), recurrence.own(u)]
        samples = recurrence.take(amplitudes, range(1, 6, 2), weights[:3], sums)
        fields = [recurrence.rows(own) for own in (recurrence.u, *sums)]
        results.append([comm.allreduce(samples).ravel(), recurrence.carried(), *fields])
    for ours, expected in zip(*results, strict=True):
        assert distance(comm, ours, expected) < TOLERANCES[real]
    return compiled


@pytest.mark.parametrize(
    "sample", SAMPLES + [pytest.param(one, marks=pytest.mark.slow) for one in MORE], ids=str
)
def test_a_box_needs_no_indices_however_it_is_deformed(sample):
    call = compare(sample)._call
    assert call.listed_count == 0


@pytest.mark.parametrize("sample", SAMPLES[:1], ids=str)
def test_single_precision(sample):
    compare(sample, np.float32)


@pytest.mark.parametrize("sample", SAMPLES[1:], ids=str)
def test_listed_cells(sample, monkeypatch):
    monkeypatch.setattr(placement, "lattice_positions", lambda nodes: (np.ones(1), None))
    call = compare(sample)._call
    assert call.listed_count > call.interface_count > 0


@pytest.mark.parametrize("simd", ["avx2", "baseline", "none"])
def test_other_instruction_sets(simd, monkeypatch):
    build_for(simd, monkeypatch)
    compare(SAMPLES[0], np.float32)
    if simd == "none":
        compare(SAMPLES[2])


def test_sixteen_lanes_as_with_avx512(monkeypatch):
    monkeypatch.setattr("wavegc.kernels.explicit.stiffness.lane_count", lambda *_: 16)
    compare(SAMPLES[0], np.float32)


@pytest.mark.parallel(3)
def test_ranks_share_their_nodes():
    for sample in SAMPLES:
        assert MPI.COMM_WORLD.allreduce(compare(sample)._call.boundary.sent_count) > 0


@pytest.mark.parametrize("degree", [3, pytest.param(5, marks=pytest.mark.slow)])
def test_uniform_solids_of_odd_degree_have_the_force_of_the_implicit_kernels(degree):
    sample = Sample((9, 2, 3), degree, "elastic", "CG", "lumped", "box", "piecewise", damped=False)
    V, equation, medium, *rest = sample.arguments()
    operators = tuned_operators(V, equation, medium, *rest)
    system, x = System(operators, None, (), np.empty(0, int), ()), random_vector(operators)
    K = CompiledStiffness(V, CellData.of(V, equation.law, medium, None), system, np.float64)
    assert distance(operators.comm, K.product(x), operators.product(0, 0, 1, x)) < 1e-12


def test_a_ring_of_cells_is_no_lattice():
    ring = np.array([[[2 * i, 2 * i + 1], [(2 * i + 2) % 16, (2 * i + 3) % 16]] for i in range(8)])
    assert placement.Placement.of(ring, 16, 16, 2, 1).strides == ()
    assert placement.Placement.of(ring[:7], 16, 16, 2, 1).strides != ()
