"""The kernels against Firedrake's assembled matrices, and what they promise besides."""

import ctypes
import platform
from dataclasses import replace

import firedrake as fd
import numpy as np
import pytest
from mpi4py import MPI

from tests.kernels.samples import Sample, applied, build_for, distance, random_vector
from wavegc.kernels.operators import tuned_operators

S = 0.02 + 0.013j
# A few hundred roundings, in double and in single precision.
DOUBLE, SINGLE = 500 * np.finfo(np.float64).eps, 50 * np.finfo(np.float32).eps

KRONECKER = Sample((23, 17), 4, "scalar", "CG", "lumped", "box", "piecewise", damped=False)
GENERAL = Sample((5, 4), 4, "scalar", "CG", "consistent", "curved", "smooth", reacts=True)
ELASTIC = Sample((3, 3, 2), 2, "elastic", "CG", "lumped", "distorted", "smooth")
BROKEN = Sample((3, 3, 2), 2, "scalar", "DG", "consistent", "distorted", "smooth")
DENTED = Sample((12, 10), 4, "scalar", "CG", "lumped", "dented", "piecewise")
SAMPLES = [
    KRONECKER,
    DENTED,
    GENERAL,
    ELASTIC,
    BROKEN,
    Sample((3, 2, 2), 3, "scalar", "CG", "consistent", "rotated", "piecewise", reacts=True),
    Sample((4, 3), 1, "elastic", "CG", "consistent", "box", "piecewise"),
    Sample((4, 3), 4, "elastic", "CG", "lumped", "sheared", "piecewise", reacts=True),
    Sample((13, 11), 3, "scalar", "DG", "lumped", "box", "piecewise"),
]


def check(sample, shifts=(S,)):
    ours, matrices = sample.both()
    comm, x, other = ours.comm, random_vector(ours), random_vector(ours, 1)
    assert (ours.rows, ours.damped) == (matrices.rows, matrices.damped)
    for weights in (1, 0, 0), (0, 1, 0), (0, 0, 1), (30, -2, 0.1):
        assert distance(comm, ours.product(*weights, x), matrices.product(*weights, x)) < DOUBLE
        assert distance(comm, ours.diagonal(*weights), matrices.diagonal(*weights)) < DOUBLE
    for s in shifts:
        z = x + 1j * other if s.imag else x
        expected = applied(matrices.shifted(s, single=False), z)
        for single, tolerance in (False, DOUBLE), (True, SINGLE):
            assert distance(comm, applied(ours.shifted(s, single), z), expected) < tolerance


@pytest.mark.parametrize("sample", SAMPLES, ids=str)
def test_products_and_diagonals_equal_the_assembled_ones(sample):
    check(sample, shifts=(S, S.real) if sample in (KRONECKER, BROKEN) else (S,))


@pytest.mark.parallel([2, 3])
def test_they_do_on_several_ranks_of_which_one_may_have_no_cell():
    for sample in KRONECKER, DENTED, GENERAL, ELASTIC, BROKEN, SAMPLES[-1]:
        check(sample)
    for sample in ELASTIC, BROKEN:
        check(replace(sample, cells=(2, 1, 1)))


@pytest.mark.parametrize(("simd", "sample"), [("avx2", ELASTIC), ("none", BROKEN)], ids=str)
def test_they_do_when_built_for_other_vector_instructions(simd, sample, monkeypatch):
    build_for(simd, monkeypatch)
    check(sample)


@pytest.mark.slow
@pytest.mark.parametrize("simd", ["avx2", "baseline", "none"])
@pytest.mark.parametrize("sample", SAMPLES, ids=str)
def test_every_kernel_does_in_every_build(simd, sample, monkeypatch):
    build_for(simd, monkeypatch)
    check(sample, shifts=(S, S.real))


@pytest.mark.parallel(2)
def test_a_product_sends_each_shared_node_there_and_back():
    V, *others = KRONECKER.arguments()
    operators = tuned_operators(V, *others)
    product = operators.shifted(S, single=True)
    operators.traffic.messages = operators.traffic.bytes = 0
    operators.product(1, 0, 0, random_vector(operators))
    assert operators.traffic.messages == 0
    product()
    comm, touched = operators.comm, len(np.unique(V.cell_node_map().values))
    assert comm.allreduce(operators.traffic.bytes) == 2 * 8 * (comm.allreduce(touched) - V.dim())
    assert 1 <= comm.allreduce(operators.traffic.messages, MPI.MAX) <= 2


def test_constant_coefficients_and_rectangles_far_from_the_origin_are_stored_once_a_cell():
    V, equation, medium, *others = replace(KRONECKER, material="smooth").arguments()
    medium.modulus.assign(0.3)
    V.mesh().coordinates.dat.data[:] += [4e5, 6e6]
    (program,) = tuned_operators(V, equation, medium, *others).kernels.programs
    assert program.arrays["metric"].shape[1:3] == (1, 2)
    assert program.arrays["moduli"].shape[1:3] == (1, 1)


def test_only_distorted_cells_store_their_geometry_at_each_point():
    V, *others = KRONECKER.arguments()
    V.mesh().coordinates.dat.data[100] += 1e-9
    simple, distorted = (p.arrays["metric"] for p in tuned_operators(V, *others).kernels.programs)
    assert (simple.shape[1:3], distorted.shape[:3]) == ((1, 2), (1, 25, 3))


@pytest.mark.parametrize(
    ("cells", "copies"), [((64, 48), 0.05), ((500, 1), 0.05), ((8, 8, 8), 0.1)]
)
def test_few_nodes_of_a_deformed_box_stand_in_the_kernels_vectors_twice(cells, copies):
    sample = replace(KRONECKER, cells=cells, shape="distorted")
    operators = tuned_operators(*sample.arguments())
    assert len(operators.kernels.order.rows) < (1 + copies) * operators.rows


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc's FE_DFL_ENV")
def test_denormals_are_zero_inside_the_kernel_only(request):
    operators = tuned_operators(*KRONECKER.arguments())
    # Loading one of Firedrake's own kernels may have switched them off for the whole process.
    libm, saved = ctypes.CDLL("libm.so.6"), ctypes.create_string_buffer(256)
    libm.fegetenv(saved)
    request.addfinalizer(lambda: libm.fesetenv(saved))
    libm.fesetenv(ctypes.c_void_p(-1))
    tiny = 1e-310 * random_vector(operators)
    assert not operators.product(0, 0, 1, tiny).any()
    assert (tiny * 2).all()


def test_shifts_share_their_buffers_and_keep_their_values():
    operators = tuned_operators(*KRONECKER.arguments())
    x = random_vector(operators)
    products = {s: operators.shifted(s, single=False) for s in (0.5, 0.01)}
    expected = {s: operators.product(1 / s, 1, s, x) for s in products}
    del operators
    assert np.shares_memory(products[0.5].x, products[0.01].x)
    for s, product in products.items():
        assert distance(MPI.COMM_SELF, applied(product, x), expected[s]) < DOUBLE


def test_what_the_kernels_cannot_do_is_refused():
    V, equation, medium, *others = KRONECKER.arguments()
    with pytest.raises(ValueError, match="Gauss-Lobatto"):
        tuned_operators(
            fd.FunctionSpace(V.mesh(), "CG", 4, variant="equispaced"), equation, medium, *others
        )
    with pytest.raises(ValueError, match="elastic DG"):
        tuned_operators(*replace(KRONECKER, equation="elastic", family="DG").arguments())
    with pytest.raises(ValueError, match="rows"):
        tuned_operators(V, equation, medium, *others).product(1, 0, 0, np.zeros(3))
